"""Which rows a neighbour graph starts with: all, those of an earlier graph, or an even net."""

import numpy as np

from ...kernels.arrays import Array
from ..pool.pool import Pool
from ..workers import Workers
from .graph import NeighbourGraph
from .tuning import TUNING


def base_graph(pool: Pool, reach: float, k: int, workers: Workers) -> NeighbourGraph:
    """Return the complete graph if it is worth its cost for k centers, and else the empty one."""
    empty = NeighbourGraph.empty(pool, reach)
    all_rows = np.arange(len(pool))
    if len(pool) > TUNING.complete_rows_per_center * k + TUNING.complete_spare_rows:
        return empty
    if pool.work.finding_neighbours(len(pool), k) >= TUNING.complete_most_work:
        return empty
    expected_pairs = empty.typical_list_size(all_rows) * len(pool)
    if expected_pairs >= TUNING.complete_most_fill * pool.pair_capacity:
        return empty
    return NeighbourGraph.complete(pool, reach, workers)


def continued_on(
    base: NeighbourGraph,
    earlier: NeighbourGraph,
    weights: Array,
    k: int,
    net_per_center: int,
    workers: Workers,
) -> NeighbourGraph:
    """Return a graph on the base's pool, for a search that has worked on the earlier one.

    Its witnesses are all rows if the base is complete, and else the earlier witnesses, or a net if
    there were none. If there is no room for them all, those of the highest `weights` are kept.
    """
    is_on_this_pool = len(earlier.witnesses) > 0 and earlier.pool is base.pool
    if is_on_this_pool and earlier.is_complete:
        return earlier  # its lists may be shorter by now
    if base.is_complete:
        return base
    if is_on_this_pool:
        return earlier
    if len(earlier.witnesses):
        heaviest_first = earlier.witness_numbers[np.argsort(-weights, kind="stable")]
        rows = base.pool.row_index.find(heaviest_first).positions
    else:
        rows = _first_net(base, k, net_per_center, workers)
    return base.extended(rows, workers)


def _first_net(base: NeighbourGraph, k: int, per_center: int, workers: Workers) -> Array:
    pool = base.pool
    rows = np.flatnonzero(pool.to_initial_centers > TUNING.net_least_distance * base.reach)
    if not len(rows):
        return rows
    size = per_center * k
    if not pool.costs.has_spatial_index:
        size = min(size, TUNING.dear_net_per_center * k + TUNING.dear_net_base)
    size += TUNING.net_spare_rows + pool.outliers.count
    affordable = int(pool.pair_capacity / base.typical_list_size(rows)) + 1
    return pool.net(rows, min(size, affordable), workers.deadline)
