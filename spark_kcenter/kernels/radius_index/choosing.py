"""Which kind of index suits a metric. Thinning decides only whether it may miss pairs.

    Euclidean, up to 4 dimensions       Grid            misses no pair
    any p-norm, up to 4 dimensions      Tree            misses no pair
    any p-norm, up to 8 dimensions      Boxes           misses no pair
    any other                           RadiusIndex     misses no pair, and rules out few
    Euclidean, where that is too slow   VoronoiCells    may miss some

"Euclidean" includes cosine and haversine, whose keys are squared distances between coordinates.
"""

import numpy as np

from ..arrays import FEW_DIMENSIONS, Array
from ..centroids import k_means
from ..metrics import Metric
from .base import RadiusIndex
from .boxes import Boxes
from .cells import VoronoiCells
from .grid import Grid
from .tree import Tree

_MOST_DIMENSIONS_FOR_BOXES = 8  # in more, nearly every target is near every box


def exact_index(metric: Metric, radius: float) -> RadiusIndex:
    """Return the fastest kind that misses no pair."""
    if metric.is_euclidean and metric.d <= FEW_DIMENSIONS:
        return Grid(metric, radius)
    if metric.norm_order is None or metric.d > _MOST_DIMENSIONS_FOR_BOXES:
        return RadiusIndex(metric, radius)
    if metric.d <= FEW_DIMENSIONS:
        return Tree(metric, radius)
    return Boxes(metric, radius)


def has_approximate_index(metric: Metric) -> bool:
    return metric.is_euclidean


def approximate_index(
    metric: Metric, radius: float, sample: Array, cell_count: int, random: np.random.Generator
) -> VoronoiCells:
    """Return a kind that compares only points that meet in a cell, fitted to a sample of them."""
    return VoronoiCells(metric, radius, k_means(metric.embed(sample), cell_count, random))
