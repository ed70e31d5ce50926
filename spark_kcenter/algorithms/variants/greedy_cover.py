"""k-center with outliers on a weighted coreset, by the greedy cover of Charikar et al. (2001).

    for a guess b of the radius, k times:
        take as a center the point whose ball of radius b holds the most uncovered rows
        mark as covered all points within about 3b of it

If every row is within e of the coreset, any b from OPT + 2e up leaves no more rows uncovered than
the outlier budget allows (Malkomes et al., 2015). Bisection finds a b that does, and is no larger.

The proof adds distances up, so b and e are *lengths*: distances in the form that obeys the triangle
inequality. That is the square root under cosine, and the distance itself otherwise.
"""

import numpy as np

from ...kernels.arrays import Array
from ...kernels.farthest import farthest_first
from ...kernels.metrics import Metric
from ...kernels.nearest import nearest
from ...kernels.radius_index.choosing import exact_index
from ...problem.problem import Problem
from ...rows import Rows

BISECTION_TOLERANCE = 1.02  # the search for b ends within this factor
_LEAST_LENGTH = 1e-150  # below this, squares underflow
_STEP_WITHOUT_LOW_END = 4  # by which b is divided, until one is found that fails


def cover_coreset(
    coreset: Rows, weights: Array, error: float, problem: Problem, metric: Metric
) -> Rows:
    """Choose up to `max_centers` of the coreset. Every input row is within `error` of it.

    `weights` has the weight of the input rows that are nearest to each of its rows. Every guess
    yields centers, and those with the least radius on the coreset are returned.
    """
    cover = _GreedyCover(coreset, weights, error, problem, metric)
    if cover.attempt(0.0):
        return coreset[cover.tried[0]]

    # Any solution's radius on the rows is at least OPT, so this guess is at least OPT + 2e.
    high = cover.length(cover.radius(cover.tried[0])) + 3 * cover.error_length
    low = cover.error_length / 2  # OPT + 2e is well above it, so no smaller b is tried
    cover.attempt(high)
    while high > low * BISECTION_TOLERANCE and high > _LEAST_LENGTH:
        guess = (low * high) ** 0.5 if low > 0 else high / _STEP_WITHOUT_LOW_END
        if cover.attempt(guess):
            high = guess
        else:
            low = guess
    return coreset[min(cover.tried, key=cover.radius)]


class _GreedyCover:
    """The greedy cover of one coreset, for any guess. Centers are positions in the coreset."""

    def __init__(
        self, coreset: Rows, weights: Array, error: float, problem: Problem, metric: Metric
    ) -> None:
        self._points = coreset.points
        self._weights = weights
        self._problem = problem
        self._metric = metric
        self._to_initial = problem.measure_to_initial_centers(coreset).distances
        self.error_length = self.length(error)
        self.tried: list[Array] = []  # the centers of each attempt

    def length(self, distance: float) -> float:
        return distance ** (1 / self._metric.power)

    def radius(self, centers: Array) -> float:
        """Return the centers' radius on the coreset, outliers aside."""
        return self._problem.outliers.radius(self._distances(centers), self._weights)

    def attempt(self, guess: float) -> bool:
        """Run the greedy cover with balls of that length. Return whether the outliers sufficed."""
        covering_length = max(2 * guess, 3 * guess - 2 * self.error_length)
        power = self._metric.power
        centers, uncovered_weight = self._greedy(guess**power, covering_length**power)
        self.tried.append(self._with_spare_centers_used(centers))
        return self._problem.outliers.can_leave_out(uncovered_weight)

    def _greedy(self, ball_radius: float, covering_radius: float) -> tuple[Array, float]:
        """Return the centers, and the weight of the input rows that they leave uncovered."""
        metric = self._metric
        coordinates = metric.embed(self._points)
        index = exact_index(metric, ball_radius)

        def rows_in_balls(among: Array) -> Array:
            points = self._points
            return index.weights_within(points, points[among], self._weights[among])

        uncovered = np.flatnonzero(self._to_initial > covering_radius)
        gains = rows_in_balls(uncovered)
        centers: list[int] = []
        while len(centers) < self._problem.max_centers and len(uncovered):
            center = int(gains.argmax())
            centers.append(center)
            keys = metric.keys(coordinates[center : center + 1], coordinates[uncovered])[0]
            is_covered = metric.distance(keys) <= covering_radius
            covered = uncovered[is_covered]
            uncovered = uncovered[~is_covered]
            if len(covered) < len(uncovered):  # count whichever set is smaller
                gains -= rows_in_balls(covered)
            else:
                gains = rows_in_balls(uncovered)
            gains[centers] = -np.inf
        return np.array(centers, np.intp), float(self._weights[uncovered].sum())

    def _with_spare_centers_used(self, centers: Array) -> Array:
        """Add farthest-first picks among the points that are no outliers, up to `max_centers`."""
        spare = self._problem.max_centers - len(centers)
        distances = self._distances(centers)
        radius = self._problem.outliers.radius(distances, self._weights)
        inliers = np.flatnonzero(distances <= radius)
        if spare == 0 or not len(inliers):
            return centers
        existing = np.concatenate([self._problem.initial_centers, self._points[centers]])
        more = farthest_first(self._points[inliers], spare, self._metric, fixed=existing).picks
        return np.concatenate([centers, inliers[more]])

    def _distances(self, centers: Array) -> Array:
        """Return each point's distance to the nearest of these centers and the initial ones."""
        _, to_centers = nearest(self._points, self._points[centers], self._metric)
        return np.minimum(self._to_initial, to_centers)
