"""Deciding whether a search may miss pairs, and how hard it must then try to reach the recall.

One pass finds the true nearest neighbours of a sample of the rows, the *queries*. The pairs that
are within the radius are a sample of those that the search should find. They are usually too few to
show a miss in a thousand. So the next nearest pairs are added, each shortened to the length of one
of them: how likely a pair is to be missed depends much on its length, and little on its direction.
"""

from dataclasses import replace
from math import ceil, isqrt

import numpy as np

from ...algorithms.sampling import generator, uniform_sample
from ...errors import warn
from ...kernels.arrays import Array
from ...kernels.metrics import Metric
from ...kernels.radius_index.base import RadiusIndex
from ...kernels.radius_index.choosing import approximate_index, exact_index, has_approximate_index
from ...problem.tolerance import with_rounding
from ...runtime.dataset import Dataset, bytes_per_row
from ..ranked import RankedRows
from .nearest import NearestRows, nearest_neighbours

# Multiply-adds of a matrix product, or the like: a few seconds' worth, and some minutes'.
CHEAP_WORK = 2**38
SLOW_WORK = 2**42
_ROWS_TO_ESTIMATE_GROUPS = 2**12

_CELLS_PER_ROOT_OF_ROWS = 2  # so that placing the rows and comparing them take about equally long
_LEAST_CELLS_PER_MACHINE = 16  # so that a cell and its visitors fit one
_SAMPLED_ROWS_PER_CELL = 16  # more would make better cells, but take longer than those save
_MOST_SAMPLED_BYTES = 2**29  # as `bytes_per_row` plans them
_AIMED_SHARE_OF_MISSES = 1 / 2  # of those that are allowed; the rest is room for a lucky sample
_MISSES_IN_SAMPLE = 6  # at the rate aimed at; with fewer, one odd pair would decide the cost
_QUERIES_PER_PAIR = 1.5  # the farthest neighbours are too unlike near duplicates to be used
_MOST_SHARE_COMPARED = 1 / 4  # of all pairs; above it, comparing them all is hardly more work


def index_with_recall(
    data: Dataset[RankedRows],
    metric: Metric,
    radius: float,
    *,
    recall: float,
    capacity: int,
    seed: int,
) -> tuple[RadiusIndex, float]:
    """Return the fastest index that has this recall. It may take a few passes to find out.

    Also return the share of the rows that could be dropped which it is estimated to find.
    """
    exact = exact_index(metric, with_rounding(radius))
    if data.n**2 / 2 * exact.work_per_pair <= CHEAP_WORK:
        return exact, 1.0
    pair_count = _pairs_within_groups(data, seed)
    if pair_count * exact.work_per_pair <= CHEAP_WORK:
        return exact, 1.0
    if has_approximate_index(metric) and recall < 1:
        approximate = _approximate(data, exact, recall, capacity, seed)
        if approximate is not None:
            return approximate
    if pair_count * exact.work_per_pair > SLOW_WORK:
        faster = "a lower recall" if metric.is_euclidean else "dense points, euclidean or cosine"
        warn(
            f"this compares up to {pair_count:.0e} pairs of rows, which is exact but slow; it "
            f"would be faster with smaller groups, or with {faster}"
        )
    return exact, 1.0


def _pairs_within_groups(data: Dataset[RankedRows], seed: int) -> float:
    """Estimate how many pairs of rows are in one group."""
    sample = uniform_sample(data, _ROWS_TO_ESTIMATE_GROUPS, seed)
    _, sizes = np.unique(sample.groups, return_counts=True)
    share = (sizes * (sizes - 1)).sum() / max(1, len(sample) * (len(sample) - 1))
    return float(share) * data.n**2 / 2


def _approximate(
    data: Dataset[RankedRows], exact: RadiusIndex, recall: float, capacity: int, seed: int
) -> tuple[RadiusIndex, float] | None:
    """Return an index of cells and its recall, or None if it would save little."""
    metric = exact.metric
    aimed_miss_rate = _AIMED_SHARE_OF_MISSES * (1 - recall)
    pair_count = ceil(_MISSES_IN_SAMPLE / aimed_miss_rate)
    query_count = ceil(_QUERIES_PER_PAIR * pair_count)
    most_sampled = _MOST_SAMPLED_BYTES // bytes_per_row(data.width)
    if query_count > min(most_sampled, _MOST_SHARE_COMPARED * data.n):
        return None

    cell_count = max(
        _CELLS_PER_ROOT_OF_ROWS * isqrt(data.n), _LEAST_CELLS_PER_MACHINE * data.n // capacity
    )
    sample = uniform_sample(data, min(_SAMPLED_ROWS_PER_CELL * cell_count, most_sampled), seed)
    with data.engine.step("making cells"):
        cells = approximate_index(metric, exact.radius, sample.points, cell_count, generator(seed))

    # Rows that the centroids were fitted to lie nearer to them, so these are drawn anew.
    queries = uniform_sample(data, query_count, seed + 1)
    neighbours = nearest_neighbours(data, queries, metric)
    needed = cells.visits_needed(*_sample_pairs(queries, neighbours, metric, exact.key, pair_count))
    if len(needed) < pair_count:
        return None
    # A new pair needs more than the j-th greatest of m with probability at most j / (m + 1).
    place = int(aimed_miss_rate * (len(needed) + 1))
    visits_per_row = int(np.sort(needed)[-place])
    if visits_per_row > _MOST_SHARE_COMPARED * len(cells.centroids):
        return None

    misses = np.count_nonzero(needed > visits_per_row)
    estimated_recall = float(1 - (misses + 1) / (len(needed) + 1))
    return replace(cells, visits_per_row=visits_per_row), estimated_recall


def _sample_pairs(
    queries: RankedRows, neighbours: NearestRows, metric: Metric, key: float, least_count: int
) -> tuple[Array, Array]:
    """Return the (m, d) coordinates of both ends of pairs that are within the radius of this key.

    They are fewer than `least_count` only if so few queries have any neighbour.
    """
    real_keys = neighbours.keys[neighbours.keys <= key]
    nearest = np.argsort(neighbours.keys, kind="stable")[: max(least_count, len(real_keys))]
    nearest = nearest[neighbours.keys[nearest] < np.inf]
    one_end = metric.embed(queries.points[nearest]).astype(np.float64)
    gaps = metric.embed(neighbours.points[nearest]) - one_end

    too_long = slice(len(real_keys), None)
    their_keys = neighbours.keys[nearest[too_long]]
    wanted_keys = np.resize(real_keys if len(real_keys) else key, len(their_keys))
    gaps[too_long] *= np.sqrt(wanted_keys / their_keys)[:, None]
    return one_end, one_end + gaps
