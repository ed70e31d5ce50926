"""A tree of bounding boxes, which finds the buckets of points that a new center may matter to.

The leaves are the boxes of the buckets (see buckets.py), and each node above bounds a fixed number
of consecutive children. A center gives two bounds for all the points in a box: none is nearer than
the box's nearest face, and none is farther than its farthest corner. The first rules the center
out, for the box and all below it, if it exceeds the upper bound on the keys in the box. The second
may lower that upper bound. Neither looks at a point.

NumPy is fast only on long arrays, so all pairs of node and center go down one level at a time.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Children of a node. More make fewer levels, so fewer calls, but more boxes to test at each.
_FANOUT = 8
# A factor that widens each bound, as a box's key is not rounded in the way that a point's is.
_ROUNDING_MARGIN = 1 + 1e-12


class NearbyCenters(NamedTuple):
    """Pairs of a box and a center that may be the nearest to some point in it.

    No point in box `boxes[i]` has a key below `lower_bounds[i]` to center `labels[i]`. Outside
    this module the boxes are those of the leaves, so their numbers are the buckets' numbers.
    """

    boxes: Array
    labels: Array
    lower_bounds: Array

    @staticmethod
    def empty() -> "NearbyCenters":
        return NearbyCenters(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))

    @property
    def size(self) -> int:
        return len(self.boxes)

    def where(self, mask: Array) -> "NearbyCenters":
        kept = mask.nonzero()[0]
        return NearbyCenters(self.boxes[kept], self.labels[kept], self.lower_bounds[kept])

    def within(self, upper_bounds: Array) -> "NearbyCenters":
        """Return the pairs that these upper bounds, one for each box, do not rule out."""
        return self.where(self.lower_bounds <= upper_bounds[self.boxes])

    def joined(self, other: "NearbyCenters") -> "NearbyCenters":
        return NearbyCenters(*map(np.concatenate, zip(self, other, strict=True)))


class BoxTree:
    """The boxes over buckets whose lowest and highest corners are given, each as (d, buckets)."""

    def __init__(self, low: Array, high: Array) -> None:
        # From the leaves up, each of shape (2 corners, d, parents, _FANOUT). Empty boxes pad it.
        self.levels: list[Array] = []
        while not self.levels or low.shape[1] > 1:
            level = np.stack([_by_parent(low, np.inf), _by_parent(high, -np.inf)])
            self.levels.append(level)
            low = level[0].min(axis=2)
            high = level[1].max(axis=2)

    def descend(self, centers: Array, labels: Array, upper_bounds: Array) -> NearbyCenters:
        """Return the buckets that the centers with these labels may matter to.

        `centers` has the coordinates of all centers, as (d, centers). `upper_bounds` has one for
        each bucket, and is lowered in place by the buckets' farthest corners.
        """
        bounds_by_level = [_by_parent(upper_bounds, -np.inf)]
        while len(bounds_by_level) < len(self.levels):
            # NumPy reduces faster across long rows than along short ones, even after a copy.
            parent_bounds = np.maximum.reduce(bounds_by_level[-1].T.copy())
            bounds_by_level.append(_by_parent(parent_bounds, -np.inf))

        nodes = np.zeros(len(labels), np.intp)  # every center starts at the root
        for corners, bounds in zip(self.levels[::-1], bounds_by_level[::-1], strict=True):
            candidates = _step_down(nodes, labels, centers, corners, bounds)
            nodes = candidates.boxes
            labels = candidates.labels
        upper_bounds[:] = bounds_by_level[0].ravel()[: len(upper_bounds)]
        return candidates


def _step_down(
    parents: Array, labels: Array, centers: Array, corners: Array, upper_bounds: Array
) -> NearbyCenters:
    """Test each center `labels[i]` against the children of `parents[i]`, and return what is left.

    `corners` is the children's level of the tree. Their `upper_bounds`, of shape
    (parents, _FANOUT), are lowered in place.
    """
    # These three have shape (d, pairs * _FANOUT), and their memory is reused for what follows.
    low, high = corners.take(parents, axis=2).reshape(2, len(centers), -1)
    coordinates = centers.take(labels, axis=1).repeat(_FANOUT, axis=1)

    # Along each axis, the larger of these is the gap to the box, if it is positive. The smaller is
    # minus the gap to the box's far side.
    below_box = np.subtract(low, coordinates, out=low)
    above_box = np.subtract(coordinates, high, out=high)
    near_gaps = np.maximum(below_box, above_box, out=coordinates)
    np.maximum(near_gaps, 0, out=near_gaps)
    near_keys = _sum_of_squares(near_gaps)

    limits = upper_bounds.take(parents, axis=0).ravel() * _ROUNDING_MARGIN
    kept = (near_keys <= limits).nonzero()[0]
    pairs = kept // _FANOUT
    # This is parent * _FANOUT + kept % _FANOUT, without a second division.
    children = (parents[pairs] - pairs) * _FANOUT + kept

    far_gaps = np.minimum(below_box.take(kept, axis=1), above_box.take(kept, axis=1))
    child_bounds = upper_bounds.ravel()
    np.minimum.at(child_bounds, children, _sum_of_squares(far_gaps) * _ROUNDING_MARGIN)
    candidates = NearbyCenters(children, labels[pairs], near_keys[kept] / _ROUNDING_MARGIN)
    return candidates.within(child_bounds)


def _sum_of_squares(gaps: Array) -> Array:
    return np.einsum("ij,ij->j", gaps, gaps)


def _by_parent(values: Array, padding: float) -> Array:
    """Return a float64 copy whose last axis is padded and split into (parents, _FANOUT)."""
    count = values.shape[-1]
    leading_shape = values.shape[:-1]
    padded = np.full((*leading_shape, count + -count % _FANOUT), padding)
    padded[..., :count] = values
    return padded.reshape(*leading_shape, -1, _FANOUT)
