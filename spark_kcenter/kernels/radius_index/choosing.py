"""Which kind of index suits a metric. No other module chooses one.

    Euclidean, up to 4 dimensions       Grid            misses no pair
    any p-norm, up to 8 dimensions      Tree            misses no pair
    any other                           RadiusIndex     misses no pair, as it compares them all
    Euclidean, where that is too slow   Cells           may miss some

"Euclidean" includes cosine and haversine, whose keys are squared distances between coordinates.
"""

import numpy as np

from ..arrays import Array
from ..centroids import k_means
from ..metrics import Metric
from . import tree
from .base import RadiusIndex
from .cells import Cells
from .grid import Grid


def exact_index(metric: Metric, radius: float) -> RadiusIndex:
    """Return the fastest kind that misses no pair."""
    if metric.is_low_dimensional:
        return Grid(metric, radius)
    if metric.norm_order is not None and metric.d <= tree.MOST_DIMENSIONS:
        return tree.Tree(metric, radius)
    return RadiusIndex(metric, radius)


def has_approximate_index(metric: Metric) -> bool:
    return metric.is_euclidean


def approximate_index(
    metric: Metric, radius: float, sample: Array, cell_count: int, random: np.random.Generator
) -> Cells:
    """Return a kind that compares only points that meet in a cell, fitted to a sample of them."""
    return Cells(metric, radius, k_means(metric.embed(sample), cell_count, random))
