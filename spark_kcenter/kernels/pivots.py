"""Ruling out pairs of point and center in many dimensions, by the triangle inequality.

A few well-spread centers serve as pivots, and the points are grouped by their nearest pivot. Take a
point at distance r from its pivot. A center within s of the point is within r + s of the pivot, so
no center beyond that *reach* matters to it. In a search within a radius, s is the radius. In a
search for the nearest center, s is r, as the pivot is itself a center.

Each point is in exactly one group, and a group has every center that can matter to its points,
ties included. For that, reaches are rounded up and the keys from pivots to centers rounded down.

This pays only where the points lie in clusters that are well apart, so a sample is tried first.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array, groups
from .expansion import Expansion
from .metrics import Metric
from .trackers import track

# Multiply-adds for all pairs from which pivots pay. Fewer take no longer than the groups' calls.
WORTH_PIVOTS = 2**31
# Centers for each pivot. Every point is compared with every pivot, so they must be a small share.
_CENTERS_PER_PIVOT = 24
# Pivots below which groups are too wide to rule much out.
_LEAST_PIVOTS = 16
# Pivots above which more cost more than they rule out.
_MOST_PIVOTS = 64
# Points and centers in the trial sample. A larger one would judge better, and cost more.
_TRIAL_POINTS = 16
_TRIAL_CENTERS = 256
# Share of the centers within a point's reach, above which it gains too little from its pivot.
_USEFUL_SHARE = 0.4
# Share by which a reach is raised, to allow for the rounding of keys.
_ROUNDING = 1e-9


class Group(NamedTuple):
    """The ascending positions of some points, and of all the centers that can matter to them."""

    points: Array
    centers: Array


def group_by_pivots(
    points: Array, centers: Array, metric: Metric, radius: float | None = None
) -> list[Group] | None:
    """Split the points into groups that need few centers each, or return None if that won't pay.

    The centers that matter to a point are those within `radius`, or without one, its nearest.
    """
    pivot_count = min(len(centers) // _CENTERS_PER_PIVOT, _MOST_PIVOTS)
    is_large = pivot_count >= _LEAST_PIVOTS and points.size * len(centers) >= WORTH_PIVOTS
    is_high_dimensional = metric.is_euclidean and not metric.is_low_dimensional
    if not (is_large and is_high_dimensional):
        return None
    if _share_in_reach(points, centers, metric, radius) > _USEFUL_SHARE:
        return None
    pivots = _choose_pivots(centers, metric, pivot_count)
    return _group_around(pivots, points, centers, metric, radius)


def _reaches(keys_to_pivot: Array, metric: Metric, radius: float | None) -> Array:
    """Return for each point the key from its pivot beyond which no center matters to it."""
    to_pivot = np.sqrt(keys_to_pivot)
    to_center = to_pivot if radius is None else metric.norm(radius)
    return (to_pivot + to_center) ** 2 * (1 + _ROUNDING)


def _share_in_reach(points: Array, centers: Array, metric: Metric, radius: float | None) -> float:
    """Estimate from a sample what share of the centers is within a point's reach."""
    sampled_points = points[:: len(points) // _TRIAL_POINTS + 1]
    sampled_centers = centers[:: len(centers) // _TRIAL_CENTERS + 1]
    keys = metric.keys(metric.embed(sampled_points), metric.embed(sampled_centers))
    # The second-nearest center stands in for the pivot, as the nearest may be the point itself.
    keys_to_pivot = np.partition(keys, 1)[:, 1:2]
    return float((keys <= _reaches(keys_to_pivot, metric, radius)).mean())


def _choose_pivots(centers: Array, metric: Metric, count: int) -> Array:
    """Return up to `count` distinct centers, spread out by a farthest-first traversal."""
    tracker = track(centers, metric, centers[:1], count)
    least_key = np.finfo(float).tiny
    picks, _ = tracker.pick(count - 1, least_key)
    return centers[np.append(0, picks)]


def _group_around(
    pivots: Array, points: Array, centers: Array, metric: Metric, radius: float | None
) -> list[Group]:
    """Return a group for each pivot that has points near it, and one for the points near none."""
    to_pivots = track(points, metric, pivots).assignment()
    reaches = _reaches(to_pivots.keys, metric, radius)
    keys_to_centers = _keys_at_least(pivots, centers, metric)

    # One point with a long reach would bring most centers into its group. Such strays form a
    # group of their own, which is compared with all centers.
    useful_reaches = np.quantile(keys_to_centers, _USEFUL_SHARE, axis=1)
    is_stray = reaches >= useful_reaches[to_pivots.labels]
    result = []
    if is_stray.any():
        result.append(Group(np.sort(to_pivots.positions[is_stray]), np.arange(len(centers))))

    near_a_pivot = np.flatnonzero(~is_stray)
    for same_pivot in groups(to_pivots.labels[near_a_pivot]):
        members = near_a_pivot[same_pivot]
        pivot = to_pivots.labels[members[0]]
        in_reach = np.flatnonzero(keys_to_centers[pivot] <= reaches[members].max())
        result.append(Group(np.sort(to_pivots.positions[members]), in_reach))
    return result


def _keys_at_least(pivots: Array, centers: Array, metric: Metric) -> Array:
    """Return a (pivots, centers) float64 table of lower bounds on the keys between them."""
    expansion = Expansion(pivots, metric, np.float64)
    squares = expansion.squares[:, None]
    keys = expansion.left @ expansion.right(metric.embed(centers)).T + squares
    # The slack is defined by the true key. Doubling it allows for having only the computed one.
    return keys - 2 * expansion.slack(squares, np.abs(keys))
