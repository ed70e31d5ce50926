"""Each point's nearest center."""

import numpy as np

from .arrays import Array, distinct
from .metrics import Metric
from .tracking import Assignment, track


def assign(points: Array, centers: Array, metric: Metric) -> Assignment:
    firsts = distinct(centers)  # a repeated center would tie with its twin for every row
    tracker = track(points, metric, len(firsts))
    tracker.add(centers[firsts])
    found = tracker.assignment()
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
    tracker = track(points, metric, len(centers))
    tracker.add(centers[distinct(centers)])
    positions, keys = tracker.beyond(metric.key(radius) * (1 - 1e-12))
    distances = metric.distance(keys)
    return positions[distances > radius], distances[distances > radius]
