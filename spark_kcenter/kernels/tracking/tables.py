"""The tracker for any metric: distance tables."""

import numpy as np

from ..arrays import TABLE_VALUES, Array, slices
from ..metrics import Metric
from .pools import LARGEST_POOL
from .rows import RowTracker

_ROWS_PER_OWNER = 8  # with fewer, measuring the owners costs as much as it can save
_MOSTLY_NEAR = 0.7  # of the pairs of owner and center; with more, one large table is cheaper
_FIRST_CENTERS = 16  # the nearer a row's owner, the more it rules out, so few come first
_LEAST_ROWS = 256  # in a table or a pool; for fewer the call costs more than the arithmetic


class TableTracker(RowTracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        with self._cores():
            self.coordinates, self.centers = metric.embed(points), points[:0]

    def add(self, centers: Array) -> None:
        self.centers = np.concatenate([self.centers, centers]) if self.count else centers
        self.count = len(self.centers)

    def pool_size(self) -> int:
        return min(max(_LEAST_ROWS, len(self.points) // 100), LARGEST_POOL)

    def _keys(self, rows: Array) -> Array:
        return self.ceiling[rows]

    def _meet(self, rows: Array, span: slice) -> None:
        self._compare(rows, np.arange(span.start, span.stop))

    def _compare(self, rows: Array, labels: Array) -> None:
        metric, centers = self.metric, self.metric.embed(self.centers[labels])
        per_row = max(len(centers), self.coordinates.shape[1])
        for part in slices(len(rows), max(_LEAST_ROWS, TABLE_VALUES // per_row)):
            tile, ceilings = rows[part], self.ceiling[rows[part]]
            table = metric.keys_below(self.coordinates.take(tile, axis=0), centers, ceilings)
            nearest = table.argmin(axis=1)
            keys = table[np.arange(len(tile)), nearest]
            nearer = np.flatnonzero(keys < ceilings)
            self.ceiling[tile[nearer]] = keys[nearer]
            self.owner[tile[nearer]] = labels[nearest[nearer]]


class TriangleTracker(TableTracker):
    """For a user's function, which costs so much that it pays to rule centers out."""

    def _slab_size(self, rows: int) -> int:
        return rows  # the more rows share an owner, the more is ruled out at a stroke

    def _meet(self, rows: Array, span: slice) -> None:
        start = span.start
        while start < span.stop:
            stop = min(span.stop, max(2 * start, _FIRST_CENTERS))
            self._meet_unless_ruled_out(rows, np.arange(start, stop))
            start = stop

    def _meet_unless_ruled_out(self, rows: Array, labels: Array) -> None:
        """A center at least 2r from a row's owner cannot be nearer than r to the row."""
        rows = rows[np.argsort(self.owner[rows], kind="stable")]
        owners, group = np.unique(self.owner[rows], return_inverse=True)
        if len(rows) < _ROWS_PER_OWNER * len(owners):
            self._compare(rows, labels)
            return
        reach = np.zeros(len(owners))
        np.maximum.at(reach, group, self.ceiling[rows])
        apart = self.metric.table(self.centers[owners], self.centers[labels])
        near = apart <= 2.000001 * reach[:, None]
        if near.mean() > _MOSTLY_NEAR:
            self._compare(rows, labels)
            return
        for part in slices(len(rows), max(_LEAST_ROWS, len(rows) // len(owners)) // 2):
            needed = near[group[part.start] : group[part.stop - 1] + 1].any(axis=0)
            if needed.any():
                self._compare(rows[part], labels[needed])
