"""The compiled tracker for few dimensions: buckets along a curve, under a tree of boxes.

Each node knows its farthest point. New centers go down only where they may be the nearest.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FEW_DIMENSIONS, Array
from ..curve import Grid, curve_order
from ..metrics import Metric
from ..tracking.base import Assignment, Tracker
from .jit import Integer, compiled, inlined, read_only

_BUCKET = 128  # points that outweigh a look at their box
_FANOUT = 8  # siblings whose keys share a cache line
_ROUNDING = 1 + 1e-12  # keys of boxes are not added up in the order that those of points are


class _Tree(NamedTuple):
    """Nodes are numbered level by level from the buckets up, so that the root is the last."""

    levels: Array  # where each level begins, and the last ends
    boxes: Array  # by (node, corner, axis)
    tops: Array  # by node: the largest key under it
    leaders: Array  # by node: the slot with that key; of several, the one of the lowest position
    columns: Array  # by (bucket, axis, place). Slot = bucket * _BUCKET + place
    positions: Array  # by slot, as are the next two
    keys: Array
    owners: Array
    runner_up: Array  # one value: the least key from any point to its second-nearest center


class TreeTracker(Tracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        coordinates = metric.embed(points)
        coordinates = np.ascontiguousarray(coordinates, np.result_type(coordinates, np.float32))
        order = curve_order(
            coordinates[:, :FEW_DIMENSIONS],
            coder=lambda some, grid: _codes(read_only(some), grid),
        )
        sizes = [-(-len(points) // _BUCKET)]
        while sizes[-1] > 1 or len(sizes) == 1:
            sizes.append(-(-sizes[-1] // _FANOUT))
        nodes, slots, d = sum(sizes), sizes[0] * _BUCKET, coordinates.shape[1]
        order = np.concatenate([order, order[-1:].repeat(slots - len(order))])
        self._count = 0
        self._tree = _Tree(
            np.cumsum([0, *sizes]),
            np.empty((nodes, 2, d)),
            np.full(nodes, np.inf),
            np.zeros(nodes, np.int64),
            np.empty((sizes[0], d, _BUCKET), coordinates.dtype),
            order,
            np.full(slots, np.inf),
            np.zeros(slots, np.int32),
            np.full(1, np.inf),
        )
        _plant(self._tree, read_only(coordinates))

    def add(self, centers: Array) -> None:
        coordinates = np.array(self.metric.embed(centers), np.float64, order="C")
        _grow(self._tree, coordinates, self._count, 0.0, np.empty(0, np.intp), np.empty(0))
        self._count += len(centers)

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        most, center = min(count, len(self.points)), np.empty((1, self._tree.columns.shape[1]))
        picks, keys = np.empty(most, np.intp), np.empty(most)
        made = _grow(self._tree, center, self._count, least, picks, keys) if most else 0
        self._count += made
        return picks[:made], keys[:made]

    def beyond(self, key: float) -> tuple[Array, Array]:
        keys, found = np.empty(len(self.points)), self.assignment()
        keys[found.positions] = found.keys
        positions = np.flatnonzero(keys >= key)
        return positions, keys[positions]

    def assignment(self) -> Assignment:
        tree, n = self._tree, len(self.points)
        return Assignment(tree.positions[:n], tree.owners[:n], tree.keys[:n], self._runner_up_with)

    def _runner_up_with(self, centers: Array) -> float:
        self.add(centers)
        return float(self._tree.runner_up[0])


@compiled
def _codes(coordinates: Array, grid: Grid) -> Array:
    corner, scale, spread, position_bits = grid
    codes, last = np.empty(len(coordinates), np.int64), len(spread) - 1.0
    for at in range(len(codes)):
        code = 0
        for axis in range(len(corner)):
            cell = min(max((coordinates[at, axis] - corner[axis]) * scale, 0.0), last)
            code |= spread[np.uint32(cell)] << axis
        codes[at] = code << position_bits | at
    return codes


@compiled
def _plant(tree: _Tree, coordinates: Array) -> None:
    levels, boxes, columns, positions = tree.levels, tree.boxes, tree.columns, tree.positions
    for bucket in range(len(columns)):
        for axis in range(columns.shape[1]):
            for place in range(_BUCKET):  # nothing else here, so that many rows are on their way
                row = np.uint32(positions[np.uint64(bucket * _BUCKET + place)])
                columns[bucket, axis, place] = coordinates[row, axis]
            low = high = columns[bucket, axis, 0]
            for place in range(_BUCKET):
                value = columns[bucket, axis, place]
                low, high = min(low, value), max(high, value)
            boxes[bucket, 0, axis], boxes[bucket, 1, axis] = low, high
        tree.leaders[bucket] = bucket * _BUCKET
    for level in range(len(levels) - 2):
        for child in range(levels[level], levels[level + 1]):
            sibling = child - levels[level]
            node, is_first = levels[level + 1] + sibling // _FANOUT, sibling % _FANOUT == 0
            for axis in range(columns.shape[1]):
                low, high = boxes[child, 0, axis], boxes[child, 1, axis]
                boxes[node, 0, axis] = low if is_first else min(low, boxes[node, 0, axis])
                boxes[node, 1, axis] = high if is_first else max(high, boxes[node, 1, axis])


@compiled
def _grow(tree: _Tree, centers: Array, first: int, least: float, picks: Array, at: Array) -> int:
    """Add the centers, labelled from `first`; or if there is room for picks, make those instead.

    Returns how many were made, and leaves their keys in `at`.
    """
    levels, _, tops, leaders, columns, positions = tree[:6]
    lists = np.empty((len(levels), len(centers)), np.uint32)
    path = np.empty((3, len(levels)), np.int64)
    nears, squares = np.empty(len(centers)), np.empty(_BUCKET)
    for made in range(max(len(picks), 1)):
        if len(picks):
            if tops[-1] < least:
                return made
            picks[made], at[made] = positions[leaders[-1]], tops[-1]
            for axis in range(centers.shape[1]):
                centers[0, axis] = columns[leaders[-1] // _BUCKET, axis, leaders[-1] % _BUCKET]
        _tell(tree, centers, first + made, lists, path, nears, squares)
    return len(picks)


@inlined
def _tell(
    tree: _Tree, centers: Array, first: int, lists: Array, path: Array, nears: Array, squares: Array
) -> None:
    """Depth first, each node keeping those of its parent's centers that may matter to it."""
    levels, boxes, tops, leaders, columns, positions, keys, owners, runner_up = tree
    level = top_level = len(levels) - 2
    # By level: the node on the path, its next child, and the length of its list.
    path[0, level], path[1, level], path[2, level] = 0, 0, len(centers)
    for center in range(len(centers)):
        lists[level, center] = center
    while level <= top_level:
        below, child = levels[level - 1], path[1, level]
        eldest = path[0, level] * _FANOUT
        if child == min(eldest + _FANOUT, levels[level] - below):
            best, parent = below + eldest, levels[level] + path[0, level]
            for other in range(best + 1, below + child):
                if tops[other] > tops[best] or (
                    tops[other] == tops[best]
                    and positions[leaders[other]] < positions[leaders[best]]
                ):
                    best = other
            tops[parent], leaders[parent], level = tops[best], leaders[best], level + 1
            continue

        path[1, level] += 1
        node, kept, listed = np.uint64(below + child), np.uint64(0), path[2, level]
        upper, lower = np.uint64(level), np.uint64(level - 1)  # unsigned, they need no check
        reach = tops[node]  # no point is farther from a center than from its box's far corner
        for at in range(listed):
            center, near, far = lists[upper, at], 0.0, 0.0
            for axis in range(centers.shape[1]):
                under = boxes[node, 0, axis] - centers[center, axis]
                over = centers[center, axis] - boxes[node, 1, axis]
                near, far = near + max(under, over, 0.0) ** 2, far + min(under, over) ** 2
            nears[at], reach = near, min(reach, far)
        reach = max(reach, runner_up[0]) * _ROUNDING
        for at in range(listed):
            lists[lower, kept], nears[kept] = lists[upper, at], nears[at]
            kept += np.uint64(nears[kept] <= reach)
        if kept and level > 1:
            level -= 1
            path[0, level], path[1, level], path[2, level] = child, child * _FANOUT, kept
            continue

        # The centers inside a bucket's box go first, and then few of the others still matter.
        for inside in range(1, -1 if kept else 1, -1):
            reach = max(tops[node], runner_up[0]) * _ROUNDING
            for at in range(kept):
                if (nears[at] == 0) == inside and nears[at] <= reach:
                    label = lists[0, at]
                    second = _meet(columns, keys, owners, node, centers, label, first, squares)
                    runner_up[0] = min(runner_up[0], second)
            if keys[leaders[node]] < tops[node]:
                leaders[node] = _leader(keys, positions, node)
                tops[node] = keys[leaders[node]]


