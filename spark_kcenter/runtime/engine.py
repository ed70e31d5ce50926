"""What the algorithms ask of Spark. Three engines give it, so each algorithm is written once."""

import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, Self, TypeVar

from ..errors import keeping_warnings, warn
from .machine import machine_memory

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

T = TypeVar("T")
U = TypeVar("U")
Item = TypeVar("Item", covariant=True)

progress = logging.getLogger("spark_kcenter.progress")


class RDD(Protocol[T]):
    """The part of `pyspark.RDD` that is used. A function may be skipped for an empty partition."""

    def mapPartitionsWithIndex(
        self, function: Callable[[int, Iterator[T]], Iterable[U]], /
    ) -> "RDD[U]": ...

    def mapPartitions(self, function: Callable[[Iterator[T]], Iterable[U]], /) -> "RDD[U]":
        return self.mapPartitionsWithIndex(lambda _, items: function(items))

    def map(self, function: Callable[[T], U], /) -> "RDD[U]":
        return self.mapPartitions(lambda items: map(function, items))

    def collect(self) -> list[T]: ...

    def reduce(self, function: Callable[[T, T], T], /) -> T:
        return reduce(function, self.collect())


class Broadcast(Protocol[Item]):
    @property
    def value(self) -> Item: ...


@dataclass(frozen=True)
class AtHand(Generic[T]):
    value: T


class FrameBatches(NamedTuple):
    batches: "RDD[pa.RecordBatch]"
    are_kept: bool = False


Placed = tuple[int, int, T]  # an item's new partition, its rank there, and the item


class Engine(ABC):
    """Lends caches and broadcasts to a run, and takes them back however it ends."""

    distributed = True

    def __init__(self) -> None:
        self._borrowed = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._borrowed.close()

    @property
    @abstractmethod
    def parallelism(self) -> int:
        """The cores to plan for."""

    @abstractmethod
    def parallelize(self, partitions: Sequence[T]) -> RDD[T]:
        """An RDD with one of these items in each partition."""

    @abstractmethod
    def shuffle(self, placed: RDD[Placed[T]], partitions: int) -> RDD[T]:
        """Each item in its partition, by rank. No Python worker has to hold a partition."""

    @abstractmethod
    def keep(self, rdd: RDD[T]) -> RDD[T]:
        """The RDD, cached if that is allowed, until it is released or the run ends."""

    def keep_noting(self, rdd: RDD[T], note: Callable[[T], U]) -> tuple[RDD[T], RDD[U]]:
        """As `keep`, and a small note on each item. Reading the notes fills the cache."""
        kept = self.keep(rdd)
        return kept, kept.map(note)

    @abstractmethod
    def release(self, rdd: RDD[T]) -> None:
        """Drop what `keep` cached."""

    @abstractmethod
    def broadcasting(self, value: T) -> AbstractContextManager[Broadcast[T]]:
        """A broadcast for one pass."""

    def broadcast(self, value: T) -> Broadcast[T]:
        """A broadcast that lasts until the run ends, as the lineage of a cached RDD needs."""
        return self._borrowed.enter_context(self.broadcasting(value))

    def sharing(self, value: T) -> Broadcast[T]:
        """A value for a lazy DataFrame, which outlives the run. It goes with the DataFrame."""
        return AtHand(value)

    def record_batches(self, frame: "DataFrame", *, keep: bool) -> FrameBatches:
        """A DataFrame's partitions, through Arrow. With `keep`, cached if that needs no Python."""
        raise TypeError("a DataFrame needs the engine of its session")

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Name the work inside, for the progress line and the Spark UI, and word its failures."""
        progress.info(name)
        yield

    def each(self, name: str, work: Callable[[T], U], items: Sequence[T]) -> list[U]:
        """The work on every item, in one job. Its warnings are repeated here."""
        cuts = even_cuts(len(items), min(len(items), self.parallelism) if items[1:] else 1)
        with self.step(name):
            shares = self.parallelize([items[start:stop] for start, stop in pairwise(cuts)])
            done = shares.map(lambda some: keeping_warnings(lambda: [*map(work, some)])).collect()
        for message in (message for _, messages in done for message in messages):
            warn(message)
        return [result for results, _ in done for result in results]

    def task_memory(self) -> int:
        """Bytes that one task can count on."""
        return machine_memory() // (2 * (os.cpu_count() or 1))

    def result_limit(self) -> float:
        """Bytes that one job may send to the driver."""
        return float("inf")


def per_partition(rdd: RDD[T], summarize: Callable[[Iterator[T]], U], empty: U) -> list[U]:
    """One summary for each partition, up to the last that is not empty."""
    found = dict(rdd.mapPartitionsWithIndex(lambda at, items: [(at, summarize(items))]).collect())
    return [found.get(at, empty) for at in range(max(found, default=0) + 1)]


def even_cuts(n: int, parts: int) -> list[int]:
    return [n * part // parts for part in range(parts + 1)]
