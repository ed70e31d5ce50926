"""Time as the paper counts it: the slowest machine of each round, and no moving of data.

The paper simulates its machines one after another, so a wall clock on a few cores would not
compare. Here each task reports its CPU time, which leaves out waits for data and for a free core.
PySpark runs a task's Python inside its profiler, so a custom profiler can time every task without
any change to the algorithms. The session must have been started with `spark.python.profile`.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyspark import Accumulator, AccumulatorParam, Profiler, SparkContext, TaskContext

from ..runtime.classic import ClassicEngine

TaskSeconds = dict[tuple[int, int], float]  # CPU time, by stage and partition


class TimedEngine(ClassicEngine):
    """An engine whose `simulated_seconds` add up the time of its steps, in the paper's way.

    Making one replaces the context's profiler, and leaves it replaced.
    """

    def __init__(self, context: SparkContext) -> None:
        super().__init__(context)
        self.simulated_seconds = 0.0
        self._task_seconds: Accumulator[TaskSeconds] = context.accumulator({}, _AddByTask())
        collector: Any = context.profiler_collector
        collector.profiler_cls = lambda _context: _TaskTimer(self._task_seconds)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Count the slowest task of each of the step's stages; or, if it has none, the driver."""
        self._task_seconds.value = {}
        with super().step(name):
            began = time.thread_time()
            yield
            driver_seconds = time.thread_time() - began
        slowest_by_stage: dict[int, float] = defaultdict(float)
        for (stage, _partition), seconds in self._task_seconds.value.items():
            slowest_by_stage[stage] = max(slowest_by_stage[stage], seconds)
        if slowest_by_stage:
            self.simulated_seconds += sum(slowest_by_stage.values())
        else:
            self.simulated_seconds += driver_seconds


class _AddByTask(AccumulatorParam[TaskSeconds]):
    """Tells Spark how to add up the tasks' reports. One task may make several."""

    def zero(self, value: TaskSeconds) -> TaskSeconds:
        return {}

    def addInPlace(self, total: TaskSeconds, report: TaskSeconds) -> TaskSeconds:
        for task, seconds in report.items():
            total[task] = total.get(task, 0.0) + seconds
        return total


class _TaskTimer(Profiler):
    """A profiler that only adds its task's CPU time to an accumulator."""

    def __init__(self, task_seconds: Accumulator[TaskSeconds]) -> None:
        self._task_seconds = task_seconds

    def profile(self, func: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        task = TaskContext.get()
        assert task is not None  # PySpark calls this only inside a task
        began = time.thread_time()
        func(*args, **kwargs)
        seconds = time.thread_time() - began
        self._task_seconds.add({(task.stageId(), task.partitionId()): seconds})

    def stats(self) -> Any:
        return None

    def show(self, id: int) -> None:
        """Print nothing. PySpark calls this at exit."""
