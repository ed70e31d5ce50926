"""What a run borrows from Spark, under names, and gives back however it ends."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any, Self

from .local import LocalRDD
from .machine import machine_memory

RDD = Any  # a pyspark.RDD, or a LocalRDD

progress = logging.getLogger("spark_kcenter.progress")


class Engine:
    """Runs in this process. `SparkEngine` does the same things on Spark."""

    distributed = False
    parallelism = 1

    def __init__(self) -> None:
        self._borrowed = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._borrowed.close()

    def parallelize(self, partitions: list[Any]) -> RDD:
        """An RDD with one of these items in each partition."""
        return LocalRDD.of(partitions)

    def keep(self, rdd: RDD) -> RDD:
        """Cache an RDD until it is unpersisted or the run ends."""
        return rdd.persist()

    def broadcast(self, value: Any) -> Any:
        """A broadcast that lasts until the run ends, as the lineage of a cached RDD needs."""
        return self._borrowed.enter_context(self.broadcasting(value))

    @contextmanager
    def broadcasting(self, value: Any) -> Iterator[Any]:
        """A broadcast for one pass."""
        yield SimpleNamespace(value=value)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Name the work inside, for the progress line and the Spark UI."""
        progress.info(name)
        yield

    def task_memory(self) -> int:
        """Bytes that one task can count on."""
        return machine_memory() // (2 * (os.cpu_count() or 1))

    def result_limit(self) -> float:
        """Bytes that one job may send to the driver."""
        return float("inf")
