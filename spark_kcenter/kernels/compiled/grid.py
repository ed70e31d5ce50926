"""Loops on a hashed grid, for Euclidean coordinates in few dimensions. See radius_index/grid.py.

A cell's indexes along the axes are hashed to one of about as many *buckets* as there are points, so
the grid takes no room where there are none. A `key` is the square of the radius.
"""

import numpy as np

from ..arrays import Array
from .jit import Integer, compiled, inlined, read_only

_CELL_RADII = 1.005  # a radius with room for rounding, in which cells are measured
_SEARCHED_RADII = 1.002  # to either side of a point
_ROUNDING = 1e-9  # share by which a listed key may be above the radius's
_FIRST_ROOM = 2**23  # for pairs; what is never written takes no memory
# Rows that one row may have within its radius in the sweep. Only waiting rows can be so dense.
_MOST_NEIGHBOURS = 256
_HASH_MULTIPLIER = -0x61C8864680B583EB  # 2^64 divided by the golden ratio, as an int64
_END = 2**31 - 1  # of a bucket's list; it is above every entry


def neighbours(points: Array, targets: Array, key: float) -> tuple[Array, Array, Array]:
    """Return the fields of `Neighbours`, for (n, d) and (m, d) coordinates."""
    points = _as_float64(points)
    targets = _as_float64(targets)
    # A tuple's length is part of its type, so Numba unrolls the loops over the axes.
    axes = tuple(range(points.shape[1]))
    sizes = np.zeros(len(points), np.int64)
    room = min(len(points) * len(targets), _FIRST_ROOM) + len(targets) + 1
    while True:
        members = np.empty(room, np.uint32)
        nearness = np.empty(room, np.float32)
        if _list_neighbours(points, targets, float(key), axes, sizes, members, nearness):
            return sizes, members[: sizes.sum()], nearness[: sizes.sum()]
        room *= 4


def sweep(coordinates: Array, groups: Array, key: float, representatives: Array) -> None:
    """Do what `RadiusIndex.sweep` says, for (n, d) coordinates.

    If waiting rows are so dense that following them would be slow, all the rows wait.
    """
    is_awaited = np.zeros(len(coordinates), bool)
    groups = read_only(groups.view(np.int64))
    has_finished = _sweep(_as_float64(coordinates), groups, key, representatives, is_awaited)
    representatives[is_awaited | (not has_finished)] = -1


def _as_float64(coordinates: Array) -> Array:
    return read_only(np.asarray(coordinates, np.float64))


@compiled
def _list_neighbours(
    points: Array,
    targets: Array,
    key: float,
    axes: tuple[int, ...],
    sizes: Array,
    members: Array,
    nearness: Array,
) -> bool:
    """Fill the last three arrays. Return False if they are too small.

    Cells are a little wider than the radius, so a ball meets at most three along each axis.
    """
    cell_width = _CELL_RADII * np.sqrt(key)
    starts, order, hashes = _sort_into_buckets(targets, cell_width)
    last_bucket = len(starts) - 2
    in_order = targets[order]
    limit = key * (1 + _ROUNDING)

    pairs = np.uint64(0)
    lowest_cell = np.empty(len(axes), np.int64)
    cell = np.empty(len(axes), np.int64)
    for point in range(len(points)):
        if pairs + len(targets) >= len(members):  # this list might not fit
            return False
        for axis in range(len(axes)):
            lowest_cell[axis] = np.floor(points[point, axis] / cell_width) - 1
        pairs_before = pairs
        for steps in range(3 ** len(axes)):  # in base 3, a digit for each axis
            for axis in range(len(axes)):
                cell[axis] = lowest_cell[axis] + steps % 3
                steps //= 3
            cell_hash = _hash(cell, 0)
            bucket = cell_hash & last_bucket
            for entry in range(starts[bucket], starts[bucket + 1]):
                to_target = 0.0
                for axis in range(len(axes)):
                    to_target += (points[point, axis] - in_order[entry, axis]) ** 2
                # Every pair is written, and kept by moving on: a branch would be mispredicted.
                members[pairs] = order[entry]
                nearness[pairs] = to_target / key
                pairs += np.uint64((to_target <= limit) & (hashes[entry] == cell_hash))
        sizes[point] = pairs - pairs_before
    return True


