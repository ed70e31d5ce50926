"""Listing the sites near a slab of rows, which is one task of finding.py.

Executors may run these tasks, so this module uses no Numba.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...kernels.arrays import Array
from ...kernels.neighbours import Neighbours
from ...problem.costs import Costs


class Slab(NamedTuple):
    """Some points, and the ascending positions of the sites that may be near them: None for all."""

    points: Array
    sites: Array | None

    def site_count(self, all_sites: int) -> int:
        return all_sites if self.sites is None else len(self.sites)


def neighbours_of_slab(costs: Costs, reach: float, slab: Slab, site_points: Array) -> Neighbours:
    """List for each of the slab's points the positions of the sites within the reach."""
    if slab.sites is None:
        return costs.neighbours(slab.points, site_points, reach)
    found = costs.neighbours(slab.points, site_points[slab.sites], reach)
    return found._replace(members=slab.sites.astype(np.uint32)[found.members])


def later_neighbours(costs: Costs, reach: float, part: slice, points: Array) -> Neighbours:
    """List the neighbours of `points[part]`, among the points from the first of those on."""
    found = costs.neighbours(points[part], points[part.start :], reach)
    return found._replace(members=found.members + np.uint32(part.start))


def mirrored(half: Neighbours) -> Neighbours:
    """Return all the lists, given those that have at least the pairs from the diagonal on."""
    n = len(half.sizes)
    rows = np.arange(n, dtype=np.int32).repeat(half.sizes)
    columns = half.members.astype(np.int32)
    is_above = columns > rows
    is_kept = columns >= rows
    nearness = np.concatenate([half.nearness[is_above], half.nearness[is_kept]])
    all_rows = np.concatenate([columns[is_above], rows[is_kept]])
    all_columns = np.concatenate([rows[is_above], columns[is_kept]])
    matrix = csr_array((nearness, (all_rows, all_columns)), shape=(n, n))  # it keeps stored zeros
    return Neighbours(np.diff(matrix.indptr), matrix.indices.astype(np.uint32), matrix.data)
