"""An RDD of blocks: the only form in which an algorithm sees its input."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from ..kernels.block import Block, concatenate
from .engine import RDD, Engine

Summary = TypeVar("Summary")

_TREE_FROM = 64  # partitions; with more, summaries are merged on the executors first
_MUCH_BYTES = 2**27


@dataclass(frozen=True, eq=False)
class Dataset:
    engine: Engine
    blocks: RDD  # no block is empty
    sizes: tuple[int, ...]  # rows in each partition
    d: int

    @property
    def n(self) -> int:
        return sum(self.sizes)

    def fold(
        self,
        name: str,
        summarize: Callable[[Block, Any], Summary],
        merge: Callable[[Summary, Summary], Summary],
        shared: Any = None,
        *,
        rows: int = 0,
        in_order: bool = False,
    ) -> Summary:
        """One pass: `summarize(block, shared)` for each block, merged.

        `rows` is how many a summary may hold. If all partitions' together are much for the
        driver, the executors merge them first. The order of merging is fixed only with `in_order`,
        which sums of floats need.
        """
        with self.engine.step(name), self.engine.broadcasting(shared) as broadcast:

            def partition(blocks: Iterator[Block]) -> Iterator[Summary]:
                summaries = (summarize(block, broadcast.value) for block in blocks)
                if (first := next(summaries, None)) is not None:
                    yield functools.reduce(merge, summaries, first)

            summaries = self.blocks.mapPartitions(partition)
            count = len(self.sizes)
            if count * rows * bytes_per_row(self.d) > _MUCH_BYTES:
                return summaries.treeReduce(merge, depth=count.bit_length())
            if in_order or count <= _TREE_FROM:
                return functools.reduce(merge, summaries.collect())
            return summaries.treeReduce(merge)

    def gather(self, name: str) -> Block:
        with self.engine.step(name):
            return concatenate(self.blocks.collect())

    def counted(self, name: str, blocks: RDD) -> "Dataset":
        """Blocks made from these, cached and counted."""
        kept = self.engine.keep(blocks.mapPartitions(lambda blocks: filter(len, blocks)))
        with self.engine.step(name):
            sizes = kept.mapPartitions(lambda blocks: [sum(map(len, blocks))]).collect()
        return replace(self, blocks=kept, sizes=tuple(sizes))

    def spread(self, partitions: int) -> "Dataset":
        """The same rows in the same order, in that many equal partitions."""
        cuts, starts = even_cuts(self.n, partitions), [0, *accumulate(self.sizes)]

        def cut(index: int, blocks: Iterator[Block]) -> Iterator[tuple[int, Block]]:
            at = starts[index]
            for block in blocks:
                inside = [at, *(c for c in sorted(set(cuts)) if at < c < at + len(block))]
                for start, stop in pairwise([*inside, at + len(block)]):
                    yield start, block[start - at : stop - at]
                at += len(block)

        shuffled = self.blocks.mapPartitionsWithIndex(cut).repartitionAndSortWithinPartitions(
            partitions, lambda start: int(np.searchsorted(cuts, start, side="right")) - 1
        )
        sizes = tuple(stop - start for start, stop in pairwise(cuts))
        return replace(self, blocks=shuffled.values(), sizes=sizes)


def bytes_per_row(d: int) -> int:
    return 8 * d + 24


def even_cuts(n: int, parts: int) -> list[int]:
    return [n * part // parts for part in range(parts + 1)]
