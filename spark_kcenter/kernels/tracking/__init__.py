"""Trackers: each point's nearest center, kept up to date only where somebody asks."""

from ..arrays import Array
from ..metrics import Metric
from .base import Assignment, Tracker
from .buckets import BucketTracker
from .screen import ScreenTracker
from .triangle import TriangleTracker

__all__ = ["FEW_DIMENSIONS", "Assignment", "Tracker", "track"]

FEW_DIMENSIONS = 4  # above this, boxes rule out too little to pay for the sort


def track(points: Array, metric: Metric, centers: int) -> Tracker:
    """The tracker that suits these points and about that many centers."""
    if not metric.flat:
        return TriangleTracker(points, metric)
    if metric.d <= FEW_DIMENSIONS and len(points) * centers > 2**22 and centers > 4:
        return BucketTracker(points, metric, centers)
    return ScreenTracker(points, metric)
