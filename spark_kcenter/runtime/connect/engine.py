"""The engine itself."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pyspark.sql import DataFrame, SparkSession, functions

from ...kernels.arrays import Array
from ..engine import RDD, Broadcast, FrameBatches, Placed, T, U
from ..on_spark import SparkEngine
from ..shipping import send_to_server
from .frame_rdd import FrameRDD
from .parcels import Parcel

# The sessions that have the package, with their settings: each question is a round trip.
_settings: WeakKeyDictionary[SparkSession, dict[str, str | None]] = WeakKeyDictionary()


class _Notes(list[Any]):
    """Those on one partition's items."""


def _are_notes(item: object) -> bool:
    return isinstance(item, _Notes)


class ConnectEngine(SparkEngine):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self.spark, self._kept, self._unanswered = spark, dict[int, DataFrame](), False
        if spark not in _settings:
            with self.step("sending the package to the server"):
                send_to_server(spark)
                _settings[spark] = {}
                self._run_a_first_task()

    def _run_a_first_task(self) -> None:
        """A client cannot see executors. It can tell that a trivial job gets no answer."""
        self._unanswered = True
        self.spark.range(0, 1, 1, 1).collect()
        self._unanswered = False

    def lacks_executors(self) -> bool:
        return self._unanswered

    def setting(self, name: str) -> str | None:
        known = _settings[self.spark]
        if name not in known:
            known[name] = None
            with suppress(Exception):  # hosted services hide most settings
                known[name] = self.spark.conf.get(name, None)
        return known[name]

    def registered_cores(self) -> int:
        partitions = self.spark.range(2**16).select(functions.spark_partition_id().alias("at"))
        return 1 + partitions.agg(functions.max("at")).collect()[0][0]

    def parallelize(self, partitions: Sequence[T]) -> RDD[T]:
        parcel = Parcel(partitions, self.spark)
        numbers = FrameRDD.of_batches(self.spark.range(0, len(partitions), 1, len(partitions)))
        return numbers.mapPartitionsWithIndex(lambda at, _: [parcel.value[at]])

    def shuffle(self, placed: RDD[Placed[T]], partitions: int) -> RDD[T]:
        assert isinstance(placed, FrameRDD)
        labels = ",".join(map(str, _hashing_to_each(partitions)))
        label = functions.expr(f"array({labels})[`partition`]")
        frame = placed.as_cells(lambda _, __, item: item).repartition(partitions, label)
        return FrameRDD.of_cells(frame.sortWithinPartitions("partition", "rank", "cell"))

    def keep(self, rdd: RDD[T]) -> RDD[T]:
        assert isinstance(rdd, FrameRDD)
        frame = rdd.as_cells()
        kept = FrameRDD.of_cells(frame)
        return kept if self._cached(frame, kept) else rdd

    def keep_noting(self, rdd: RDD[T], note: Callable[[T], U]) -> tuple[RDD[T], RDD[U]]:
        """The notes are cached after the items, which then need not cross to Python for them."""

        def then_notes(items: Iterator[T]) -> Iterator[T | _Notes]:
            notes = _Notes()
            for item in items:
                notes.append(note(item))
                yield item
            yield notes

        noted = rdd.mapPartitions(then_notes)
        assert isinstance(noted, FrameRDD)
        frame = noted.as_cells(lambda at, rank, item: (at, -1 if _are_notes(item) else rank, item))
        kept = FrameRDD.of_cells(frame).mapPartitions(
            lambda items: (item for item in items if not _are_notes(item))
        )
        if not self._cached(frame, kept):
            return rdd, rdd.map(note)
        return kept, FrameRDD.of_cells(frame.where("rank < 0")).mapPartitions(chain.from_iterable)

    def _cached(self, frame: DataFrame, kept: RDD[Any]) -> bool:
        try:
            frame.persist()
        except Exception:  # each service that forbids caching says so in its own way
            return False
        self._kept[id(kept)] = frame
        self._borrowed.callback(self.release, kept)
        return True

    def release(self, rdd: RDD[T]) -> None:
        if (frame := self._kept.pop(id(rdd), None)) is not None:
            with suppress(Exception):  # if the server is gone, so is the cache
                frame.unpersist()

    def broadcasting(self, value: T) -> AbstractContextManager[Broadcast[T]]:
        return nullcontext(self.sharing(value))

    def sharing(self, value: T) -> Broadcast[T]:
        return Parcel(value, self.spark)

    def _record_batches(self, frame: DataFrame, *, keep: bool) -> FrameBatches:
        return FrameBatches(FrameRDD.of_batches(frame))


@cache
def _hashing_to_each(partitions: int) -> list[int]:
    """For each partition a number that Spark's hash sends there, so that each gets a task.

    Only the balance rests on this: every row also names its partition.
    """
    numbers = np.arange(32 * partitions, dtype=np.uint32)
    labels = np.zeros(partitions, int)
    labels[_murmur3(numbers).view(np.int32) % partitions] = numbers
    return labels.tolist()


def _murmur3(numbers: Array, seed: int = 42) -> Array:
    def rotated(bits: Any, by: int) -> Any:
        return bits << by | bits >> 32 - by

    mixed = rotated(seed ^ rotated(numbers * 0xCC9E2D51, 15) * 0x1B873593, 13) * 5 + 0xE6546B64 ^ 4
    mixed = (mixed ^ mixed >> 16) * 0x85EBCA6B
    mixed = (mixed ^ mixed >> 13) * 0xC2B2AE35
    return mixed ^ mixed >> 16
