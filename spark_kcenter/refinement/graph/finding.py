"""Finding the sites that are within reach of some of the pool's rows.

The rows are cut into *slabs*, each of which is one worker's task. If the data lie in clusters that
are far apart, a slab is from one cluster and is measured only to the sites around that. Executors
may run the tasks, so this module needs no Numba.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, slices
from ...kernels.pivots import group_by_pivots
from ...kernels.radius_index.base import Neighbours
from ...problem.costs import Costs
from ..pool.pool import Pool
from ..workers import Workers

# What one worker does at a time. Larger slabs take more memory, and end later past a deadline.
_SLAB_PAIRS = 2**22
_SLAB_MULTIPLY_ADDS = 2**34
_LEAST_SLAB_ROWS = 256  # for a matrix product to run at full speed


class _Slab(NamedTuple):
    """Some points, and the ascending positions of the sites that may be near them: None for all."""

    points: Array
    sites: Array | None


def find_lists(
    pool: Pool, reach: float, rows: Array, list_size: float, workers: Workers
) -> tuple[Array, list[Neighbours]]:
    """Return the rows in a new order, and their lists in parts; past the deadline, fewer rows.

    `list_size` is the expected mean.
    """
    points = pool.rows.points[rows]
    metric = pool.costs.metric
    groups = None if metric is None else group_by_pivots(points, pool.sites.points, metric, reach)
    everything: list[tuple[Array, Array | None]] = [(np.arange(len(rows)), None)]
    slabs = []
    multiply_adds = 0.0
    for members, sites in groups or everything:
        per_row = pool.work.multiply_adds_per_list(len(pool.sites if sites is None else sites))
        multiply_adds += per_row * len(members)
        affordable = max(_LEAST_SLAB_ROWS, _SLAB_MULTIPLY_ADDS / (per_row + 1))
        for part in slices(len(members), int(min(affordable, _SLAB_PAIRS / list_size))):
            slabs.append(_Slab(points[members[part]], sites))
    if groups:
        rows = rows[np.concatenate([group.points for group in groups])]

    find = partial(_neighbours_of_slab, pool.costs, reach)
    found = workers.map_parts(find, slabs, pool.sites.points, multiply_adds)
    return rows[: sum(len(part.sizes) for part in found)], found


def _neighbours_of_slab(costs: Costs, reach: float, slab: _Slab, site_points: Array) -> Neighbours:
    if slab.sites is None:
        return costs.neighbours(slab.points, site_points, reach)
    found = costs.neighbours(slab.points, site_points[slab.sites], reach)
    return found._replace(members=slab.sites.astype(np.uint32)[found.members])
