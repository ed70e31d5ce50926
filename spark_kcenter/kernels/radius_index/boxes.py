"""Ruling out pairs by bounding boxes, which suits a p-norm in few dimensions.

The points are sorted along a space-filling curve, so that a run of them has a small bounding box.
A run is compared only with the targets that are near its box. A long run is cut into shorter ones,
each of which keeps fewer of those targets. The shortest runs are the *leaves*.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, slices
from ..curve import curve_order
from .base import LOOSE_TOLERANCE, OnTile, RadiusIndex

# Points and targets from which boxes rule out more than their calls cost.
_LEAST_POINTS = 2**10
_LEAST_TARGETS = 2**8
# In 5 dimensions or more, boxes are so loose that it takes this many points to beat products.
_LEAST_POINTS_BESIDE_PRODUCTS = 2**14
# Points in a leaf, if points and targets are equally many. A larger leaf takes in more targets, and
# a smaller one more calls; the two costs balance at a size that goes with the root of their ratio.
_USUAL_LEAF_SIZE = 96
_LEAST_LEAF_SIZE = 16
_MOST_LEAF_SIZE = 1024
_LEAVES_PER_COMPARER = 32  # which share the cost of preparing their points
_CHILDREN = 4
_NORM_ROUNDING = 1e-9  # share by which a computed norm may be too large


class Boxes(RadiusIndex):
    """Misses no pair. The metric must have a `norm_order`."""

    @property
    def search_cost(self) -> float:
        return 0.0  # as the work goes with the points

    def _compare(
        self,
        points: Array,
        targets: Array,
        on_tile: OnTile,
        key: float,
        tolerance: float,
        *,
        lower_half: bool = False,
    ) -> None:
        if not self._boxes_pay(len(points), len(targets)):
            super()._compare(points, targets, on_tile, key, tolerance, lower_half=lower_half)
            return
        coordinates = self.metric.embed(points)
        target_coordinates = self.metric.embed(targets)
        wanted_size = _USUAL_LEAF_SIZE * (len(points) / len(targets)) ** 0.5
        leaf_size = int(np.clip(wanted_size, _LEAST_LEAF_SIZE, _MOST_LEAF_SIZE))
        # Float32 may leave all of a leaf's pairs in doubt, and here float64 costs little more.
        tolerance = min(tolerance, LOOSE_TOLERANCE * key)

        def near_box_of(rows: Array, columns: Array) -> Array:
            if lower_half:  # the columns are ascending
                columns = columns[: columns.searchsorted(rows.max(), "right")]
            inside = coordinates.take(rows, axis=0)
            return columns[self._is_near_box(inside, target_coordinates.take(columns, axis=0))]

        def short_runs(rows: Array, columns: Array) -> Iterator[tuple[Array, Array]]:
            columns = near_box_of(rows, columns)
            if len(rows) <= _LEAVES_PER_COMPARER * leaf_size:
                yield rows, columns
            elif len(columns):
                for child in np.array_split(rows, _CHILDREN):
                    yield from short_runs(child, columns)

        for rows, columns in short_runs(curve_order(coordinates), np.arange(len(targets))):
            comparer = self._comparer(points, rows, len(targets), key, tolerance)
            for leaf in slices(len(rows), leaf_size):
                near = near_box_of(rows[leaf], columns)
                if len(near):
                    in_run = np.arange(leaf.start, leaf.stop)
                    for tile in comparer.tiles(in_run, target_coordinates.take(near, axis=0), near):
                        on_tile(tile)

    @property
    def _norm_limit(self) -> float:
        """The radius as a norm of the difference of two points' coordinates, rounded up."""
        return self.metric.norm(self.radius) * (1 + _NORM_ROUNDING)

    def _boxes_pay(self, point_count: int, target_count: int) -> bool:
        least_points = _LEAST_POINTS
        if self.metric.is_euclidean and not self.metric.is_low_dimensional:
            least_points = _LEAST_POINTS_BESIDE_PRODUCTS
        return point_count > least_points and target_count > _LEAST_TARGETS

    def _is_near_box(self, inside: Array, others: Array) -> Array:
        """Return a mask of the `others` within the radius of the bounding box of `inside`."""
        # With a row for each axis, NumPy's inner loops are long.
        inside = np.ascontiguousarray(inside.T)
        gaps = np.array(others.T, np.float64, order="C")
        gaps -= gaps.clip(inside.min(axis=1, keepdims=True), inside.max(axis=1, keepdims=True))
        with np.errstate(over="ignore"):  # a gap that overflows is far
            norms = np.linalg.norm(gaps, self.metric.norm_order, axis=0)
        return norms <= self._norm_limit
