"""The engine on Spark."""

import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkContext, StorageLevel, cloudpickle

from .engine import RDD, Engine
from .shipping import prepare_workers
from .task_errors import plain_task_errors


class SparkEngine(Engine):
    distributed = True

    def __init__(self, context: SparkContext) -> None:
        super().__init__()
        self.context = context
        self.parallelism = context.defaultParallelism
        self._conf = context.getConf()
        prepare_workers(context)

    def parallelize(self, partitions: list[Any]) -> RDD:
        return self.context.parallelize(partitions, len(partitions))

    def keep(self, rdd: RDD) -> RDD:
        self._borrowed.callback(_quietly, rdd.unpersist)
        return rdd.persist(StorageLevel.MEMORY_AND_DISK)

    @contextmanager
    def broadcasting(self, value: Any) -> Iterator[Any]:
        broadcast = self.context.broadcast(_CloudPickled(value))
        try:
            yield broadcast
        finally:
            _quietly(broadcast.destroy)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        before = self.context.getLocalProperty("spark.job.description")
        self.context.setJobDescription(f"k-center: {name}")
        try:
            with super().step(name), plain_task_errors():
                yield
        finally:
            _quietly(self.context.setLocalProperty, "spark.job.description", before)

    def task_memory(self) -> int:
        own = self._conf.get("spark.executor.pyspark.memory")
        if own is None:
            return super().task_memory()
        cores = int(self._conf.get("spark.executor.cores") or 1)
        return min(super().task_memory(), _bytes(own, default_unit="m") // cores)

    def result_limit(self) -> float:
        return _bytes(self._conf.get("spark.driver.maxResultSize") or "1g") or float("inf")


class _CloudPickled:
    """Unpickles as its value. A broadcast's plain pickle would refuse a user's lambda."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self.value),)  # type: ignore[no-untyped-call]


def _quietly(release: Any, *arguments: Any) -> None:
    """If the JVM is gone, so is what we held; don't hide the error that says why."""
    with suppress(Py4JError, OSError):
        release(*arguments)


def _bytes(size: str, default_unit: str = "b") -> int:
    number, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(number) << 10 * "bkmgtp".index(unit or default_unit)
