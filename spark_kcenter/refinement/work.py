"""Counting work, so that refinement is bounded without a clock and a seed repeats its result.

The unit is one look at a pair of a witness and a site in the neighbour graph. A core does some 300
million in a second. Other operations are charged what they take in that unit, roughly: a wrong
charge shifts time between them, and can make no result false.
"""

from dataclasses import dataclass

from ..problem.costs import Costs
from .stopping import Deadline

BETWEEN_DEADLINE_CHECKS = 4e7  # about a tenth of a second

# The work of a pass has a part for each of these. A tiny input gets less than the base.
_BASE_PER_PASS = 4e7
_LEAST_PER_PASS = 2e6
_PER_CELL_OF_TINY_POOL = 100  # for each row times each site, up to the base
_PER_CENTER = 2e5
_ROWS_PER_COUNTED_CENTER = 20  # centers beyond one in so many rows have little choice
_MOST_COUNTED_CENTERS = 1000  # more work than that gains too little to wait for
_PER_ROW = 800
_EVALUATIONS_PER_PASS = 10  # of all rows against all centers
_MOST_PER_PASS = 1e9  # some seconds, so that passes bring new rows often enough

_PER_GRID_QUERY = 300  # for one row to find its cells, in few dimensions
_CLUSTERS_PER_GRID_QUERY = 5  # about so many clusters' sites lie in those cells
_MULTIPLY_ADDS_PER_PAIR = 100  # of a matrix product


class WorkBudget:
    """An amount of work that may be spent, until the deadline."""

    def __init__(self, amount: float, deadline: Deadline) -> None:
        self.remaining = amount
        self._deadline = deadline

    def spend(self, work: float) -> None:
        self.remaining -= work

    @property
    def is_spent(self) -> bool:
        return self.remaining <= 0 or self._deadline.has_passed()


@dataclass(frozen=True)
class WorkModel:
    """The work of operations on a pool of `row_count` rows and `site_count` sites."""

    costs: Costs
    row_count: int
    site_count: int

    def finding_neighbours(self, count: int, k: int) -> float:
        """Return the work of measuring `count` points to all sites, at the radius of k centers."""
        costs = self.costs
        if costs.is_low_dimensional:
            nearby_sites = _CLUSTERS_PER_GRID_QUERY * self.site_count / k
            return count * (_PER_GRID_QUERY + nearby_sites)
        products = count * costs.work_per_pair / _MULTIPLY_ADDS_PER_PAIR
        return self.site_count * (costs.layout.typical_width + products)

    def multiply_adds_per_list(self, site_count: int) -> float:
        """Return the arithmetic of finding which of so many sites are near one row."""
        return 0.0 if self.costs.is_low_dimensional else self.costs.work_per_pair * site_count

    def one_pass(self, k: int) -> float:
        """Return what the search, and the bound too, may spend between two passes."""
        cells = self.row_count * self.site_count
        if_tiny = _LEAST_PER_PASS + _PER_CELL_OF_TINY_POOL * cells
        counted_centers = min(k, self.row_count / _ROWS_PER_COUNTED_CENTER, _MOST_COUNTED_CENTERS)
        work = (
            min(_BASE_PER_PASS, if_tiny)
            + _PER_CENTER * counted_centers
            + _PER_ROW * self.row_count
            + _EVALUATIONS_PER_PASS * self.finding_neighbours(k, k)
        )
        return min(work, _MOST_PER_PASS)
