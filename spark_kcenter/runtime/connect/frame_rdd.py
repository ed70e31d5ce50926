"""An RDD for Spark Connect: a DataFrame, and the Python functions still to be run on it.

As in PySpark, a transformation only chains its function to those before it. The whole chain runs as
one `mapInArrow` when the items must leave Python, for an action, a cache or a shuffle. They leave
as *cells*: rows of a DataFrame that hold the pickled items, each with its partition and its rank in
that (see cells.py). So data crosses between the JVM and Python once per stage.

The RDD's partitions need not be the DataFrame's. Each cell names its partition, so one task can
compute several. A partition without items has no cells, and no function is called for it.

The functions are pickled for the workers. None of them may capture a `FrameRDD`, because its
DataFrame cannot be pickled.
"""

import functools
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Self

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from ..engine import RDD, ShuffleRecord, T, U
from . import cells
from .broadcasts import Sender

Batches = Iterator[pa.RecordBatch]
Partitions = Iterator[tuple[int, Iterable[T]]]  # each partition's index, and its items

# A plan holds the functions of all stages that lead to it, and a request may take 128 MB at most.
MAX_FUNCTION_BYTES_IN_PLAN = 2**26
_BYTES_OF_A_SMALL_FUNCTION = 2**16  # which is never worth an artifact, however full the plan is


@dataclass(frozen=True, eq=False)
class Plan:
    """A lazy DataFrame, the sender of its run, and the bytes of the functions in its plan."""

    frame: DataFrame
    sender: Sender
    function_bytes: int = 0

    def transformed(self, transform: Callable[[DataFrame], DataFrame]) -> Self:
        """Return the plan after a transformation that runs in the JVM."""
        return replace(self, frame=transform(self.frame))

    def union(self, other: Self) -> Self:
        """Return the plan of the rows of both."""
        function_bytes = self.function_bytes + other.function_bytes
        return replace(self, frame=self.frame.union(other.frame), function_bytes=function_bytes)

    def with_stage(self, stage: Callable[[Batches], Batches]) -> Self:
        """Return the plan after a Python function that turns its batches into batches of cells."""
        room = max(_BYTES_OF_A_SMALL_FUNCTION, MAX_FUNCTION_BYTES_IN_PLAN - self.function_bytes)
        # Spark finds a cache by comparing plans, with the pickles of their functions. So the stage
        # is pickled only once; and it gets an id, or equal runs would free each other's caches.
        parcel = self.sender.send(stage, room)
        stage_id = uuid.uuid4().hex

        def run_stage(batches: Batches) -> Batches:
            _ = stage_id
            return parcel.value(batches)

        frame = self.frame.mapInArrow(run_stage, cells.SCHEMA)
        return replace(self, frame=frame, function_bytes=self.function_bytes + len(parcel.content))


@dataclass(frozen=True, eq=False)
class FrameRDD(RDD[T]):
    """An RDD whose partitions are what `compute` makes of each task's batches of `plan`.

    `map` and `mapPartitions` come from the `RDD` protocol, which all three engines implement.
    """

    plan: Plan
    compute: Callable[[Batches], Partitions[T]]

    @staticmethod
    def of_batches(plan: Plan) -> "FrameRDD[pa.RecordBatch]":
        """Return an RDD of any DataFrame's Arrow batches, in the DataFrame's own partitions."""
        return FrameRDD(plan, _batches_as_one_partition)

    @staticmethod
    def of_cells(plan: Plan) -> "FrameRDD[Any]":
        """Return an RDD of the objects in a DataFrame of cells."""
        return FrameRDD(plan, _decode_partitions)

    def mapPartitionsWithIndex(
        self, function: Callable[[int, Iterator[T]], Iterable[U]]
    ) -> "FrameRDD[U]":
        compute_parent = self.compute

        def compute(batches: Batches) -> Partitions[U]:
            for index, items in compute_parent(batches):
                yield index, function(index, iter(items))

        return FrameRDD(self.plan, compute)

    def collect(self) -> list[T]:
        table = _collect_as_arrow(to_cells(self))
        indexed_items = cells.decode(table.to_batches())
        # The sort is stable, so the items of one partition keep their order.
        in_partition_order = sorted(indexed_items, key=lambda indexed_item: indexed_item[0])
        return [item for _, item in in_partition_order]

    def reduce(self, function: Callable[[T, T], T]) -> T:
        """Reduce each partition in its task, and then the partitions' results on the client."""

        def reduce_partition(items: Iterator[T]) -> list[T]:
            try:
                first = next(items)
            except StopIteration:
                return []
            return [functools.reduce(function, items, first)]

        return functools.reduce(function, self.mapPartitions(reduce_partition).collect())


def to_cells(rdd: RDD[T]) -> DataFrame:
    """Return a lazy DataFrame of cells, in which each item keeps its partition and position."""
    return plan_of_cells(rdd).frame


def plan_of_cells(rdd: RDD[T]) -> Plan:
    """Return the cells of `to_cells` as a plan, to which more stages can be added."""
    return records_to_cells(rdd.mapPartitionsWithIndex(_records_in_place))


def records_to_cells(records: RDD[ShuffleRecord[Any]]) -> Plan:
    """Return a plan of cells, from (new partition, rank in it, item) records.

    The cells are only labelled. Moving and sorting them is left to the caller.
    """
    assert isinstance(records, FrameRDD)
    compute = records.compute

    def stage(batches: Batches) -> Batches:
        for _, partition_records in compute(batches):
            yield from cells.encode(partition_records)
        # Spark ends a worker that leaves input unread, so read whatever the functions did not.
        for _ in batches:
            pass

    return records.plan.with_stage(stage)


def _records_in_place(partition: int, items: Iterator[T]) -> Iterator[ShuffleRecord[T]]:
    for rank, item in enumerate(items):
        yield partition, rank, item


def _batches_as_one_partition(batches: Batches) -> Partitions[pa.RecordBatch]:
    task = TaskContext.get()
    assert task is not None
    yield task.partitionId(), batches


def _decode_partitions(batches: Batches) -> Partitions[Any]:
    """Yield the partitions in a task's cells. Each must be read before the next is asked for."""
    by_partition = groupby(cells.decode(batches), key=lambda indexed_item: indexed_item[0])
    for index, indexed_items in by_partition:
        yield index, (item for _, item in indexed_items)


def _collect_as_arrow(frame: Any) -> pa.Table:
    if hasattr(frame, "toArrow"):  # from Spark 4.0
        return frame.toArrow()
    client = frame.sparkSession.client  # Spark 3.5 has only this way, which `collect` takes too
    table, _ = client.to_table(frame._plan.to_proto(client))
    return table
