"""The compiled tracker for few dimensions: a tree of boxes that knows its farthest point.

The points are sorted along a space-filling curve and cut into *buckets* of equal size, the last
padded with copies of its last point. A point's *slot* is its index in that order. The buckets are
the leaves of a tree in which each node has the bounding box of the points under it.

New centers go down the tree depth first. Each node keeps as *candidates* only those of its
parent's that come near enough to its box to matter, and a node with none is skipped with all that
is under it. At a bucket, the points are compared with the candidates by float64 differences.
Nothing is put off until later, so between calls these hold:

- Every point's key and label are exact.
- Every node has the largest key under it, and the slot of the point with that key and the lowest
  position. So the next pick is read off the root.
- The runner-up key, the least from any point to its second-nearest center, is exact. For that, a
  center stays a candidate if it may lower the runner-up key, even if it is no point's nearest.

Indices are cast to unsigned in the hot loops, because Numba checks a signed one for being negative.
Arrays are taken out of their tuples before those loops: inside one, Numba would count a reference
at each step, which can keep it from vectorizing. Run benchmarks/paths.py after any change here.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..curve import CurveGrid, curve_order
from ..metrics import Metric
from ..tracking.base import Assignment, Tracker
from .jit import Integer, compiled, inlined, read_only

# Points: enough that comparing them outweighs the test of their box.
_BUCKET_SIZE = 128
# Children of a node: as many as have their largest keys in one cache line.
_FANOUT = 8
# A factor that widens each bound, as a box's key is not rounded in the way that a point's is.
_ROUNDING_MARGIN = 1 + 1e-12

_LARGEST_INT64 = 2**63 - 1
_LOW, _HIGH = range(2)  # the corners of a box
_ROOT = -1  # the last node


class _BucketTree(NamedTuple):
    """The state of a tracker. Nodes are numbered level by level, from the buckets to the root."""

    level_starts: Array  # each level's first node, and then the number of nodes
    boxes: Array  # (nodes, 2 corners, d)
    largest_keys: Array  # (nodes,)
    farthest_slots: Array  # (nodes,)
    columns: Array  # (buckets, d, _BUCKET_SIZE): the coordinates, in float32 or float64
    positions: Array  # (slots,)
    keys: Array  # (slots,)
    labels: Array  # (slots,)
    runner_up_key: Array  # (1,), so that the loops can change it


class _Walk(NamedTuple):
    """The working memory of a walk down the tree: a stack with an entry for each level.

    Nodes are counted from the start of their level here.
    """

    centers: Array  # (centers, d): the float64 coordinates of the new centers
    nodes: Array  # (levels,): the path from the root
    next_children: Array  # (levels,): which child of that node is visited next
    candidates: Array  # (levels, centers): that node's, as indices into `centers`
    candidate_counts: Array  # (levels,)
    box_keys: Array  # (centers,): from the box of the latest node to each of its candidates
    new_keys: Array  # (_BUCKET_SIZE,): from a bucket's points to one center


class TreeTracker(Tracker):
    """Tracks Euclidean keys by a tree of boxes, which is updated for each center as it comes."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        coordinates = metric.embed(points)
        coordinates = np.ascontiguousarray(coordinates, np.result_type(coordinates, np.float32))
        self._tree = _build_tree(coordinates)
        self._dimensions = coordinates.shape[1]
        self._center_count = 0

    def add(self, centers: Array) -> None:
        coordinates = np.array(self.metric.embed(centers), np.float64, order="C")
        self._add_then_pick(coordinates, count=0, least=0.0)

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        no_centers = np.empty((0, self._dimensions))
        return self._add_then_pick(no_centers, min(count, len(self.points)), least)

    def beyond(self, key: float) -> tuple[Array, Array]:
        assignment = self.assignment()
        keys = np.empty(len(self.points))
        keys[assignment.positions] = assignment.keys
        positions = np.flatnonzero(keys >= key)
        return positions, keys[positions]

    def assignment(self) -> Assignment:
        tree = self._tree
        n = len(self.points)
        return Assignment(tree.positions[:n], tree.labels[:n], tree.keys[:n], self._runner_up_with)

    def _runner_up_with(self, centers: Array) -> float:
        self.add(centers)
        return float(self._tree.runner_up_key[0])

    def _add_then_pick(self, centers: Array, count: int, least: float) -> tuple[Array, Array]:
        picks = np.empty(count, np.intp)
        keys = np.empty(count)
        made = _add_then_pick(self._tree, centers, self._center_count, least, picks, keys)
        self._center_count += len(centers) + made
        return picks[:made], keys[:made]


