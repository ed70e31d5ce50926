"""How a neighbour graph starts. Its witnesses are all rows, an earlier graph's, or a net.

A *net* is an evenly spread part of the rows. A graph of all rows is *complete*. Where that would
have too many pairs, the search's graph may leave out sites instead.
"""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Array
from ..pool.passes import cell_numbers
from ..pool.pool import Pool
from ..workers import Workers
from .graph import NeighbourGraph

# Limits on the complete graph.
_COMPLETE_SPARE_ROWS = 200  # allowed on top of those for each center
_COMPLETE_MOST_WORK = 1e10  # half a minute of a core
_COMPLETE_MOST_FILL = 0.8  # of the capacity, as the lists' sizes are only estimated
_LEAST_FILL = 0.6  # of the capacity; a graph that has shrunk below it is made anew, on more sites
_LEAST_LIST = 64  # sites within reach of a row; fewer would leave the centers too little choice
_SIDE_GROWTH = 1.1  # of the grid that spreads them, until they are few enough

# Unless the points are Euclidean in few dimensions, each witness is measured to every site of every
# new pool. So a net has a limit.
_MOST_NET_PER_CENTER = 2
_MOST_NET_BASE = 4000
_NET_SPARE_ROWS = 500  # on top of any net, as a small k affords them
_NET_LEAST_DISTANCE = 0.5  # from the user's initial centers, as a share of the reach


def base_graph(pool: Pool, reach: float, k: int, workers: Workers) -> NeighbourGraph:
    """Return the complete graph if it is worth its cost for k centers, and else the empty one."""
    empty = NeighbourGraph.empty(pool, reach)
    all_rows = np.arange(len(pool))
    if len(pool) > pool.tuning.complete_rows_per_center * k + _COMPLETE_SPARE_ROWS:
        return empty
    if pool.work.finding_neighbours(len(pool), k) >= _COMPLETE_MOST_WORK:
        return empty
    expected_pairs = empty.typical_list_size(all_rows) * len(pool)
    if expected_pairs >= _COMPLETE_MOST_FILL * pool.pair_capacity:
        return empty
    return empty.extended(all_rows, workers)


def complete_on_spread_sites(
    base: NeighbourGraph, earlier: NeighbourGraph, k: int, sites_in_use: Array, workers: Workers
) -> NeighbourGraph:
    """Return a graph of all rows, with only so many sites that it fits. If none pays, the base.

    Swaps do not see the rows that are no witnesses, and uncover them as fast as they are added.
    With thousands of centers, each step of the search then takes dozens of attempts.

    Where rows are crowded, one site from each cell of a fine grid serves nearly as well as all.
    That is no graph for the bound, which must weigh every site's ball.
    """
    pool = base.pool
    list_size = _COMPLETE_MOST_FILL * pool.pair_capacity / len(pool)
    has_few_rows = len(pool) <= pool.tuning.spread_rows_per_center * k
    if base.is_complete or not (pool.fills_space(k) and has_few_rows and list_size >= _LEAST_LIST):
        return base
    is_nearly_full = earlier.pair_count > _LEAST_FILL * pool.pair_capacity
    is_of_this_pool = earlier.pool is pool and earlier.is_complete
    if is_nearly_full and is_of_this_pool and earlier.has_sites(sites_in_use):
        return earlier

    coordinates = pool.metric.embed(pool.sites.points).astype(np.float64)
    side = pool.metric.norm(base.reach) / list_size ** (1 / pool.metric.d)
    sites = np.arange(len(pool.sites))
    graph = base
    while graph.typical_list_size(np.arange(len(pool))) > list_size:
        if side > pool.metric.norm(base.reach):  # the sites in use are too dense by themselves
            return base
        _, one_per_cell = np.unique(cell_numbers(coordinates / side), return_index=True)
        sites = np.union1d(one_per_cell, sites_in_use)
        graph = NeighbourGraph.empty(replace(pool, sites=pool.sites[sites]), base.reach)
        side *= _SIDE_GROWTH
    graph = graph.extended(np.arange(len(pool)), workers)
    # That graph numbers only its own sites, and the search needs positions in the whole pool.
    members = sites.astype(np.uint32)[graph.lists.members]
    return replace(graph, pool=pool, lists=graph.lists._replace(members=members))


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
    if base.is_complete:
        return base
    if len(earlier.witnesses) and earlier.pool is base.pool:
        return earlier
    if len(earlier.witnesses):
        heaviest_first = earlier.witness_numbers[np.argsort(-weights, kind="stable")]
        rows = base.pool.row_index.find(heaviest_first)
    else:
        rows = _first_net(base, k, net_per_center, workers)
    return base.extended(rows, workers)


def _first_net(base: NeighbourGraph, k: int, per_center: int, workers: Workers) -> Array:
    pool = base.pool
    rows = np.flatnonzero(pool.to_initial_centers > _NET_LEAST_DISTANCE * base.reach)
    if not len(rows):
        return rows
    size = per_center * k
    if not pool.costs.is_low_dimensional:
        size = min(size, _MOST_NET_PER_CENTER * k + _MOST_NET_BASE)
    size += _NET_SPARE_ROWS + pool.outliers.count
    affordable = int(pool.pair_capacity / base.typical_list_size(rows)) + 1
    return pool.net(rows, min(size, affordable), workers.deadline)
