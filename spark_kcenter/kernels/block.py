"""The unit of data: points with their row numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Block:
    """Input rows, in the input's own units.

    `carried` is a value per row that a stage hands to the next one: a distance to the centers
    so far, or the number of rows that a row stands for.
    """

    points: Array
    rows: Array
    carried: Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Array | slice) -> "Block":
        carried = None if self.carried is None else self.carried[which]
        return Block(self.points[which], self.rows[which], carried)

    def __add__(self, other: "Block") -> "Block":
        return concatenate([self, other])

    @property
    def values(self) -> Array:
        assert self.carried is not None
        return self.carried

    def carrying(self, values: Array | None) -> "Block":
        return Block(self.points, self.rows, values)

    def in_row_order(self) -> "Block":
        """Each row once, by row number."""
        if (self.rows[:-1] < self.rows[1:]).all():
            return self
        return self[np.unique(self.rows, return_index=True)[1]]


def concatenate(blocks: list[Block]) -> Block:
    filled = [block for block in blocks if len(block)] or blocks[:1]
    if len(filled) == 1:
        return filled[0]
    carried = None if filled[0].carried is None else np.concatenate([b.values for b in filled])
    return Block(
        np.concatenate([b.points for b in filled]),
        np.concatenate([b.rows for b in filled]),
        carried,
    )


def chunks(blocks: Iterable[Block], size: int) -> Iterator[Block]:
    """The same rows in blocks of exactly `size`, but for the last, however they were cut before."""
    held: list[Block] = []
    room = size
    for block in blocks:
        while len(block):
            held.append(block[:room])
            block, room = block[room:], room - len(held[-1])
            if room == 0:
                yield drain(held)
                room = size
    if held:
        yield drain(held)


def drain(held: list[Block]) -> Block:
    """Join the blocks and forget them, so that their rows are not in memory twice while in use."""
    joined = concatenate(held)
    held.clear()
    return joined
