"""Moving each center toward the middle of what it serves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..metrics import Euclidean
from ..nearest import nearest
from .pool import Cover, Pool

_EXTREMES = 8
_POWERS = (4, 8, 16, 32)


class Recentered(NamedTuple):
    centers: Array
    tried: Array  # rows that were some cluster's best guess: good candidates
    extremes: Array  # rows that were farthest from such a guess: good witnesses


def minimax_rows(pool: Pool, cover: Cover) -> Recentered:
    """For each cluster a member whose farthest fellow is nearer than the center's, if one is found.

    The farthest fellow of each guess rules out members; the least ruled out is the next guess.
    """
    members, metric = cover.served, pool.metric
    if not len(members):
        return Recentered(cover.centers, members, members)
    clusters, labels = np.unique(cover.labels[members], return_inverse=True)
    coordinates = metric.embed(pool.points[members])

    def keys_from(rows: Array) -> Array:
        return metric.keys_to(coordinates, metric.embed(pool.points[rows]), labels)

    best = guess = cover.centers[clusters]
    best_key, at_least = np.full(len(clusters), np.inf), np.zeros(len(members))
    tried, extremes = [], []
    for _ in range(_EXTREMES):
        key, farthest = _top_per_label(keys_from(guess), labels, len(clusters))
        best, best_key = np.where(key < best_key, guess, best), np.minimum(key, best_key)
        np.maximum(at_least, keys_from(members[farthest]), out=at_least)
        hope, hopeful = _top_per_label(-at_least, labels, len(clusters))
        guess = members[hopeful]
        tried.append(guess)
        extremes.append(members[farthest])
        if (-hope >= best_key).all():
            break
    centers = cover.centers.copy()
    centers[clusters] = best
    return Recentered(
        _distinct(pool, centers, cover.centers), np.unique(tried), np.unique(extremes)
    )


def relaxed(
    pool: Pool, centers: Array, net: Array, steps: int, expired: Callable[[], bool]
) -> Array:
    """Let the centers drift free of the rows, then return each to its nearest row.

    They descend on the sum of distance ** p over an even net, with p rising toward the maximum.
    In dense data this finds the lattice-like layouts that swaps of single centers cannot.
    """
    metric = pool.metric
    points = metric.embed(pool.points[net]).astype(np.float64)
    free, space = metric.embed(pool.points[centers]).astype(np.float64), Euclidean(points.shape[1])
    velocity, k = np.zeros_like(free), len(centers)
    for power in np.repeat(_POWERS, max(1, steps // len(_POWERS))):
        if expired():
            break
        labels, distances = nearest(points, free, space)
        distances[metric.distance(distances**2) >= pool.to_fixed[net]] = 0
        reach = _top_per_label(distances, labels, k)[0].clip(min=1e-150)
        pull = (distances / reach[labels]) ** (power - 2)
        total = np.bincount(labels, pull, k)[:, None]
        drift = np.stack([np.bincount(labels, pull * x, k) for x in (points - free[labels]).T], 1)
        velocity = 0.85 * velocity + drift / power / total.clip(min=1e-300)
        free += velocity
    return _distinct(
        pool, nearest(free, metric.embed(pool.points), space)[0].astype(np.intp), centers
    )


def _top_per_label(values: Array, labels: Array, count: int) -> tuple[Array, Array]:
    top, at = np.full(count, -np.inf), np.zeros(count, np.intp)
    np.maximum.at(top, labels, values)
    winners = np.flatnonzero(values == top[labels])
    at[labels[winners]] = winners
    return top, at


def _distinct(pool: Pool, centers: Array, spares: Array) -> Array:
    """Where two centers chose one point, the second gives way to an unused spare."""
    both = np.concatenate([centers, spares])
    return both[distinct(pool.metric.embed(pool.points[both]))[: len(centers)]]
