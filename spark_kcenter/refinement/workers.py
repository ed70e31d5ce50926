"""Who does refinement's arithmetic: the driver's cores, or the executors if there is much of it.

No result depends on how many there are. Work is either cut in the same way on every machine, or
cut into parts that write to separate places.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from threading import Lock
from typing import TypeVar

from ..kernels.arrays import Array
from ..runtime.engine import Engine, even_offsets
from ..runtime.machine import machine_cores
from .stopping import Deadline
from .work import TUNING

T = TypeVar("T")
Slab = TypeVar("Slab")


class Workers:
    """The driver's cores and the engine's executors, with the deadline that their work obeys."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        self.deadline = deadline
        self._engine = engine
        self._cores = machine_cores()
        self._job_lock = Lock()  # the search and the bound take turns on the cluster

    def run_all(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run the tasks in new threads, so that calls may nest. Return their results in order."""
        if self._cores == 1 or len(tasks) == 1:
            return [task() for task in tasks]
        with ThreadPoolExecutor(self._cores) as threads:
            return list(threads.map(lambda task: task(), tasks))

    def run_until_deadline(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Do as `run_all` does, but past the deadline return only the first tasks' results."""

        def unless_late(task: Callable[[], T]) -> T | None:
            return None if self.deadline.has_passed() else task()

        results = []
        for result in self.run_all([partial(unless_late, task) for task in tasks]):
            if result is None:
                break
            results.append(result)
        return results

    def split_range(self, loop: Callable[[int, int], T], count: int, work: float) -> list[T]:
        """Run `loop(start, stop)` on parts of range(count), as many as the work is worth."""
        parts = min(self._cores, int(work // TUNING.worth_a_thread) + 1)
        bounds = pairwise(even_offsets(count, parts))
        return self.run_all([partial(loop, start, stop) for start, stop in bounds])

    def map_slabs(
        self,
        function: Callable[[Slab, Array], T],
        slabs: Sequence[Slab],
        shared: Array,
        multiply_adds: float,
    ) -> list[T]:
        """Return `function(slab, shared)` for each slab; past the deadline, for the first ones."""
        engine = self._engine
        has_larger_cluster = engine.distributed and engine.parallelism > self._cores
        if has_larger_cluster and multiply_adds > TUNING.multiply_adds_worth_a_job:
            with self._job_lock, engine.temporary_broadcast(shared) as broadcast:
                return engine.map_in_tasks(
                    "finding neighbours", lambda slab: function(slab, broadcast.value), slabs
                )
        return self.run_until_deadline([partial(function, slab, shared) for slab in slabs])
