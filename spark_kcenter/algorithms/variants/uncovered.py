"""What the methods for a target radius share.

They keep track of the rows that are not covered yet. At the end, they spend what is left of the
outlier budget on dropping centers.
"""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Array
from ...kernels.nearest import beyond
from ...problem.costs import Costs
from ...problem.outliers import Outliers
from ...problem.problem import Problem
from ...problem.tolerance import with_rounding
from ...rows import Rows
from ...runtime.dataset import Dataset
from ...runtime.lineage import ShallowLineage
from ..evaluate import evaluate


class UncoveredRows:
    """The rows that are beyond the radius of all centers, as more are added.

    Attributes:
        data: those rows, cached. The jobs that find them are called `name`.
        weight: how much of the outlier budget it would take to leave them out.
    """

    def __init__(
        self, name: str, data: Dataset[Rows], centers: Array, radius: float, problem: Problem
    ) -> None:
        costs = problem.costs

        def without_covered(data: Dataset[Rows], centers: Array) -> Dataset[Rows]:
            shared = data.engine.broadcast(centers)
            blocks = data.blocks.map(lambda rows: rows[_beyond(rows, shared.value, radius, costs)])
            return data.with_blocks(name, blocks)

        self._outliers = problem.outliers
        self.data = without_covered(data, centers) if len(centers) else data
        self.weight = self._outliers.total_weight(self.data)
        self._lineage = ShallowLineage(self.data, lambda old, new: without_covered(old.data, new))

    def cover_by(self, added_centers: Array) -> None:
        """Set aside the rows that are now covered. Give all centers that were added so far."""
        self.data = self._lineage.advance(added_centers)
        self.weight = self._outliers.total_weight(self.data)


def coverable_rows(
    data: Dataset[Rows], sites: Array, radius: float, problem: Problem
) -> Dataset[Rows]:
    """Return the rows that are within the radius of some site, cached."""
    costs = problem.costs
    shared = data.engine.broadcast(sites)

    def coverable(rows: Rows) -> Rows:
        return rows[np.delete(np.arange(len(rows)), _beyond(rows, shared.value, radius, costs))]

    return data.with_blocks("setting rows aside", data.blocks.map(coverable))


def _beyond(rows: Rows, centers: Array, radius: float, costs: Costs) -> Array:
    """Return the ascending positions of the rows that are beyond the radius of all the centers."""
    if costs.metric is None:
        return np.flatnonzero(costs.measure(rows, centers).distances > with_rounding(radius))
    positions, _ = beyond(rows.points, centers, with_rounding(radius), costs.metric)
    return positions


def without_smallest_clusters(
    data: Dataset[Rows], centers: Rows, problem: Problem, uncovered_weight: float
) -> Rows:
    """Drop the smallest clusters' centers, for as long as their rows fit in the outlier budget.

    The rows that no center covers have taken `uncovered_weight` of the budget already.
    """
    unused_budget = problem.outliers.after_leaving_out(uncovered_weight)
    if not unused_budget or not len(centers):
        return centers
    clusters = evaluate(data, centers, replace(problem, outliers=problem.outliers.spent()))
    return without_lightest(centers, clusters.weights[: len(centers)], unused_budget)


def without_lightest(centers: Rows, weights: Array, budget: Outliers) -> Rows:
    """Drop the centers that serve the least weight, for as long as that fits in the budget."""
    lightest_first = np.argsort(weights, kind="stable")
    dropped = budget.groups_that_fit(weights[lightest_first])
    return centers[np.sort(lightest_first[dropped:])]
