"""Rows that stand for several people or items, and the outlier budget for them.

A weight scales no distance. It only says how much of the budget it takes to leave the row out.
"""

import operator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..kernels.arrays import Array
from ..rows import Rows
from ..runtime.dataset import Dataset
from .outliers import NO_OUTLIERS, Outliers
from .tolerance import added_up, with_weight_rounding

_DROPPED_BITS = (
    50  # of a float64's 52 after the point; which leaves four bins for each power of two
)


@dataclass(frozen=True)
class Weighing:
    """What a model keeps of its rows' weights. `column` is None if they were given as an array."""

    column: str | None
    total: float


@dataclass(frozen=True)
class WeightedOutliers(Outliers):
    """A budget of weight. Here `count` is only a limit on the number of rows that can fit in it.

    Attributes:
        weight: the budget, with room for rounding.
        sample_rate: if the rows are a sample, each one's chance to be in it per unit of weight.
    """

    weight: float
    sample_rate: float | None = None

    @property
    def amount(self) -> float:
        return self.weight

    @property
    def highest_useful_rate(self) -> float:
        return np.inf  # as weights may be as small as they like

    def weights_of(self, rows: Rows) -> Array:
        """In a sample, a row weighs its own weight divided by its chance, times the rate."""
        if self.sample_rate is None:
            return rows.weights
        return np.maximum(rows.weights * self.sample_rate, 1)

    def weights_by_label(self, rows: Rows, positions: Array, labels: Array, sizes: Array) -> Array:
        return np.bincount(labels, self.weights_of(rows)[positions], len(sizes)).astype(np.float64)

    def total_weight(self, data: Dataset[Rows]) -> float:
        if not data.n:
            return 0.0
        return data.fold(
            "adding up weights", lambda rows, _: self.weights_of(rows).sum(), operator.add, None
        )

    def after_leaving_out(self, weight: float) -> Self:
        return replace(self, weight=max(self.weight - weight, 0.0))

    def share_for(self, weight: float, *, of: float) -> Self:
        return replace(self, weight=self.weight * weight / of)

    def for_sample(self, amount: int, rate: float, rows: int) -> Self:
        count = min(amount, rows - 1)
        return replace(self, count=count, weight=float(amount), sample_rate=rate)

    def running_totals(self, weights: Array) -> Array:
        return added_up(weights, np.cumsum)

    def most_left_out(self, values: Array, weights: Array) -> float:
        """Return the optimum of the fractional knapsack, among the rows that fit by themselves."""
        weightless = values[weights == 0].sum(dtype=float)
        fitting = np.flatnonzero((weights > 0) & (weights <= self.weight))
        best_first = fitting[np.argsort(-values[fitting] / weights[fitting])]
        weights = weights[best_first]
        room = self.weight - np.append(0, self.running_totals(weights)[:-1])
        shares_taken = room.clip(0, weights) / weights
        return float(weightless + values[best_first] @ shares_taken)


@dataclass(frozen=True, eq=False)
class WeightCensus:
    """The total weight of some rows, and how many have about each weight.

    Attributes:
        floors, counts: `counts[i]` rows weigh `floors[i]` or a little more. The floors ascend.
    """

    total: float
    floors: Array
    counts: Array

    @classmethod
    def of(cls, data: Dataset[Rows]) -> "WeightCensus":
        """Take the census, in one pass."""

        def of_block(rows: Rows, _: None) -> WeightCensus:
            bits = rows.weights.view(np.int64) >> _DROPPED_BITS << _DROPPED_BITS
            floors, counts = np.unique(bits.view(np.float64), return_counts=True)
            return WeightCensus(float(rows.weights.sum()), floors, counts)

        return data.fold("adding up weights", of_block, operator.add, shared=None)

    def __add__(self, other: "WeightCensus") -> "WeightCensus":
        floors, positions = np.unique(np.append(self.floors, other.floors), return_inverse=True)
        counts = np.bincount(positions, np.append(self.counts, other.counts))
        return WeightCensus(self.total + other.total, floors, counts)

    def budget(self, amount: float) -> Outliers:
        """Return the budget for an amount that is below the total."""
        if amount == 0:  # so even a row of weight 0 is served
            return NO_OUTLIERS
        weight = with_weight_rounding(amount)
        # Pack the lightest rows first. Their weights are rounded down, so no more can fit.
        lighter_weight = np.append(0, np.cumsum(self.floors * self.counts)[:-1])
        room = (weight - lighter_weight).clip(min=0)
        is_full = room >= self.floors * self.counts
        fitting = np.where(is_full, self.counts, room // np.where(is_full, 1, self.floors))
        count = int(min(fitting.sum(), self.counts.sum() - 1))
        return WeightedOutliers(count, weight) if count else NO_OUTLIERS
