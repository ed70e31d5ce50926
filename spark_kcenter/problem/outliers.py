"""The outlier budget: how much of the input a solution may leave unserved.

Only the budget looks at what rows weigh. Other code passes it the `weights` that `weights_of` gave.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..kernels.arrays import Array, largest
from ..rows import Rows
from ..runtime.dataset import Dataset

# Up to this many outliers, the coreset has a pick for each. That takes time with their square.
MOST_WITHOUT_SAMPLING = 2000


@dataclass(frozen=True)
class Outliers:
    """A budget of `count` rows. It is always spent on those farthest from the centers.

    It is false if no row may be left out.
    """

    count: int

    def __bool__(self) -> bool:
        return self.count > 0

    @property
    def amount(self) -> float:
        """The most weight that may be left out."""
        return self.count

    @property
    def needs_sampling(self) -> bool:
        """Whether the budget is so large that the centers are chosen on a sample."""
        return self.count > MOST_WITHOUT_SAMPLING

    @property
    def highest_useful_rate(self) -> float:
        """The chance for each unit of weight at which a sample is sure to have all the rows."""
        return 1.0

    # What rows cost the budget.

    def weights_of(self, rows: Rows) -> Array:
        """Return the (n,) part of the budget that it takes to leave out each row."""
        return rows.weights

    def weights_by_label(self, rows: Rows, positions: Array, labels: Array, sizes: Array) -> Array:
        """Add up `weights_of` by label, as `Rows.weights_by_label` does."""
        return rows.weights_by_label(positions, labels, sizes)

    def total_weight(self, data: Dataset[Rows]) -> float:
        """Return the part of the budget that it takes to leave out all these rows."""
        return data.n

    def can_leave_out(self, weight: float) -> bool:
        return weight <= self.amount

    # Other budgets.

    def after_leaving_out(self, weight: float) -> Self:
        """Return the budget that remains once that much is left out."""
        return replace(self, count=max(self.count - int(weight), 0))

    def spent(self) -> Self:
        """Return a budget that leaves out no row, but weighs rows as this one does."""
        return replace(self, count=0)

    def share_for(self, weight: float, *, of: float) -> Self:
        """Return the part of the budget that falls to rows of that weight, `of` a larger total."""
        return replace(self, count=self.count * int(weight) // int(of))

    def for_sample(self, amount: int, rate: float, rows: int) -> Self:
        """Return a budget for a sample of so many rows, each drawn at `rate` times its weight."""
        return replace(self, count=min(amount, rows - 1))

    # Spending it.

    def positions(self, distances: Array, weights: Array) -> Array:
        """Return the positions of the rows to leave out, farthest first."""
        far = largest(distances, self.count)
        return far[: self.groups_that_fit(weights[far])]

    def radius(self, distances: Array, weights: Array) -> float:
        """Return the largest of the distances that is not left out, or 0 if all are.

        A distance may stand for a group of rows, whose total weight is then given.
        """
        far = largest(distances, self.count + 1)
        left_out = self.groups_that_fit(weights[far])
        if left_out == len(far):
            return 0.0
        return float(distances[far[left_out]])

    def groups_that_fit(self, weights: Array) -> int:
        """Return how many groups of these weights, taken in order, can be left out whole."""
        fitting = int(np.searchsorted(self.running_totals(weights), self.amount, side="right"))
        return min(fitting, self.count)

    def running_totals(self, weights: Array) -> Array:
        """Return the cumulative sums of weights, exactly enough to compare with the budget."""
        return np.cumsum(weights)

    def most_left_out(self, values: Array, weights: Array) -> float:
        """Return a total that no rows within the budget can exceed, given a value for each row."""
        return float(values[largest(values, self.count)].sum(dtype=float))


NO_OUTLIERS = Outliers(0)
