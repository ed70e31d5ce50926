"""Who does refinement's arithmetic: the driver's cores, or the executors if there is much of it.

No result depends on how many there are. Work is either cut in the same way on every machine, or
cut into parts that write to separate places.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise, takewhile
from threading import Lock
from typing import TypeVar

from ..kernels.arrays import Array
from ..runtime.engine import Engine, even_offsets
from ..runtime.machine import machine_cores
from .stopping import Deadline

WORTH_A_THREAD = 2**22  # of counted work; less is done before a thread has started
MULTIPLY_ADDS_WORTH_A_JOB = 2**37  # some seconds of a core, against sending the pool


T = TypeVar("T")
Part = TypeVar("Part")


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

    def split_range(self, loop: Callable[[int, int], T], count: int, work: float) -> list[T]:
        """Run `loop(start, stop)` on parts of range(count), as many as the work is worth."""
        parts = min(self._cores, int(work // WORTH_A_THREAD) + 1)
        bounds = pairwise(even_offsets(count, parts))
        return self.run_all([partial(loop, start, stop) for start, stop in bounds])

    def map_parts(
        self,
        function: Callable[[Part, Array], T],
        parts: Sequence[Part],
        shared: Array,
        multiply_adds: float,
    ) -> list[T]:
        """Return `function(part, shared)` for each part; past the deadline, for the first ones."""
        engine = self._engine
        has_larger_cluster = engine.distributed and engine.parallelism > self._cores
        if has_larger_cluster and multiply_adds > MULTIPLY_ADDS_WORTH_A_JOB:
            with self._job_lock, engine.temporary_broadcast(shared) as broadcast:
                return engine.map_in_tasks(
                    "finding neighbours", lambda part: function(part, broadcast.value), parts
                )

        def unless_late(part: Part) -> list[T]:
            return [] if self.deadline.has_passed() else [function(part, shared)]

        results = self.run_all([partial(unless_late, part) for part in parts])
        return [result for (result,) in takewhile(len, results)]
