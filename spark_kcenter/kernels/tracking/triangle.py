"""The tracker for any metric: distance tables, less what the triangle inequality rules out."""

import numpy as np

from ..arrays import TABLE_VALUES, Array, slices
from ..metrics import Metric
from .base import RowTracker

_ROWS_PER_OWNER = 8  # with fewer, measuring the owners costs as much as it can save
_FIRST_CENTERS = 16


class TriangleTracker(RowTracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        self.coordinates = metric.embed(points)

    def pool_size(self, picked: int) -> int:
        return min(max(256, len(self.points) // 100), 2048)

    def _keys(self, rows: Array) -> Array:
        return self.ceiling[rows]

    def _meet(self, rows: Array, span: slice) -> None:
        # The nearer a row's owner, the more it rules out, so early centers come in small groups.
        start = span.start
        while start < span.stop:
            stop = min(span.stop, max(2 * start, _FIRST_CENTERS))
            self._meet_unless_ruled_out(rows, np.arange(start, stop))
            start = stop

    def _meet_unless_ruled_out(self, rows: Array, labels: Array) -> None:
        """A center at least 2r from a row's owner cannot be nearer than r to the row."""
        metric, centers = self.metric, self.metric.embed(self.centers[labels])
        rows = rows[np.argsort(self.owner[rows], kind="stable")]
        owners, group = np.unique(self.owner[rows], return_inverse=True)
        if len(rows) < _ROWS_PER_OWNER * len(owners):
            self._compare(rows, centers, labels)
            return
        reach = np.zeros(len(owners))
        np.maximum.at(reach, group, self.ceiling[rows])
        near = metric.keys(metric.embed(self.centers[owners]), centers) <= 2.000001 * reach[:, None]
        if near.mean() > 0.7:
            self._compare(rows, centers, labels)
            return
        for part in slices(len(rows), max(128, len(rows) // len(owners) // 2)):
            needed = near[group[part.start] : group[part.stop - 1] + 1].any(axis=0)
            if needed.any():
                self._compare(rows[part], centers[needed], labels[needed])

    def _compare(self, rows: Array, centers: Array, labels: Array) -> None:
        for part in slices(
            len(rows), max(2048, TABLE_VALUES // max(len(labels), self.coordinates.shape[1]))
        ):
            tile = rows[part]
            table = self.metric.keys(self.coordinates.take(tile, axis=0), centers)
            keys = table.min(axis=1)
            nearer = np.flatnonzero(keys < self.ceiling[tile])
            self.ceiling[tile[nearer]] = keys[nearer]
            self.owner[tile[nearer]] = labels[table[nearer].argmin(axis=1)]
