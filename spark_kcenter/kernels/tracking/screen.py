"""The tracker for many dimensions: GEMM screens the centers, float64 differences decide."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import CACHE_VALUES, TABLE_VALUES, Array, least_per_group, slices
from ..expansion import Expansion
from ..metrics import Metric, squared_sums
from ..threads import in_threads
from .pools import LARGEST_POOL
from .rows import RowTracker

_POOL_VALUES = 2**18  # float32 values that stay in the core's cache from pick to pick
_LEAST_POOL = 256  # rows; for fewer a pick's calls cost more than its arithmetic
_LEAST_TILE = 512  # rows; for fewer BLAS spends its time packing the centers
_EXACT_PER_SCORE = 32  # scores that take as long as one exact key


class Standing(NamedTuple):
    """By row. A center *contends* if its score is within twice the slack of the best one."""

    scores: Array  # the best
    owners: Array
    in_doubt: Array  # whether another center than the owner contends
    ceilings: Array


class ScreenTracker(RowTracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        self.coordinates = np.empty((0, metric.embed(points[:1]).shape[1]))  # of the centers
        self._expand(np.float32)
        if self.expansion.overflows(self.expansion.squares):
            self._expand(np.float64)

    def _expand(self, dtype: type[Any]) -> None:
        n, self.met[:] = len(self.points), 0
        with self._cores():
            self.expansion = Expansion(self.points, self.metric, dtype, borrow=True)
        self.right = self.expansion.right(self.coordinates)
        scores = np.full(n, np.inf, dtype)
        self.standing = Standing(scores, self.owner, np.zeros(n, bool), self.ceiling)

    def add(self, centers: Array) -> None:
        new, self.count = self.metric.embed(centers), self.count + len(centers)
        self.coordinates = np.concatenate([self.coordinates, new])
        self.right = np.concatenate([self.right, self.expansion.right(new)])
        if self.expansion.overflows(self.right[:, -1]):
            self._expand(np.float64)

    def pool_size(self) -> int:
        n, fitting = len(self.points), min(_POOL_VALUES // self.metric.d, LARGEST_POOL)
        return max(n if n <= fitting else min(n // 16, fitting), _LEAST_POOL)

    def _products(self, rows: Array, span: slice) -> tuple[Array, Array]:
        """By (center, row), and what each center adds to make them scores."""
        left, right = self.expansion.left, self.right[span]
        is_run = rows[-1] - rows[0] == len(rows) - 1
        left = left[rows[0] : rows[-1] + 1] if is_run else left.take(rows, axis=0)
        d = self.coordinates.shape[1]
        return right[:, :d] @ left[:, :d].T, right[:, d].copy()

    def _meet(self, rows: Array, span: slice) -> None:
        per_row = max(span.stop - span.start, self.metric.d)
        for part in slices(len(rows), max(_LEAST_TILE, TABLE_VALUES // 4 // per_row)):
            self._note(*self._products(rows[part], span), rows[part], span.start)

    def _note(self, products: Array, offsets: Array, rows: Array, first: int) -> None:
        scores, owners, in_doubt, ceilings = self.standing
        products += offsets[:, None]
        old, owner, squares = scores[rows], owners[rows], self.expansion.squares[rows]
        scores[rows] = best = np.minimum(old, products.min(axis=0))
        slack = self.expansion.slack(squares, squares + best)
        ceilings[rows], limit = np.minimum(ceilings[rows], squares + best + slack), best + 2 * slack
        # Where just one contends, the sum of the contenders' labels names it.
        labels = np.arange(len(products), dtype=np.min_scalar_type(len(products)))
        contends, defends = (products <= limit).view(np.uint8), old <= limit
        counts = np.add.reduce(contends, dtype=labels.dtype)
        named = np.einsum("i,ij->j", labels, contends) + np.int32(first)
        is_duel = defends & (counts == 1) & (named != owner)
        in_doubt[rows] = (defends & in_doubt[rows]) | is_duel | (counts > 1)
        owners[rows] = np.where(counts == 1, named, owner)

    def _keys(self, rows: Array) -> Array:
        doubts = rows.compress(self.standing.in_doubt.take(rows))
        # If float32 leaves so much in doubt, float64 products are the cheaper way.
        allowed = self.count + len(rows) * (1 + self.count / _EXACT_PER_SCORE)
        for part in slices(len(doubts), TABLE_VALUES // max(self.count, self.metric.d)):
            at, labels = self._contenders(doubts[part])
            if (allowed := allowed - len(at)) < 0 and self.expansion.narrow:
                self._expand(np.float64)
                self._catch_up(rows, 0.0)
                return self._keys(rows)
            winners = least_per_group(at, self._exact(at, labels))
            self.owner[at[winners]], self.standing.in_doubt[at] = labels[winners], False
        return self._exact(rows, self.owner[rows])

    def _contenders(self, rows: Array) -> tuple[Array, Array]:
        """Pairs of row and center, by center."""
        scores, offsets = self._products(rows, slice(None))
        scores += offsets[:, None]
        best, squares = scores.min(axis=0), self.expansion.squares[rows]
        limit = best + 2 * self.expansion.slack(squares, squares + best)
        labels, at = np.divmod(np.flatnonzero(scores <= limit), len(rows))
        return rows[at], labels

    def _exact(self, rows: Array, labels: Array) -> Array:
        keys, step = np.empty(len(rows)), 2 * CACHE_VALUES // self.metric.d + 1

        def measure(slab: slice) -> None:
            for part in slices(slab.stop - slab.start, step):
                keys[slab][part] = squared_sums(self._gaps(rows[slab][part], labels[slab][part]))

        in_threads(measure, slices(len(rows), 16 * step))
        return keys

    def _gaps(self, rows: Array, labels: Array) -> Array:
        gaps = self.coordinates.take(labels, axis=0)
        gaps -= self.metric.embed(self.points.take(rows, axis=0))
        return gaps
