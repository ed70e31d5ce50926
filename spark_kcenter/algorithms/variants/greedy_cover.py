"""k-center with outliers on a weighted coreset: the greedy cover of Charikar and others."""

import numpy as np

from ...kernels.arrays import Array
from ...kernels.farthest import farthest_first
from ...kernels.metrics import Metric
from ...kernels.nearest import nearest
from ...kernels.neighbours import ball_weights

TOLERANCE = 1.02  # the search for the ball's radius ends within this factor


def trimmed_radius(distances: Array, weights: Array, outliers: int) -> float:
    """The least radius that leaves out a weight of at most `outliers`."""
    order = np.argsort(-distances)
    first_kept = np.searchsorted(np.cumsum(weights[order]), outliers, side="right")
    return float(distances[order[first_kept]]) if first_kept < len(order) else 0.0


def cover_all_but(
    points: Array,
    weights: Array,
    k: int,
    outliers: int,
    *,
    fixed: Array,
    reach: float,
    metric: Metric,
) -> Array:
    """Positions of up to k centers. Each point stands for `weights` rows, all within `reach`.

    With a ball of OPT + 2 reach or more, the greedy cover leaves out at most the outliers' weight
    (Malkomes et al. 2015). Bisection finds a ball that does, no larger than that.
    """
    power, to_fixed = metric.power, nearest(points, fixed, metric)[1]

    def judged(centers: Array) -> tuple[float, Array]:
        distances = np.minimum(to_fixed, nearest(points, points[centers], metric)[1])
        return trimmed_radius(distances, weights, outliers), distances

    def attempt(ball: float) -> tuple[bool, Array]:
        sweep = max(2 * ball, 3 * ball - 2 * reach ** (1 / power)) ** power
        left, centers = _greedy(points, weights * (to_fixed > sweep), k, ball**power, sweep, metric)
        return left <= outliers, centers

    def filled(centers: Array) -> Array:
        """The greedy cover may stop early; spend the other centers on the farthest inliers."""
        radius, distances = judged(centers)
        inliers = np.flatnonzero(distances <= radius)
        if len(centers) == k or not len(inliers):
            return centers
        held = np.concatenate([fixed, points[centers]])
        more = farthest_first(points[inliers], k - len(centers), metric, fixed=held).picks
        return np.concatenate([centers, inliers[more]])

    done, centers = attempt(0.0)
    tried = [filled(centers)]
    # Any solution's radius is a ball that works, and so is twice the reach more than that.
    low, high = 0.0, judged(tried[0])[0] ** (1 / power) + 3 * reach ** (1 / power)
    if not done:
        tried.append(filled(attempt(high)[1]))
        floor = 2 * reach ** (1 / power)
        while high > max(low, floor / 4) * TOLERANCE and high > 1e-150:
            ball = (max(low, floor / 4) * high) ** 0.5 if low or floor else high / 4
            done, centers = attempt(ball)
            low, high = (low, ball) if done else (ball, high)
            tried.append(filled(centers))
    return min(tried, key=lambda centers: judged(centers)[0])


def _greedy(
    points: Array, weights: Array, k: int, ball: float, sweep: float, metric: Metric
) -> tuple[int, Array]:
    """Take the heaviest ball, strike out all within `sweep` of it, k times. Returns what's left."""
    live = np.flatnonzero(weights)
    gain = ball_weights(points, points[live], weights[live], ball, metric)
    coordinates = metric.embed(points)
    centers: list[int] = []
    while len(centers) < k and len(live):
        center = int(gain.argmax())
        keys = metric.keys(coordinates[center : center + 1], coordinates[live])[0]
        struck = metric.distance(keys) <= sweep
        gone, live = live[struck], live[~struck]
        if len(gone) < len(live):
            gain -= ball_weights(points, points[gone], weights[gone], ball, metric)
        else:
            gain = ball_weights(points, points[live], weights[live], ball, metric)
        centers.append(center)
        gain[centers] = -np.inf
    return int(weights[live].sum()), np.array(centers, np.intp)