@inlined
def _meet(
    columns: Array,
    keys: Array,
    owners: Array,
    bucket: int,
    centers: Array,
    center: int,
    first: int,
    squares: Array,
) -> float:
    """Returns the least key that lost. Keys compare as their bits do, and those vectorize."""
    for place in range(_BUCKET):
        squares[place] = 0
    for axis in range(centers.shape[1]):
        along = centers[center, axis]
        for place in range(_BUCKET):
            squares[place] += (columns[bucket, axis, place] - along) ** 2
    start, label = bucket * np.uint64(_BUCKET), np.int32(first + center)
    second: Integer = 2**63 - 1
    for place in range(_BUCKET):
        slot = start + np.uint64(place)
        old, new = keys[slot], squares[place]
        wins = (new < old) | ((new == old) & (label < owners[slot]))
        keys[slot], owners[slot] = min(old, new), label if wins else owners[slot]
        second = min(second, np.float64(max(old, new)).view(np.int64))
    return float(np.int64(second).view(np.float64))


@inlined
def _leader(keys: Array, positions: Array, bucket: int) -> int:
    start, lowest = bucket * np.uint64(_BUCKET), 2**62
    top: Integer = 0
    for place in range(_BUCKET):
        top = max(top, np.float64(keys[start + np.uint64(place)]).view(np.int64))
    for place in range(_BUCKET):
        slot = start + np.uint64(place)
        is_top = np.float64(keys[slot]).view(np.int64) == top
        lowest = min(lowest, positions[slot] * _BUCKET + place if is_top else 2**62)
    return int(np.int64(start) + lowest % _BUCKET)
