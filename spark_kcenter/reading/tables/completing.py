"""Filling the missing cells that a table's kind implies. No cell that is written changes.

The one exception is a 0 in a symmetric table whose mirror image is above 0: half tables are often
padded with zeros, as `numpy.tril` leaves them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...kernels import sparse
from ...kernels.arrays import Array
from ...rows import concatenate
from .written import Cells, Places


@dataclass(frozen=True, eq=False)
class Completion:
    """Gives each place a cost of 0 from its own site; and in a symmetric table, the mirror images.

    Attributes:
        mirror: for a symmetric table, its (m, m) transpose: row i lists the costs from site i.
        added_places: the numbers of the sites that are places too, though no row says so.
    """

    mirror: sparse.Matrix | None
    added_places: Array

    def applied_to(self, places: Places) -> Any:
        """Return the places' costs with those cells filled, as dense or as sparse as they are."""
        implied = self._implied_cells(places)
        if sparse.is_matrix(places.costs):
            written = Cells.of(places.costs)
            is_zero = written.costs == 0
            # Of cells at one position the first is kept, so a written zero gives way.
            by_precedence = [written[~is_zero], implied, written[is_zero]]
            return concatenate(by_precedence).as_matrix(*places.costs.shape)

        costs = places.costs.astype(np.float64)
        written_there = costs[implied.places, implied.sites]
        implied = implied[(written_there == np.inf) | (written_there == 0)]
        costs[implied.places, implied.sites] = implied.costs
        return costs

    def _implied_cells(self, places: Places) -> Cells:
        own = Cells(places.with_own_site, places.own_sites, np.zeros(len(places.own_sites)))
        if self.mirror is None:
            return own
        mirrored = Cells.of(self.mirror[places.own_sites])
        is_off_diagonal = mirrored.sites != places.own_sites[mirrored.places]
        mirrored = replace(mirrored, places=places.with_own_site[mirrored.places])
        return own + mirrored[is_off_diagonal]
