"""Time as the paper counts it: the slowest machine of each round, and no moving of data."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyspark import AccumulatorParam, Profiler, SparkContext, TaskContext

from ..runtime.classic import ClassicEngine

Seconds = dict[tuple[int, int], float]  # by stage and partition


class _Sum(AccumulatorParam[Seconds]):
    def zero(self, value: Seconds) -> Seconds:
        return {}

    def addInPlace(self, total: Seconds, more: Seconds) -> Seconds:
        for task, seconds in more.items():
            total[task] = total.get(task, 0.0) + seconds
        return total


class _TaskTimer(Profiler):
    """PySpark runs each task's Python inside its profiler. CPU time leaves out waits for data."""

    def __init__(self, seconds: Any) -> None:
        self.seconds = seconds

    def profile(self, func: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        began, task = time.thread_time(), TaskContext.get()
        func(*args, **kwargs)
        assert task is not None
        self.seconds.add({(task.stageId(), task.partitionId()): time.thread_time() - began})

    def stats(self) -> Any:
        return None

    def show(self, id: int) -> None:
        """PySpark calls this at exit."""


class TimedEngine(ClassicEngine):
    """Adds up the slowest task of each stage, and the steps that run on the driver."""

    def __init__(self, context: SparkContext) -> None:
        super().__init__(context)
        self.simulated_seconds = 0.0
        self._tasks = context.accumulator({}, _Sum())
        collector: Any = context.profiler_collector  # there if spark.python.profile is set
        collector.profiler_cls = lambda _: _TaskTimer(self._tasks)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        self._tasks.value = {}
        with super().step(name):
            began = time.thread_time()
            yield
            on_driver = time.thread_time() - began
        slowest: dict[int, float] = defaultdict(float)
        for (stage, _), seconds in self._tasks.value.items():
            slowest[stage] = max(slowest[stage], seconds)
        self.simulated_seconds += sum(slowest.values()) if slowest else on_driver
