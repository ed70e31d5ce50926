"""A table of costs as it is written, whatever its form, before any missing cell is filled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels import sparse
from ...kernels.arrays import Array
from ...rows import RowAligned
from ...runtime.engine import RDD, Engine
from ..columns import Selection
from ..sources.base import Source

if TYPE_CHECKING:
    from .completing import Completion


@dataclass(frozen=True, eq=False)
class Cells(RowAligned):
    """Cell i says that site `sites[i]` serves the place `places[i]` at `costs[i]`."""

    places: Array
    sites: Array
    costs: Array

    @classmethod
    def of(cls, matrix: Any) -> "Cells":
        """Return the cells of a matrix: the finite ones if it is dense, and else those listed."""
        if sparse.is_matrix(matrix):
            places = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
            return cls(places, matrix.indices, matrix.data)
        places, sites = np.nonzero(np.isfinite(matrix))
        return cls(places, sites, matrix[places, sites])

    def transposed(self) -> "Cells":
        return Cells(self.sites, self.places, self.costs)

    def positions(self, site_count: int) -> Array:
        """Return each cell's position in a table of that many sites, read row by row."""
        return self.places.astype(np.int64) * site_count + self.sites

    def distinct(self, site_count: int) -> "Cells":
        """Return the cells in the order of their positions. Of repeats, the first is kept."""
        return self[np.unique(self.positions(site_count), return_index=True)[1]]

    def as_matrix(self, place_count: int, site_count: int) -> sparse.Matrix:
        """Return a CSR matrix that lists the distinct cells, zeros too."""
        cells = self.distinct(site_count)
        starts = np.searchsorted(cells.places, np.arange(place_count + 1))
        return sparse.matrix(starts, cells.sites, cells.costs.astype(np.float64), site_count)


@dataclass(frozen=True, eq=False)
class Places:
    """Some places of a table, with their costs.

    Attributes:
        costs: (n, m). A NumPy array has infinity for a missing cell, and a CSR matrix lists none.
        with_own_site: the positions of those places that are sites too.
        own_sites: for each of those, its number as a site.
        other_names: the names of the other places, if the table `can_add_places`.
    """

    costs: Any
    with_own_site: Array
    own_sites: Array
    other_names: Sequence[str] = ()

    def cells_among_sites(self) -> Cells:
        """Return the cells of the places that are sites too, each by its number as a site."""
        cells = Cells.of(self.costs[self.with_own_site])
        return replace(cells, places=self.own_sites[cells.places])


class WrittenTable(ABC):
    """A table in one of its forms.

    Attributes:
        source: the input as it was given.
        site_names: the sites, in order.
        is_paired_by_name: whether a place is told to be a site by its name. If not, a square table
            pairs row i with column i, which is weaker evidence.
        is_square: whether it is known to have a row for each of its columns.
        omits_cells: whether it lists some cells and omits the rest, as pairs and SciPy's sparse
            matrices do. Such a table may be far too large to be made dense.
        can_add_places: whether it can be given places and sites beyond those that it names so.
        skipped_pairs: how many bad pairs are left out.
    """

    source: Source
    site_names: tuple[str, ...]
    is_paired_by_name: bool
    is_square: bool = False
    omits_cells: bool
    can_add_places: bool = False
    skipped_pairs: int = 0

    @property
    def may_share_sites(self) -> bool:
        """Whether some place might be a site too. If not, there is nothing to survey."""
        return self.is_paired_by_name or self.is_square

    @property
    @abstractmethod
    def listed_share(self) -> float:
        """About what share of all cells it lists: 1 unless it `omits_cells`."""

    @abstractmethod
    def places(self, engine: Engine) -> RDD[Places]:
        """Return its places. One may come several times, each time with some of its costs."""

    def with_more_sites(self, names: Sequence[str]) -> "WrittenTable":
        """Return the table with these places as sites too. Only if it `can_add_places`."""
        raise NotImplementedError

    @abstractmethod
    def completed(self, completion: "Completion | None") -> tuple[Source, Selection]:
        """Return a source with a row for each place, and the selection that reads its costs."""
