"""The choice of a tracker for given points, a metric and an amount of work.

All trackers give the same answers, so the choice changes only the speed.

    metric                         with NumPy alone                  with Numba, where it pays
    Euclidean, few dimensions      BucketTracker; if the work is     TreeTracker
                                   small, ScreenTracker
    Euclidean, many dimensions     ScreenTracker                     CompiledScreenTracker
    Jaccard, or packed Hamming     TableTracker                      BitsTracker
    a user's function              TriangleTracker
    any other                      TableTracker

"Euclidean" includes cosine and haversine, whose keys are squared distances between coordinates.
The compiled trackers are imported only once they are chosen, because importing them loads Numba.
"""

from math import log2

from . import compiled
from .arrays import Array
from .metrics import Metric
from .tracking.base import Tracker
from .tracking.buckets import BucketTracker
from .tracking.screen import ScreenTracker
from .tracking.tables import TableTracker, TriangleTracker

# Pairs of point and center. Fewer are measured in the time it takes to sort points into buckets.
_BUCKETS_ABOVE_PAIRS = 2**22
# Centers. The sort costs more than measuring every point against so few, however many points.
_BUCKETS_ABOVE_CENTERS = 4

# Seconds that each compiled tracker saves over NumPy, read off the benchmark and rounded down.
_TREE_SAVING_PER_POINT_AND_LEVEL = 2e-8
_TREE_SAVING_PER_PICK = 2e-5  # the NumPy calls that a pick would make
_SCREEN_SAVING_PER_POINT = 1e-7
_SCREEN_SAVING_PER_COORDINATE = 1e-9
_SCREEN_SAVING_PER_PAIR = 5e-10
_BITS_SAVING_PER_PAIR = 2e-8
_BITS_SAVING_PER_PICK = 2e-4


def track(points: Array, metric: Metric, centers: Array, picks: int = 0) -> Tracker:
    """Return a tracker of the points, with these centers added.

    `picks` is about how many more the caller will pick. It guides the choice and limits nothing.
    """
    center_count = len(centers) + picks
    tracker_class = compiled_tracker_class(len(points), metric, center_count)
    if tracker_class is None:
        tracker_class = _numpy_class(points, metric, center_count)
    tracker = tracker_class(points, metric)
    if len(centers):
        tracker.add(centers)
    return tracker


def compiled_tracker_class(n: int, metric: Metric, count: int) -> type[Tracker] | None:
    """Return the compiled tracker's class, or None if none fits the metric or is worth loading.

    It is for n points, and `count` centers in the end.
    """
    if metric.is_low_dimensional:
        if compiled.pays("tree", _seconds_saved_by_tree(n, count)):
            from .compiled.tree import TreeTracker

            return TreeTracker
    elif metric.is_euclidean:
        if compiled.pays("screen", _seconds_saved_by_screen(n, metric.d, count)):
            from .compiled.screen import CompiledScreenTracker

            return CompiledScreenTracker
    elif _compares_bits(metric) and compiled.pays("bits", _seconds_saved_by_bits(n, count)):
        from .compiled.bits import BitsTracker

        return BitsTracker
    return None


def _numpy_class(points: Array, metric: Metric, center_count: int) -> type[Tracker]:
    if not metric.is_euclidean:
        return TriangleTracker if metric.is_custom else TableTracker
    pairs = len(points) * center_count
    repays_sorting = pairs > _BUCKETS_ABOVE_PAIRS and center_count > _BUCKETS_ABOVE_CENTERS
    if metric.is_low_dimensional and repays_sorting:
        return BucketTracker
    return ScreenTracker


def _compares_bits(metric: Metric) -> bool:
    return metric.bit_formula is not None


def _seconds_saved_by_tree(n: int, center_count: int) -> float:
    levels = log2(center_count + 1)
    picks = min(center_count, n)
    return _TREE_SAVING_PER_POINT_AND_LEVEL * n * levels + _TREE_SAVING_PER_PICK * picks


def _seconds_saved_by_screen(n: int, d: int, center_count: int) -> float:
    return n * (
        _SCREEN_SAVING_PER_POINT
        + _SCREEN_SAVING_PER_COORDINATE * d
        + _SCREEN_SAVING_PER_PAIR * center_count
    )


def _seconds_saved_by_bits(n: int, center_count: int) -> float:
    return (_BITS_SAVING_PER_PAIR * n + _BITS_SAVING_PER_PICK) * center_count