@compiled
def _sort_into_buckets(points: Array, cell_width: float) -> tuple[Array, Array, Array]:
    """Return where each bucket starts, the points' positions by bucket, and their cells' hashes.

    Cells may share a bucket, and their hashes then tell them apart.
    """
    n, d = points.shape
    last_bucket = (2 << int(np.log2(n + 1))) - 1
    hashes = np.empty(n, np.int64)
    starts = np.zeros(last_bucket + 2, np.uint32)
    cell = np.empty(d, np.int64)
    for point in range(n):
        for axis in range(d):
            cell[axis] = np.floor(points[point, axis] / cell_width)
        hashes[point] = _hash(cell, 0)
        starts[hashes[point] & last_bucket] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]

    order = np.empty(n, np.uint32)
    for point in range(n - 1, -1, -1):  # filling a bucket from its end leaves its start
        bucket = hashes[point] & last_bucket
        starts[bucket] -= 1
        order[starts[bucket]] = point
    return starts, order, hashes[order]


@compiled
def _sweep(
    coordinates: Array, groups: Array, key: float, representatives: Array, is_awaited: Array
) -> bool:
    """Fill in `representatives`, and mark each row that a waiting row has as an earlier neighbour.

    Only the rows that are not dropped are put in the grid. Kept rows are more than a radius apart,
    so a cell holds few, however many rows they stand for. Cells can therefore be two radii wide,
    and a ball meets at most two along each axis.

    A bucket is a linked list, with its earliest entry first. Entries are numbered as they come,
    and hold copies of the coordinates, so that the few that are in use lie together in memory.
    """
    n, d = coordinates.shape
    radius = np.sqrt(key)
    cell_width = 2 * _CELL_RADII * radius
    last_bucket = (2 << int(np.log2(n))) - 1
    first_in_bucket = np.full(last_bucket + 1, _END, np.int32)
    last_in_bucket = np.empty(last_bucket + 1, np.int32)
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
            entry = first_in_bucket[_hash(cell, groups[row]) & last_bucket]
            while entry < first_kept:
                is_near = _key(coordinates, row, entry_coordinates, entry) <= key
                if is_near and entry_groups[entry] == groups[row]:
                    if found == _MOST_NEIGHBOURS:
                        return False
                    neighbours[found] = entry_rows[entry]
                    found += 1
                    if representatives[entry_rows[entry]] >= 0:
                        first_kept = entry
                entry = next_in_bucket[entry]

        if found and representatives[row] >= 0:
            earliest = neighbours[:found].min()
            representatives[row] = representatives[earliest]  # itself, unless it waits
            if representatives[row] >= 0:
                continue
        for neighbour in neighbours[:found]:
            is_awaited[neighbour] = True

        for axis in range(d):
            cell[axis] = np.floor(coordinates[row, axis] / cell_width)
            entry_coordinates[entries, axis] = coordinates[row, axis]
        bucket = _hash(cell, groups[row]) & last_bucket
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
def _hash(cell: Array, group: int) -> int:
    """Hash a cell of one group's grid. Cells in a line along the last axis get adjacent numbers."""
    mixed = group
    for axis in range(len(cell) - 1):
        mixed = (mixed + cell[axis]) * _HASH_MULTIPLIER
        mixed ^= (mixed >> 32) & 0xFFFFFFFF  # with its sign, opposite cells would collide
    return mixed + cell[-1]


@inlined
def _key(a: Array, a_row: int, b: Array, b_row: int) -> float:
    key = 0.0
    for axis in range(a.shape[1]):
        gap = a[a_row, axis] - b[b_row, axis]
        key += gap * gap
    return key
