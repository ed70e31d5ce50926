"""An RDD made of a DataFrame, and of the functions still to be run on it by `mapInArrow`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain, groupby, islice
from typing import Any

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from ..engine import RDD, Placed, T, U
from ..garbage import sparing_modules
from . import cells

Batches = Iterator[pa.RecordBatch]
Partitions = Iterator[tuple[int, Iterable[T]]]


@dataclass(frozen=True, eq=False)
class FrameRDD(RDD[T]):
    """Functions are chained as in PySpark, so that rows cross to Python once per stage."""

    frame: DataFrame
    compute: Callable[[Batches], Partitions[T]]  # a task's batches to its numbered partitions

    @staticmethod
    def of_batches(frame: DataFrame) -> "FrameRDD[pa.RecordBatch]":
        return FrameRDD(frame, _as_one_partition)

    @staticmethod
    def of_cells(frame: DataFrame) -> "FrameRDD[Any]":
        return FrameRDD(frame, _by_partition)

    def mapPartitionsWithIndex(
        self, function: Callable[[int, Iterator[T]], Iterable[U]]
    ) -> "FrameRDD[U]":
        compute = self.compute
        return FrameRDD(
            self.frame,
            lambda batches: ((at, function(at, iter(items))) for at, items in compute(batches)),
        )

    def as_cells(self, place: Callable[[int, int, T], Placed[Any]] | None = None) -> DataFrame:
        """Run the functions. By default each item keeps its partition and rank."""
        compute = self.compute

        def stage(batches: Batches) -> Batches:
            for partition, items in compute(sparing_modules(batches)):
                placed = ((partition, rank, item) for rank, item in enumerate(items))
                yield from cells.encoded((place(*one) for one in placed) if place else placed)
            for _ in batches:  # a worker that leaves input unread is not used again
                pass

        return self.frame.mapInArrow(stage, cells.SCHEMA)

    def collect(self) -> list[T]:
        table = as_arrow(self.as_cells())
        found = sorted(cells.decoded(table.to_batches()), key=lambda pair: pair[0])
        return [item for _, item in found]

    def reduce(self, function: Callable[[T, T], T]) -> T:
        def merged(items: Iterator[T]) -> list[T]:
            return [reduce(function, chain([first], items)) for first in islice(items, 1)]

        return reduce(function, self.mapPartitions(merged).collect())


def as_arrow(frame: Any) -> pa.Table:
    return frame._to_table()[0] if not hasattr(frame, "toArrow") else frame.toArrow()


def _as_one_partition(batches: Batches) -> Partitions[pa.RecordBatch]:
    task = TaskContext.get()
    assert task is not None
    yield task.partitionId(), batches


def _by_partition(batches: Batches) -> Partitions[Any]:
    for partition, pairs in groupby(cells.decoded(batches), lambda pair: pair[0]):
        yield partition, (item for _, item in pairs)
