"""An RDD of blocks: the only form in which an algorithm sees its input."""

import functools
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, islice, pairwise
from typing import TypeVar

from ..kernels.block import Block, chunks, concatenate
from .engine import RDD, Engine, Placed, even_cuts, per_partition

Summary = TypeVar("Summary")
Shared = TypeVar("Shared")

_MERGED_BYTES = 2**26  # of summaries, that one task or the driver is given to merge
_TASK_BYTES = 2**12  # what Spark itself sends with each task's result
_BLOCK_BYTES = 2**24
_SHUFFLED_BYTES = 2**20  # per record: the JVM counts records before it thinks of spilling


@dataclass(frozen=True, eq=False)
class Dataset:
    engine: Engine
    blocks: RDD[Block]  # no block is empty
    sizes: tuple[int, ...]  # rows in each partition
    width: int  # the values that a row has in memory: d, unless the points are sparse

    @property
    def n(self) -> int:
        return sum(self.sizes)

    def fold(
        self,
        name: str,
        summarize: Callable[[Block, Shared], Summary],
        merge: Callable[[Summary, Summary], Summary],
        shared: Shared,
        *,
        size: int = 0,
    ) -> Summary:
        """One pass: `summarize(block, shared)` for each block, merged in the order of the rows.

        `size` is the bytes that a summary may take, however many blocks it is of.
        """
        with self.engine.step(name), self.engine.broadcasting(shared) as broadcast:
            summaries = self.blocks.map(lambda block: summarize(block, broadcast.value))
            return self.merged(summaries, merge, size)

    def merged(
        self, summaries: RDD[Summary], merge: Callable[[Summary, Summary], Summary], size: int
    ) -> Summary:
        """If all partitions' summaries are much for the driver, the executors merge them first."""

        def partition(some: Iterator[Summary]) -> list[Summary]:
            some = iter(some)
            return [functools.reduce(merge, some, first) for first in islice(some, 1)]

        room = min(_MERGED_BYTES, self.engine.result_limit() / 4)
        count, fan_in = len(self.sizes), max(4, _MERGED_BYTES // (size + 1))
        while self.engine.distributed and count > 1 and count * (size + _TASK_BYTES) > room:
            count = -(-count // fan_in)
            placed = summaries.mapPartitions(partition).mapPartitionsWithIndex(
                functools.partial(_placed_together, fan_in)
            )
            summaries = self.engine.shuffle(placed, count)
        return summaries.reduce(merge)

    def gather(self, name: str) -> Block:
        with self.engine.step(name):
            return concatenate(self.blocks.collect())

    def counted(self, name: str, blocks: RDD[Block]) -> "Dataset":
        """Blocks made from these, cached and counted."""
        filled = blocks.mapPartitions(lambda blocks: filter(len, blocks))
        kept, lengths = self.engine.keep_noting(filled, len)
        with self.engine.step(name):
            sizes = per_partition(lengths, sum, 0)
        return replace(self, blocks=kept, sizes=tuple(sizes))

    def spread(self, partitions: int) -> "Dataset":
        """The same rows in the same order, in that many equal partitions."""
        cuts, step = even_cuts(self.n, partitions), _SHUFFLED_BYTES // bytes_per_row(self.width) + 1
        shared = self.engine.broadcast((cuts, [0, *accumulate(self.sizes)]))

        def cut(index: int, blocks: Iterator[Block]) -> Iterator[Placed[Block]]:
            cuts, starts = shared.value
            at = starts[index]
            for block in blocks:
                while len(block):
                    partition = bisect_right(cuts, at) - 1
                    count = min(step, cuts[partition + 1] - at, len(block))
                    yield partition, at - cuts[partition], block[:count]
                    at, block = at + count, block[count:]

        shuffled = self.engine.shuffle(self.blocks.mapPartitionsWithIndex(cut), partitions)
        rows = _BLOCK_BYTES // bytes_per_row(self.width) + 1
        blocks = shuffled.mapPartitions(lambda pieces: chunks(pieces, rows))
        return replace(self, blocks=blocks, sizes=tuple(b - a for a, b in pairwise(cuts)))


def _placed_together(
    fan_in: int, index: int, summaries: Iterator[Summary]
) -> Iterator[Placed[Summary]]:
    return ((*divmod(index, fan_in), summary) for summary in summaries)


def bytes_per_row(width: int) -> int:
    return 8 * width + 24
