"""Sparse 0-1 matrices as lists of positions, and the compiled loops over them."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.compiled.jit import compiled


class Lists(NamedTuple):
    """List i is `members[starts[i] : starts[i + 1]]`. Unsigned, as Numba then skips a check."""

    starts: Array  # uint64
    members: Array  # uint32

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts).astype(np.int64)

    def transposed(self, count: int) -> "Lists":
        """For each of `count` members, the lists that it is in."""
        turned = Lists(np.zeros(count + 1, np.uint64), np.empty_like(self.members))
        _transpose(self, turned)
        return turned

    def sums(self, values: Array) -> Array:
        """For each list, the sum of its members' values."""
        _sums(self, values.astype(np.float32), totals := np.empty(self.count, np.float32))
        return totals

    def greatest(self, values: Array) -> Array:
        """For each list, the greatest of its members' values, or 0."""
        _greatest(self, values.astype(np.float32), tops := np.empty(self.count, np.float32))
        return tops


def starts_of(sizes: Array) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint64)


@compiled
def list_sum(lists: Lists, at: int, values: Array) -> Any:
    members, place, stop = lists.members, lists.starts[at], lists.starts[at + 1]
    even = odd = np.float32(0)  # two sums, as each addition waits for the one before
    while place + np.uint64(1) < stop:
        even += values[members[place]]
        odd += values[members[place + np.uint64(1)]]
        place += np.uint64(2)
    return even + odd + (values[members[place]] if place < stop else np.float32(0))


@compiled
def _sums(lists: Lists, values: Array, totals: Array) -> None:
    for at in range(len(totals)):
        totals[at] = list_sum(lists, at, values)


@compiled
def _greatest(lists: Lists, values: Array, tops: Array) -> None:
    for at in range(len(tops)):
        top = np.float32(0)
        for place in range(lists.starts[at], lists.starts[at + 1]):
            top = max(top, values[lists.members[place]])
        tops[at] = top


@compiled
def _transpose(lists: Lists, turned: Lists) -> None:
    ends, one = turned.starts, np.uint64(1)
    for member in lists.members:
        ends[member] += one
    for at in range(1, len(ends)):
        ends[at] += ends[at - 1]
    for at in range(len(lists.starts) - 2, -1, -1):  # filling backward turns ends into starts
        for place in range(lists.starts[at], lists.starts[at + 1]):
            member = lists.members[place]
            ends[member] -= one
            turned.members[ends[member]] = at
