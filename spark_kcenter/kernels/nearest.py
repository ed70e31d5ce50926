"""Each point's nearest center."""

from typing import Any

import numpy as np

from .arrays import Array, distinct
from .metrics import Metric
from .tracking import FEW_DIMENSIONS, Assignment, track


def assign(points: Array, centers: Array, metric: Metric) -> Assignment:
    firsts = distinct(centers)  # a repeated center would tie with its twin for every row
    find = _by_tree if _is_crowded(points, centers, metric) else _by_tracker
    found = find(points, centers[firsts], metric)
    return found if len(firsts) == len(centers) else found._replace(labels=firsts[found.labels])


def nearest(points: Array, centers: Array, metric: Metric) -> tuple[Array, Array]:
    """Labels and distances, in the order of the points. With no centers, distances are infinite."""
    labels, distances = np.zeros(len(points), np.int32), np.full(len(points), np.inf)
    if len(points) and len(centers):
        found = assign(points, centers, metric)
        labels[found.positions] = found.labels
        distances[found.positions] = metric.distance(found.keys)
    return labels, distances


def beyond(points: Array, centers: Array, radius: float, metric: Metric) -> tuple[Array, Array]:
    """Positions and distances of the points farther than `radius` from every center.

    Cheaper than `nearest`: a point is let go as soon as one center is near enough.
    """
    if not len(points) or not len(centers):
        return np.arange(len(points)), np.full(len(points), np.inf)
    centers = centers[distinct(centers)]
    if _is_crowded(points, centers, metric):
        positions, keys = (
            np.arange(len(points)),
            _tree(centers, metric).query(metric.embed(points))[0] ** 2,
        )
    else:
        tracker = track(points, metric, len(centers))
        tracker.add(centers)
        positions, keys = tracker.beyond(metric.key(radius) * (1 - 1e-12))
    distances = metric.distance(keys)
    return positions[distances > radius], distances[distances > radius]


def _is_crowded(points: Array, centers: Array, metric: Metric) -> bool:
    """Whether to index the centers rather than the points, as with EIM's samples."""
    return metric.flat and metric.d <= FEW_DIMENSIONS and len(centers) > max(500, len(points) / 90)


def _by_tracker(points: Array, centers: Array, metric: Metric) -> Assignment:
    tracker = track(points, metric, len(centers))
    tracker.add(centers)
    return tracker.assignment()


def _by_tree(points: Array, centers: Array, metric: Metric) -> Assignment:
    coordinates = metric.embed(points)
    lengths, two_nearest = _tree(centers, metric).query(coordinates, 2)
    labels = two_nearest[:, 0].astype(np.int32)
    tied = np.flatnonzero(lengths[:, 1] <= lengths[:, 0] * (1 + 1e-12))
    if len(tied):  # the tree breaks ties its own way
        exact = _by_tracker(points[tied], centers, metric)
        labels[tied[exact.positions]] = exact.labels
    keys = metric.keys_to(coordinates, metric.embed(centers), labels)
    return Assignment(np.arange(len(points)), labels, keys)


def _tree(centers: Array, metric: Metric) -> Any:
    from scipy.spatial import KDTree  # slow to import, and small jobs never get here

    return KDTree(metric.embed(centers), balanced_tree=False)
