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
        self.expansion = Expansion(self.points, self.metric, dtype, borrow=True)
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
        expansion, at = self.expansion, _as_slice(rows)
        right = expansion.right(self.metric.embed(self.centers[span]))
        if expansion.overflows(right[:, -1]):
            return False
        squares, old, owners = expansion.squares[at], self.score[at], self.owner[at]
        # A center contends if its score is within twice the slack of the best one.
        best, growth = old.copy(), 1 + 2 * expansion.error
        limit = 2 * expansion.slack(squares, squares)
        # Where just one contends, the sum of the contenders' labels names it.
        labels = np.arange(len(right), dtype=np.min_scalar_type(len(right)))
        (counts, sums), disputes = np.empty((2, len(rows)), labels.dtype), []
        for part in slices(len(rows), TABLE_VALUES // 2 // max(len(right), self.metric.d // 4)):
            scores = expansion.scores(right, _rows_of(expansion.left, rows[part]))
            np.minimum(best[part], scores.min(axis=0), out=best[part])
            limit[part] += growth * best[part]
            contends, owner_contends = scores <= limit[part], old[part] <= limit[part]
            np.add.reduce(contends.view(np.uint8), dtype=labels.dtype, out=counts[part])
            np.einsum("i,ij->j", labels, contends.view(np.uint8), out=sums[part])
            if len(doubts := np.flatnonzero(counts[part] > ~owner_contends)):
                label, row = np.divmod(np.flatnonzero(contends.take(doubts, axis=1)), len(doubts))
                if expansion.narrow and len(row) > 64 + scores.shape[1] * (1 + len(right) / 32):
                    return False
                defended = doubts[owner_contends[doubts]] + part.start
                disputes.append((rows[defended], owners[defended]))
                disputes.append((rows[part][doubts[row]], label + span.start))
        self.owner[at] = owners + (counts == 1) * (np.int32(span.start) + sums - owners)
        if disputes:
            self._decide(*map(np.concatenate, zip(*disputes, strict=True)))
        self.score[at], keys = best, best + squares
        self.ceiling[at] = np.minimum(self.ceiling[at], keys + expansion.slack(squares, keys))
        return True

    def _decide(self, rows: Array, labels: Array) -> None:
        """Center `labels[i]` contends for `rows[i]`: measure them all."""
        order = np.argsort(labels, kind="stable")
        rows, labels = rows[order], labels[order]
        winners = least_per_group(rows, self._exact(rows, labels))
        self.owner[rows[winners]] = labels[winners]


def _as_slice(rows: Array) -> Array | slice:
    """Ascending rows as a slice where they are consecutive, which spares a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def _rows_of(matrix: Array, rows: Array) -> Array:
    at = _as_slice(rows)
    return matrix[at] if isinstance(at, slice) else matrix.take(rows, axis=0)