def _build_tree(coordinates: Array) -> _BucketTree:
    """Return the tree of these points, with no centers yet."""
    n, d = coordinates.shape
    order = curve_order(coordinates, coder=lambda subset, grid: _z_codes(read_only(subset), grid))
    bucket_count = -(-n // _BUCKET_SIZE)
    level_sizes = [bucket_count]
    while len(level_sizes) == 1 or level_sizes[-1] > 1:  # even one bucket has a root above it
        level_sizes.append(-(-level_sizes[-1] // _FANOUT))
    node_count = sum(level_sizes)
    slot_count = bucket_count * _BUCKET_SIZE
    order = np.concatenate([order, order[-1:].repeat(slot_count - n)])
    tree = _BucketTree(
        level_starts=np.cumsum([0, *level_sizes]),
        boxes=np.empty((node_count, 2, d)),
        largest_keys=np.full(node_count, np.inf),
        farthest_slots=np.zeros(node_count, np.int64),
        columns=np.empty((bucket_count, d, _BUCKET_SIZE), coordinates.dtype),
        positions=order,
        keys=np.full(slot_count, np.inf),
        labels=np.zeros(slot_count, np.int32),
        runner_up_key=np.full(1, np.inf),
    )
    _fill_tree(tree, read_only(coordinates))
    return tree


@compiled
def _z_codes(coordinates: Array, grid: CurveGrid) -> Array:
    """Return each point's code along the Z-order curve, with its position in the low bits."""
    corner, cells_per_unit, spread_bits, position_bits = grid
    codes = np.empty(len(coordinates), np.int64)
    last_cell = len(spread_bits) - 1.0
    for position in range(len(codes)):
        code = 0
        for axis in range(len(corner)):
            cell = (coordinates[position, axis] - corner[axis]) * cells_per_unit
            cell_in_grid = min(max(cell, 0.0), last_cell)
            code |= spread_bits[np.uint32(cell_in_grid)] << axis
        codes[position] = (code << position_bits) | position
    return codes


@compiled
def _fill_tree(tree: _BucketTree, coordinates: Array) -> None:
    """Copy the coordinates into the buckets, and work out the boxes from the buckets up."""
    boxes = tree.boxes
    columns = tree.columns
    positions = tree.positions
    for bucket in range(len(columns)):
        first_slot = bucket * _BUCKET_SIZE
        tree.farthest_slots[bucket] = first_slot
        for axis in range(columns.shape[1]):
            # This loop only copies, so that many of its cache misses are served at once.
            for offset in range(_BUCKET_SIZE):
                position = np.uint32(positions[np.uint64(first_slot + offset)])
                columns[bucket, axis, offset] = coordinates[position, axis]
            low = high = columns[bucket, axis, 0]
            for offset in range(_BUCKET_SIZE):
                low = min(low, columns[bucket, axis, offset])
                high = max(high, columns[bucket, axis, offset])
            boxes[bucket, _LOW, axis] = low
            boxes[bucket, _HIGH, axis] = high

    level_starts = tree.level_starts
    for level in range(len(level_starts) - 2):
        for child in range(level_starts[level], level_starts[level + 1]):
            index_in_level = child - level_starts[level]
            parent = level_starts[level + 1] + index_in_level // _FANOUT
            has_earlier_sibling = index_in_level % _FANOUT > 0
            for axis in range(columns.shape[1]):
                parent_low = boxes[child, _LOW, axis]
                parent_high = boxes[child, _HIGH, axis]
                if has_earlier_sibling:
                    parent_low = min(parent_low, boxes[parent, _LOW, axis])
                    parent_high = max(parent_high, boxes[parent, _HIGH, axis])
                boxes[parent, _LOW, axis] = parent_low
                boxes[parent, _HIGH, axis] = parent_high


@compiled
def _add_then_pick(
    tree: _BucketTree,
    centers: Array,
    first_label: int,
    least: float,
    picks: Array,
    pick_keys: Array,
) -> int:
    """Add the centers, then pick until `picks` is full or the largest key is below `least`.

    `centers` has float64 coordinates, and may be empty. Return the number of picks made. Both jobs
    are in one function so that the walk, which is slow to compile, is compiled once.
    """
    level_count = len(tree.level_starts) - 1
    center_count, d = centers.shape
    room = max(center_count, 1)
    walk = _Walk(
        np.empty((room, d)),
        np.empty(level_count, np.int64),
        np.empty(level_count, np.int64),
        np.empty((level_count, room), np.uint32),
        np.empty(level_count, np.int64),
        np.empty(room),
        np.empty(_BUCKET_SIZE),
    )
    for center in range(center_count):
        for axis in range(d):
            walk.centers[center, axis] = centers[center, axis]

    made = 0
    while True:
        if center_count:
            _walk_down(tree, walk, center_count, first_label)
            first_label += center_count
        if made == len(picks) or tree.largest_keys[_ROOT] < least:
            return made
        slot = tree.farthest_slots[_ROOT]
        picks[made] = tree.positions[slot]
        pick_keys[made] = tree.largest_keys[_ROOT]
        made += 1
        for axis in range(d):
            walk.centers[0, axis] = tree.columns[slot // _BUCKET_SIZE, axis, slot % _BUCKET_SIZE]
        center_count = 1


@inlined
def _walk_down(tree: _BucketTree, walk: _Walk, center_count: int, first_label: int) -> None:
    """Take the new centers to each bucket that they may matter to, and update the nodes above."""
    nodes = walk.nodes
    next_children = walk.next_children
    candidate_counts = walk.candidate_counts
    root_level = len(tree.level_starts) - 2
    level = root_level
    nodes[level] = 0
    next_children[level] = 0
    candidate_counts[level] = center_count
    for center in range(center_count):
        walk.candidates[level, center] = center

    while level <= root_level:
        level_start = tree.level_starts[level]
        child_level_start = tree.level_starts[level - 1]
        first_child = nodes[level] * _FANOUT
        children_end = min(first_child + _FANOUT, level_start - child_level_start)
        child = next_children[level]
        child_node = child_level_start + child
        if child == children_end:
            parent = level_start + nodes[level]
            _update_parent(tree, parent, child_level_start + first_child, child_node)
            level += 1
            continue

        next_children[level] += 1
        candidate_count = _filter_candidates(tree, walk, np.uint64(child_node), level)
        if candidate_count == 0:
            continue
        if level == 1:
            _update_bucket(tree, walk, first_label, np.uint64(child_node), candidate_count)
        else:
            level -= 1
            nodes[level] = child
            next_children[level] = child * _FANOUT
            candidate_counts[level] = candidate_count


@inlined
def _update_parent(tree: _BucketTree, parent: int, first_child: int, children_end: int) -> None:
    """Give a node the farthest point of its children. A tie goes to the lowest position."""
    largest_keys = tree.largest_keys
    slots = tree.farthest_slots
    positions = tree.positions
    best = first_child
    for child in range(first_child + 1, children_end):
        if largest_keys[child] > largest_keys[best] or (
            largest_keys[child] == largest_keys[best]
            and positions[slots[child]] < positions[slots[best]]
        ):
            best = child
    largest_keys[parent] = largest_keys[best]
    slots[parent] = slots[best]


@inlined
def _filter_candidates(tree: _BucketTree, walk: _Walk, node: int, parent_level: int) -> Integer:
    """List those of the parent's candidates that may matter to a node, and return their number."""
    boxes = tree.boxes
    centers = walk.centers
    candidates = walk.candidates
    box_keys = walk.box_keys
    parent_list = np.uint64(parent_level)
    node_list = np.uint64(parent_level - 1)
    parent_count = walk.candidate_counts[parent_level]

    # No point is nearer to a center than its box is, or farther than the box's farthest corner.
    upper_bound = tree.largest_keys[node]
    for index in range(parent_count):
        center = candidates[parent_list, index]
        box_key = 0.0
        far_corner_key = 0.0
        for axis in range(centers.shape[1]):
            below_box = boxes[node, _LOW, axis] - centers[center, axis]
            above_box = centers[center, axis] - boxes[node, _HIGH, axis]
            box_key += max(below_box, above_box, 0.0) ** 2
            far_corner_key += min(below_box, above_box) ** 2
        box_keys[index] = box_key
        upper_bound = min(upper_bound, far_corner_key)

    threshold = max(upper_bound, tree.runner_up_key[0]) * _ROUNDING_MARGIN
    count = np.uint64(0)
    for index in range(parent_count):
        # Each is copied, and overwritten if it is not counted: that needs no branch.
        box_key = box_keys[index]
        candidates[node_list, count] = candidates[parent_list, index]
        box_keys[count] = box_key
        if box_key <= threshold:
            count += np.uint64(1)
    return count


@inlined
def _update_bucket(
    tree: _BucketTree, walk: _Walk, first_label: int, bucket: int, candidate_count: int
) -> None:
    """Compare a bucket's points with its candidates, and find its farthest point again."""
    # The centers inside the box go first, as few of the others still matter after them.
    for wants_inside in (True, False):
        threshold = max(tree.largest_keys[bucket], tree.runner_up_key[0]) * _ROUNDING_MARGIN
        for index in range(candidate_count):
            is_inside = walk.box_keys[index] == 0
            if is_inside == wants_inside and walk.box_keys[index] <= threshold:
                center = walk.candidates[0, index]
                _compare_bucket(tree, walk, bucket, center, first_label)
        farthest_came_nearer = tree.keys[tree.farthest_slots[bucket]] < tree.largest_keys[bucket]
        if farthest_came_nearer:
            slot = _farthest_slot(tree, bucket)
            tree.farthest_slots[bucket] = slot
            tree.largest_keys[bucket] = tree.keys[slot]


@inlined
def _compare_bucket(
    tree: _BucketTree, walk: _Walk, bucket: int, center: int, first_label: int
) -> None:
    """Update the keys and labels of a bucket's points for one center, and the runner-up key."""
    columns = tree.columns
    keys = tree.keys
    labels = tree.labels
    centers = walk.centers
    new_keys = walk.new_keys
    for offset in range(_BUCKET_SIZE):
        new_keys[offset] = 0
    for axis in range(centers.shape[1]):
        center_coordinate = centers[center, axis]
        for offset in range(_BUCKET_SIZE):
            new_keys[offset] += (columns[bucket, axis, offset] - center_coordinate) ** 2

    first_slot = bucket * np.uint64(_BUCKET_SIZE)
    label = np.int32(first_label + center)
    least_losing_bits: Integer = _LARGEST_INT64
    for offset in range(_BUCKET_SIZE):
        slot = first_slot + np.uint64(offset)
        old_key = keys[slot]
        new_key = new_keys[offset]
        old_label = labels[slot]
        # Centers do not come in the order of their labels, so a tie has to look at those.
        wins = (new_key < old_key) | ((new_key == old_key) & (label < old_label))
        keys[slot] = min(old_key, new_key)
        labels[slot] = label if wins else old_label
        least_losing_bits = min(least_losing_bits, _as_bits(max(old_key, new_key)))
    least_losing_key = np.int64(least_losing_bits).view(np.float64)
    tree.runner_up_key[0] = min(tree.runner_up_key[0], least_losing_key)


@inlined
def _farthest_slot(tree: _BucketTree, bucket: int) -> int:
    """Return the slot of a bucket's largest key. A tie goes to the lowest position."""
    keys = tree.keys
    positions = tree.positions
    first_slot = bucket * np.uint64(_BUCKET_SIZE)
    largest_bits: Integer = 0
    for offset in range(_BUCKET_SIZE):
        largest_bits = max(largest_bits, _as_bits(keys[first_slot + np.uint64(offset)]))
    # With the offset packed below the position, a plain minimum finds both, and it vectorizes.
    least_packed = _LARGEST_INT64
    for offset in range(_BUCKET_SIZE):
        slot = first_slot + np.uint64(offset)
        packed = positions[slot] * _BUCKET_SIZE + offset
        is_farthest = _as_bits(keys[slot]) == largest_bits
        least_packed = min(least_packed, packed if is_farthest else _LARGEST_INT64)
    return int(np.int64(first_slot) + least_packed % _BUCKET_SIZE)


@inlined
def _as_bits(key: float) -> Integer:
    """Return a key's bits as an int64, which sorts as the key does, since no key is negative.

    LLVM vectorizes the minimum or maximum of many integers, but not that of many floats.
    """
    return np.float64(key).view(np.int64)
