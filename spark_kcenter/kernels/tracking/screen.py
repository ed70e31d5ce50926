"""The tracker for many dimensions: GEMM screens the centers, float64 differences decide."""

from typing import Any

import numpy as np

from ..arrays import CACHE_VALUES, TABLE_VALUES, Array, least_per_group, slices
from ..expansion import Expansion
from ..metrics import Metric, squared_gaps
from .base import RowTracker


class ScreenTracker(RowTracker):
    """Each row's owner is exact. Its key is known within the expansion's slack until asked for."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        self._expand(np.float32)
        if self.expansion.overflows(self.expansion.squares):
            self._expand(np.float64)

    def _expand(self, dtype: type[Any]) -> None:
        self.expansion = Expansion(self.points, self.metric, dtype)
        self.score = np.full(len(self.points), np.inf, dtype)
        rows = np.flatnonzero(self.met)
        self.score[rows] = self._keys(rows) - self.expansion.squares[rows]

    def _keys(self, rows: Array) -> Array:
        return self._exact(rows, self.owner[rows])

    def _exact(self, rows: Array, labels: Array) -> Array:
        keys, embed = np.empty(len(rows)), self.metric.embed
        for part in slices(len(rows), CACHE_VALUES // self.metric.d):
            keys[part] = squared_gaps(
                embed(self.points.take(rows[part], axis=0)),
                embed(self.centers.take(labels[part], axis=0)),
            )
        return keys

    def _meet(self, rows: Array, span: slice) -> None:
        if not self._screen(rows, span):
            self._expand(np.float64)
            self._screen(rows, span)

    def _screen(self, rows: Array, span: slice) -> bool:
        """Update the rows, or change nothing and return False if float32 is too coarse."""
        expansion = self.expansion
        right = expansion.right(self.metric.embed(self.centers[span]))
        if expansion.overflows(right[:, -1]):
            return False
        squares, old = expansion.squares[rows], self.score[rows]
        # A center contends if its score is within twice the slack of the best one.
        best, growth = old.copy(), 1 + 2 * expansion.error
        limit = 2 * expansion.slack(squares, squares)
        found = []
        for part in slices(len(rows), TABLE_VALUES // 2 // max(len(right), self.metric.d // 4)):
            scores = right @ _rows_of(expansion.left, rows[part]).T
            np.minimum(best[part], scores.min(axis=0), out=best[part])
            limit[part] += growth * best[part]
            label, at = np.divmod(np.flatnonzero(scores <= limit[part]), scores.shape[1])
            if expansion.narrow and len(at) > 64 + scores.shape[1] * (1.5 + len(right) / 32):
                return False
            found.append((at + part.start, label + span.start))
        at, label = map(np.concatenate, zip(*found, strict=True))
        self._decide(rows, at, label, owner_contends=old <= limit)
        self.score[rows] = best
        keys = np.add(best, squares, dtype=np.float64)
        self.ceiling[rows] = np.minimum(self.ceiling[rows], keys + expansion.slack(squares, keys))
        return True

    def _decide(self, rows: Array, at: Array, label: Array, owner_contends: Array) -> None:
        """Center `label[i]` contends for `rows[at[i]]`. Where several do, measure them."""
        disputed = np.bincount(at, minlength=len(rows)) + owner_contends > 1
        owners = self.owner[rows]
        defended = np.flatnonzero(disputed & owner_contends)
        open_pairs = np.flatnonzero(disputed[at])
        rivals_at = np.concatenate([defended, at[open_pairs]])
        rivals = np.concatenate([owners[defended], label[open_pairs]])
        owners[at] = label
        if len(rivals):
            order = np.argsort(rivals, kind="stable")
            rivals_at, rivals = rivals_at[order], rivals[order]
            winners = least_per_group(rivals_at, self._exact(rows[rivals_at], rivals))
            owners[rivals_at[winners]] = rivals[winners]
        self.owner[rows] = owners


def _rows_of(matrix: Array, rows: Array) -> Array:
    """`matrix[rows]` for ascending rows, without a copy where they are consecutive."""
    if rows[-1] - rows[0] == len(rows) - 1:
        return matrix[rows[0] : rows[-1] + 1]
    return matrix.take(rows, axis=0)
