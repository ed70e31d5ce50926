"""The few RDD methods that the algorithms use, on lists, so that an array needs no JVM."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any


class LocalRDD:
    def __init__(self, count: int, compute: Callable[[int], Iterable[Any]]) -> None:
        self._count = count
        self._compute = compute

    @classmethod
    def of(cls, partitions: list[Any]) -> "LocalRDD":
        return cls(len(partitions), lambda index: [partitions[index]])

    def getNumPartitions(self) -> int:
        return self._count

    def mapPartitionsWithIndex(
        self, function: Callable[[int, Iterator[Any]], Iterable[Any]]
    ) -> "LocalRDD":
        return LocalRDD(self._count, lambda index: function(index, iter(self._compute(index))))

    def mapPartitions(self, function: Callable[[Iterator[Any]], Iterable[Any]]) -> "LocalRDD":
        return self.mapPartitionsWithIndex(lambda _, items: function(items))

    def map(self, function: Callable[[Any], Any]) -> "LocalRDD":
        return self.mapPartitions(lambda items: map(function, items))

    def persist(self) -> "LocalRDD":
        compute = self._compute
        self._compute = functools.cache(lambda index: list(compute(index)))
        return self

    def unpersist(self) -> None:
        """The garbage collector sees to it."""

    def toLocalIterator(self) -> Iterator[Any]:
        for index in range(self._count):
            yield from self._compute(index)

    def collect(self) -> list[Any]:
        return list(self.toLocalIterator())

    def reduce(self, function: Callable[[Any, Any], Any]) -> Any:
        return functools.reduce(function, self.toLocalIterator())

    def treeReduce(self, function: Callable[[Any, Any], Any], depth: int = 2) -> Any:
        return self.reduce(function)
