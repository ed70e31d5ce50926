"""One pass over a table, to see how its places and its sites are related.

A place's *own site* is the site with its name, or in a square table without names, the column with
its row's number. Here a place is known by the number of its own site, so cell (i, i) is the
diagonal, and cell (j, i) is the mirror image of (i, j).

The diagonal is surveyed in full. The other cells are sampled as whole rows and columns, so that
every sampled cell's mirror image is in the sample too, if the table has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...kernels.arrays import Array
from ...problem.table_reading import NEGLIGIBLE_COST
from .written import Cells, Places, WrittenTable

# The rows, and as many columns, that are sampled. A pattern that holds in all of so many is meant.
_SAMPLED_SITES = 64
_RELATIVE_ROUNDING = 1e-5  # between a cell and its mirror image, computed in float32 or printed


@dataclass(frozen=True, eq=False)
class TableSurvey:
    """What a table of m sites shows, or some of its places do.

    Attributes:
        is_place: (m,) whether each site is a place too.
        diagonal: (m,) each site's cost to itself as a place; infinite where that is missing.
        other_places: some names of places that are no sites, in order. If the table cannot make
            sites of them, or they are too many to be listed, this is empty.
        has_other_places: whether any place is no site.
        sample: the cells of the sampled rows and columns.
    """

    is_place: Array
    diagonal: Array
    other_places: Sequence[str]
    has_other_places: bool
    sample: Cells

    @property
    def site_count(self) -> int:
        return len(self.is_place)

    @property
    def is_one_set(self) -> bool:
        """Whether every place is a site, and every site a place."""
        return bool(self.is_place.all()) and not self.has_other_places

    @property
    def own_costs(self) -> Array:
        """The diagonal, of only those sites that are places."""
        return self.diagonal[self.is_place]

    @property
    def has_positive_diagonal_cell(self) -> bool:
        own_costs = self.own_costs
        return bool((own_costs[np.isfinite(own_costs)] > NEGLIGIBLE_COST).any())

    @cached_property
    def off_diagonal(self) -> "OffDiagonal":
        return OffDiagonal.of(self.sample, self.site_count)


@dataclass(frozen=True, eq=False)
class OffDiagonal:
    """The sampled cells off the diagonal, each with the cost of its mirror image.

    Attributes:
        cells: each once.
        mirror_costs: infinite where the mirror image is missing.
        sampled_sites: the numbers of the rows and columns that are complete in `cells`.
    """

    cells: Cells
    mirror_costs: Array
    sampled_sites: Array
    site_count: int

    @classmethod
    def of(cls, sample: Cells, site_count: int) -> "OffDiagonal":
        cells = sample[sample.places != sample.sites].distinct(site_count)
        positions = cells.positions(site_count)
        mirror_positions = cells.transposed().positions(site_count)
        has_mirror = np.isin(mirror_positions, positions)
        mirror_costs = np.full(len(positions), np.inf)
        mirror_costs[has_mirror] = cells.costs[positions.searchsorted(mirror_positions[has_mirror])]
        return cls(cells, mirror_costs, _sampled_sites(site_count), site_count)

    @property
    def one_way(self) -> Cells:
        """The cells above 0 whose mirror image is missing, or is a 0 that may be padding."""
        has_no_mirror = (self.mirror_costs == np.inf) | (self.mirror_costs == 0)
        return self.cells[has_no_mirror & (self.cells.costs > 0)]

    @property
    def has_two_way_cell(self) -> bool:
        return len(self.one_way) < int(np.count_nonzero(self.cells.costs > 0))

    @property
    def is_symmetric(self) -> bool:
        """Whether there are cells, and each has a mirror image of the same cost."""
        costs = self.cells.costs
        return len(costs) > 0 and np.allclose(costs, self.mirror_costs, _RELATIVE_ROUNDING, 0)

    @property
    def missing_share(self) -> float:
        """The share of the cells off the diagonal that are missing."""
        in_sampled_rows = np.isin(self.cells.places, self.sampled_sites).sum()
        return float(1 - in_sampled_rows / (len(self.sampled_sites) * (self.site_count - 1)))

    @property
    def is_full_triangle(self) -> bool:
        """Whether, in some order of the names, one side of the diagonal is all given.

        Then every sampled name has a cell with each other one. And no two rows have equally many,
        which is what tells a triangle from one-way routes that point anywhere.
        """
        cells = self.one_way
        in_row = np.bincount(cells.places, minlength=self.site_count)[self.sampled_sites]
        in_column = np.bincount(cells.sites, minlength=self.site_count)[self.sampled_sites]
        links_all_names = (in_row + in_column == self.site_count - 1).all()
        return bool(links_all_names) and len(np.unique(in_row)) == len(in_row)

    def largest_in_rows(self) -> Array:
        """Return the largest cost in each sampled row; minus infinity for a row without any."""
        largest = np.full(self.site_count, -np.inf)
        np.maximum.at(largest, self.cells.places, self.cells.costs)
        return largest[self.sampled_sites]


def survey_of(table: WrittenTable, most_other_places: int) -> TableSurvey:
    """Make the pass. The places that are no sites are listed if they are at most that many."""
    site_count = len(table.site_names)
    is_sampled = np.zeros(site_count, bool)
    is_sampled[_sampled_sites(site_count)] = True

    def of_places(places: Places) -> TableSurvey:
        cells = places.cells_among_sites()
        is_place = np.zeros(site_count, bool)
        is_place[places.own_sites] = True
        on_diagonal = cells[cells.places == cells.sites]
        diagonal = np.full(site_count, np.inf)
        diagonal[on_diagonal.sites] = on_diagonal.costs
        return TableSurvey(
            is_place=is_place,
            diagonal=diagonal,
            other_places=[str(name) for name in places.other_names[: most_other_places + 1]],
            has_other_places=len(places.own_sites) < places.costs.shape[0],
            sample=cells[is_sampled[cells.places] | is_sampled[cells.sites]],
        )

    def merge(a: TableSurvey, b: TableSurvey) -> TableSurvey:
        other_places = list(dict.fromkeys([*a.other_places, *b.other_places]))
        return TableSurvey(
            is_place=a.is_place | b.is_place,
            diagonal=np.minimum(a.diagonal, b.diagonal),
            other_places=other_places[: most_other_places + 1],
            has_other_places=a.has_other_places or b.has_other_places,
            sample=a.sample + b.sample,
        )

    with table.source.engine() as engine, engine.step("looking at the table"):
        survey = table.places(engine).map(of_places).reduce(merge)
    if len(survey.other_places) > most_other_places:
        return replace(survey, other_places=())
    return survey


def _sampled_sites(site_count: int) -> Array:
    """Return the numbers of some sites that are evenly spread, or of all if they are few."""
    return np.unique(np.linspace(0, site_count - 1, _SAMPLED_SITES).round().astype(np.int64))
