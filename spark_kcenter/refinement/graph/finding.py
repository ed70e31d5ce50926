"""Finding the sites that are within reach of some of the pool's rows.

In few dimensions, the pool's boxes rule out most sites. Otherwise the rows are measured in *slabs*,
each of which is one worker's task. If the data lie in clusters that are far apart, a slab is from
one cluster and is measured only to the sites around that.
"""

from functools import partial

import numpy as np

from ...kernels.arrays import Array, slices
from ...kernels.neighbours import Neighbours
from ...kernels.pivots import group_by_pivots
from ..pool.pool import Pool
from ..workers import Workers
from .slabs import Slab, later_neighbours, mirrored, neighbours_of_slab
from .tuning import TUNING


def estimate_list_size(pool: Pool, reach: float, rows: Array) -> float:
    """Estimate the mean number of sites within reach of these rows. It is at least 1."""
    probes = pool.rows.points[rows[:: len(rows) // TUNING.probed_rows + 1]]
    if pool.costs.has_spatial_index:
        return float(_by_boxes(pool, reach, probes, list_size=0).sizes.mean()) + 1
    stride = len(pool.sites) // TUNING.probed_sites + 1
    found = pool.costs.neighbours(probes, pool.sites.points[::stride], reach)
    return stride * float(found.sizes.mean()) + 1


def find_lists(
    pool: Pool, reach: float, rows: Array, list_size: float, workers: Workers
) -> tuple[Array, list[Neighbours]]:
    """Return the rows in a new order, and their lists in parts; past the deadline, fewer rows.

    `list_size` is the expected mean.
    """
    points = pool.rows.points[rows]
    if pool.costs.has_spatial_index:
        parts = slices(len(rows), int(TUNING.slab_pairs / list_size))
        tasks = [partial(_by_boxes, pool, reach, points[part], list_size) for part in parts]
        found = workers.run_until_deadline(tasks)
    else:
        order, slabs = _slabs_of(points, pool, reach, list_size)
        rows = rows[order]
        pair_count = sum(len(slab.points) * slab.site_count(len(pool.sites)) for slab in slabs)
        find = partial(neighbours_of_slab, pool.costs, reach)
        multiply_adds = pool.costs.work_per_pair * pair_count
        found = workers.map_slabs(find, slabs, pool.sites.points, multiply_adds)
    return rows[: sum(len(part.sizes) for part in found)], found


def find_all_lists(pool: Pool, reach: float, workers: Workers) -> Neighbours | None:
    """Return the lists of all rows, which must be the sites too; or None past the deadline.

    Distances among the rows are symmetric, so each slab is measured only to later rows.
    """
    rows = np.arange(len(pool))
    slab_rows = _slab_rows(pool, len(pool), estimate_list_size(pool, reach, rows))
    parts = list(slices(len(rows), slab_rows))
    find = partial(later_neighbours, pool.costs, reach)
    multiply_adds = pool.costs.work_per_pair * len(pool) ** 2 / 2
    found = workers.map_slabs(find, parts, pool.sites.points, multiply_adds)
    return mirrored(joined(found)) if len(found) == len(parts) else None


def joined(parts: list[Neighbours]) -> Neighbours:
    """Return the lists of all the parts, one after another."""
    return Neighbours(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _by_boxes(pool: Pool, reach: float, points: Array, list_size: float) -> Neighbours:
    room = int(TUNING.expected_pairs_margin * list_size * len(points)) + TUNING.spare_pairs
    return pool.site_boxes.neighbours(pool.metric.embed(points), pool.metric.key(reach), room)


def _slabs_of(
    points: Array, pool: Pool, reach: float, list_size: float
) -> tuple[Array, list[Slab]]:
    """Return an order of the points, and slabs that have them in that order."""
    metric = pool.costs.metric
    groups = None if metric is None else group_by_pivots(points, pool.sites.points, metric, reach)
    if groups is None:
        parts = slices(len(points), _slab_rows(pool, len(pool.sites), list_size))
        return np.arange(len(points)), [Slab(points[part], sites=None) for part in parts]
    slabs = [
        Slab(points[members[part]], sites)
        for members, sites in groups
        for part in slices(len(members), _slab_rows(pool, len(sites), list_size))
    ]
    return np.concatenate([group.points for group in groups]), slabs


def _slab_rows(pool: Pool, site_count: int, list_size: float) -> int:
    """Return the number of rows in a slab that is measured to that many sites."""
    affordable = TUNING.slab_multiply_adds / (pool.costs.work_per_pair * max(site_count, 1))
    return int(min(TUNING.slab_pairs / list_size, max(TUNING.least_slab_rows, affordable)))
