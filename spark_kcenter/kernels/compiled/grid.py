"""The plain loop of thinning in few dimensions, on a hashed grid.

thinning/by_radius/sweep.py describes the loop, and what it means for a row to wait.

The grid's cells are a little wider than two radii, so a ball meets at most two cells along each
axis. Only the rows that are not dropped are put in it. Kept rows are more than a radius apart, so a
cell holds few of them, however many rows they stand for.
"""

import numpy as np

from ..arrays import Array
from .jit import Integer, compiled, inlined, read_only

WAITING = -1  # in place of a representative

_CELL_RADII = 2.01  # the width of a cell; the hundredth is room for rounding
_SEARCHED_RADII = 1.002  # to either side of a row
# Radii from the origin within which rounding stays inside that room.
_FARTHEST_RADII = 2.0**40
# Rows that one row may have within its radius in the grid. Only waiting rows can be so dense.
_MOST_NEIGHBOURS = 256
_HASH_MULTIPLIER = -0x61C8864680B583EB  # 2^64 divided by the golden ratio, as an int64
_END = 2**31 - 1  # of a bucket's list; it is above every entry


def can_hold(coordinates: Array, key: float) -> bool:
    """Return whether a grid for the radius with this key can be laid over the coordinates."""
    farthest = max(-float(coordinates.min()), float(coordinates.max()))
    return 0 < key < np.inf and farthest < _FARTHEST_RADII * key**0.5


def sweep(coordinates: Array, groups: Array, must_wait: Array, key: float) -> Array | None:
    """Return the position of each row's representative, or None if waiting rows are too dense.

    `coordinates` is (n, d), `groups` (n,) uint64 and `must_wait` (n,) bool.
    """
    n = len(coordinates)
    representatives = np.where(must_wait, WAITING, np.arange(n))
    is_awaited = np.zeros(n, bool)
    has_finished = _sweep(
        read_only(np.asarray(coordinates, np.float64)),
        read_only(groups.view(np.int64)),
        key,
        representatives,
        is_awaited,
    )
    if not has_finished:
        return None
    representatives[is_awaited] = WAITING
    return representatives


@compiled
def _sweep(
    coordinates: Array, groups: Array, key: float, representatives: Array, is_awaited: Array
) -> bool:
    """Fill in `representatives`, and mark each row that a waiting row has as an earlier neighbour.

    The grid is a hash table of linked lists, each with its earliest entry first. Entries are
    numbered as they are added, and hold copies of the coordinates, so that the few that are in use
    lie together in memory.
    """
    n, d = coordinates.shape
    radius = np.sqrt(key)
    cell_width = _CELL_RADII * radius
    bucket_bits = int(np.log2(n)) + 1
    first_in_bucket = np.full(1 << bucket_bits, _END, np.int32)
    last_in_bucket = np.empty(1 << bucket_bits, np.int32)
    next_in_bucket = np.empty(n, np.int32)
    entry_coordinates = np.empty((n, d))
    entry_groups = np.empty(n, np.int64)
    entry_rows = np.empty(n, np.int64)
    entries = 0

    lowest_cell = np.empty(d, np.int64)
    cell = np.empty(d, np.int64)
    neighbours = np.empty(_MOST_NEIGHBOURS, np.int64)
    for row in range(n):
        for axis in range(d):
            lowest = coordinates[row, axis] - _SEARCHED_RADII * radius
            lowest_cell[axis] = np.floor(lowest / cell_width)

        found = 0
        first_kept: Integer = _END  # no entry after a kept neighbour can matter to this row
        for corner in range(1 << d):
            for axis in range(d):
                cell[axis] = lowest_cell[axis] + ((corner >> axis) & 1)
            entry = first_in_bucket[_bucket(cell, groups[row], bucket_bits)]
            while entry < first_kept:
                is_near = _key(coordinates, row, entry_coordinates, entry) <= key
                if is_near and entry_groups[entry] == groups[row]:
                    if found == _MOST_NEIGHBOURS:
                        return False
                    neighbours[found] = entry_rows[entry]
                    found += 1
                    if representatives[entry_rows[entry]] != WAITING:
                        first_kept = entry
                entry = next_in_bucket[entry]

        if found and representatives[row] != WAITING:
            earliest = neighbours[:found].min()
            representatives[row] = representatives[earliest]  # itself, unless it waits
            if representatives[row] != WAITING:
                continue
        for neighbour in neighbours[:found]:
            is_awaited[neighbour] = True

        for axis in range(d):
            cell[axis] = np.floor(coordinates[row, axis] / cell_width)
            entry_coordinates[entries, axis] = coordinates[row, axis]
        bucket = _bucket(cell, groups[row], bucket_bits)
        entry_groups[entries] = groups[row]
        entry_rows[entries] = row
        next_in_bucket[entries] = _END
        if first_in_bucket[bucket] == _END:
            first_in_bucket[bucket] = entries
        else:
            next_in_bucket[last_in_bucket[bucket]] = entries
        last_in_bucket[bucket] = entries
        entries += 1
    return True


@inlined
def _bucket(cell: Array, group: int, bits: int) -> int:
    """Hash a cell of one group's grid. Cells in a line along the last axis get adjacent buckets."""
    mixed = group
    for axis in range(len(cell) - 1):
        mixed = (mixed + cell[axis]) * _HASH_MULTIPLIER
        mixed ^= mixed >> 32
    return (mixed + cell[-1]) & ((1 << bits) - 1)


@inlined
def _key(a: Array, a_row: int, b: Array, b_row: int) -> float:
    key = 0.0
    for axis in range(a.shape[1]):
        gap = a[a_row, axis] - b[b_row, axis]
        key += gap * gap
    return key
