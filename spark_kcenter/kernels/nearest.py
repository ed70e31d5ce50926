"""Finding each point's nearest center, when all the centers are known in advance.

As a rule a `Tracker` does the work. Two cases have a faster way. With many centers in few
dimensions, as with EIM's samples, a k-d tree indexes the centers rather than the points. With many
centers in many dimensions, pivots.py may split the points into groups that each need few of them.

All three ways are exact, and all give a point that is equally near to two centers the lower label.
A label is a position in the array of centers.
"""

import numpy as np

from .arrays import Array, distinct
from .metrics import Metric
from .pivots import Group, group_by_pivots
from .trackers import compiled_tracker_class, track
from .tracking.base import Assignment

# A k-d tree of the centers beats the NumPy trackers when there are more centers than this,
_WORTH_A_TREE = 500
# and fewer points for each center than this.
_POINTS_PER_CENTER = 90
# Share by which two computations of one key or distance may differ through rounding.
_ROUNDING = 1e-12


def assign(points: Array, centers: Array, metric: Metric) -> Assignment:
    """Return each point's label and key, in whichever order is cheapest. There must be a center."""
    # A repeated center would tie with its first copy for every point, and ties are slow.
    first_copies = distinct(centers)
    assignment = _assign_to_distinct(points, centers[first_copies], metric)
    if len(first_copies) == len(centers):
        return assignment
    return assignment._replace(labels=first_copies[assignment.labels])


def nearest(points: Array, centers: Array, metric: Metric) -> tuple[Array, Array]:
    """Return the (n,) int32 labels and float64 distances, in the order of the points.

    If there are no centers, the distances are infinite and the labels mean nothing.
    """
    labels = np.zeros(len(points), np.int32)
    distances = np.full(len(points), np.inf)
    if len(points) and len(centers):
        assignment = assign(points, centers, metric)
        labels[assignment.positions] = assignment.labels
        distances[assignment.positions] = metric.distance(assignment.keys)
    return labels, distances


def beyond(points: Array, centers: Array, radius: float, metric: Metric) -> tuple[Array, Array]:
    """Return the ascending positions and the distances of points farther than `radius` from all.

    This is cheaper than `nearest`, as a point is dropped as soon as one center is near enough.
    """
    if not len(points) or not len(centers):
        return np.arange(len(points)), np.full(len(points), np.inf)
    centers = centers[distinct(centers)]
    if _tree_pays(points, centers, metric):
        assignment = _assign_by_tree(points, centers, metric)
        positions = assignment.positions
        keys = assignment.keys
    else:
        # The radius's key is rounded. So ask for a little more, and let the distances decide.
        least_key = metric.key(radius) * (1 - _ROUNDING)
        positions, keys = track(points, metric, centers).beyond(least_key)
    distances = metric.distance(keys)
    is_beyond = distances > radius
    return positions[is_beyond], distances[is_beyond]


def _assign_to_distinct(points: Array, centers: Array, metric: Metric) -> Assignment:
    groups = group_by_pivots(points, centers, metric)
    if groups is not None:
        return _assign_by_groups(points, centers, metric, groups)
    if _tree_pays(points, centers, metric):
        return _assign_by_tree(points, centers, metric)
    return track(points, metric, centers).assignment()


def _tree_pays(points: Array, centers: Array, metric: Metric) -> bool:
    """Return whether a k-d tree of the centers beats the tracker that would be chosen."""
    has_many_centers = len(centers) > max(_WORTH_A_TREE, len(points) / _POINTS_PER_CENTER)
    if not (metric.is_low_dimensional and has_many_centers):
        return False
    return compiled_tracker_class(len(points), metric, len(centers)) is None


def _assign_by_groups(
    points: Array, centers: Array, metric: Metric, groups: list[Group]
) -> Assignment:
    """Compare each group's points with that group's centers only."""
    labels = np.empty(len(points), np.int32)
    keys = np.empty(len(points))
    for group in groups:
        in_group = track(points[group.points], metric, centers[group.centers]).assignment()
        positions = group.points[in_group.positions]
        labels[positions] = group.centers[in_group.labels]
        keys[positions] = in_group.keys
    return Assignment(np.arange(len(points)), labels, keys)


def _assign_by_tree(points: Array, centers: Array, metric: Metric) -> Assignment:
    """Look the points up in a k-d tree of the centers. The result is in the points' order."""
    from scipy.spatial import KDTree  # slow to import, and small jobs never get here

    coordinates = metric.embed(points)
    center_coordinates = metric.embed(centers)
    tree = KDTree(center_coordinates, balanced_tree=False)
    two_distances, two_labels = tree.query(coordinates, k=2)
    labels = two_labels[:, 0].astype(np.int32)

    # The tree rounds and breaks ties in its own way. So a tracker settles the near ties, and the
    # keys are computed anew.
    tied = np.flatnonzero(two_distances[:, 1] <= two_distances[:, 0] * (1 + _ROUNDING))
    if len(tied):
        settled = track(points[tied], metric, centers).assignment()
        labels[tied[settled.positions]] = settled.labels
    keys = metric.keys_to(coordinates, center_coordinates, labels)
    return Assignment(np.arange(len(points)), labels, keys)
