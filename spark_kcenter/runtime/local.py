"""The engine in this process, on lists, so that an array needs no JVM."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext

from .engine import RDD, AtHand, Broadcast, Engine, Placed, T, U
from .machine import local_result_megabytes, machine_cores


class LocalRDD(RDD[T]):
    def __init__(self, count: int, compute: Callable[[int], Iterable[T]]) -> None:
        self.count, self.compute = count, compute

    def mapPartitionsWithIndex(self, function: Callable[[int, Iterator[T]], Iterable[U]]) -> RDD[U]:
        return LocalRDD(self.count, lambda index: function(index, iter(self.compute(index))))

    def collect(self) -> list[T]:
        return [item for index in range(self.count) for item in self.compute(index)]


class LocalEngine(Engine):
    distributed = False
    parallelism = 1

    def parallelize(self, partitions: Sequence[T]) -> RDD[T]:
        return LocalRDD(len(partitions), lambda index: [partitions[index]])

    def shuffle(self, placed: RDD[Placed[T]], partitions: int) -> RDD[T]:
        sorted_into: list[list[T]] = [[] for _ in range(partitions)]
        for partition, _, item in sorted(placed.collect(), key=lambda one: one[1]):
            sorted_into[partition].append(item)
        return LocalRDD(partitions, sorted_into.__getitem__)

    def keep(self, rdd: RDD[T]) -> RDD[T]:
        assert isinstance(rdd, LocalRDD)
        return LocalRDD(rdd.count, functools.cache(lambda index: list(rdd.compute(index))))

    def release(self, rdd: RDD[T]) -> None:
        assert isinstance(rdd, LocalRDD)
        getattr(rdd.compute, "cache_clear", lambda: None)()

    def broadcasting(self, value: T) -> AbstractContextManager[Broadcast[T]]:
        return nullcontext(AtHand(value))


class LocalStandIn(LocalEngine):
    """Makes the partitions and rounds of the command's local[*], and so its centers."""

    distributed = True

    @property
    def parallelism(self) -> int:  # type: ignore[override]
        return machine_cores()

    def result_limit(self) -> float:
        return local_result_megabytes() * 2**20
