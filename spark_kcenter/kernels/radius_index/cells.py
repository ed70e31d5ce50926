"""Finding nearly all pairs within the radius in many dimensions, where boxes rule out nothing.

This is the inverted file index of nearest-neighbour search. A point's *home* is the Voronoi cell of
its nearest centroid. It *visits* the cells of its few nearest centroids, its home included, and is
compared with the points that are at home there. A pair is missed only if neither point visits the
other's home.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TABLE_VALUES, Array, groups, slices, squared_lengths
from ..expansion import Expansion
from ..threads import in_threads, taking_cores
from .base import OnPairs, RadiusIndex
from .tiles import ProductComparer

# Placing a point and comparing it in its cells costs about this many comparisons for each centroid.
_COST_PER_CENTROID = 4
_LEAST_TILE_ROWS = 2**8  # so that reading the centroids is shared among enough points


class Visits(NamedTuple):
    """(m,) arrays with an entry for each visit: the row's position, the cell, and if it is home."""

    rows: Array
    cells: Array
    is_home: Array

    def by_cell(self) -> Iterator[tuple[int, Array, Array]]:
        """Yield each cell that is visited, its visitors, and those of them that are at home."""
        for members in groups(self.cells):
            visitors = self.rows[members]
            yield int(self.cells[members[0]]), visitors, visitors[self.is_home[members]]


@dataclass(frozen=True, eq=False)
class VoronoiCells(RadiusIndex):
    """May miss pairs, but not in lists or weights. The metric must be Euclidean, or the like.

    Attributes:
        centroids: (cells, d), as coordinates.
        visits_per_row: more miss fewer pairs, and take longer.
    """

    centroids: Array
    visits_per_row: int = 1

    def pairs_among(self, points: Array, on_pairs: OnPairs) -> None:
        if self._are_few(points):
            super().pairs_among(points, on_pairs)
            return

        def on_distinct(rows: Array, columns: Array) -> None:
            on_pairs(rows[rows != columns], columns[rows != columns])

        with taking_cores(True):
            comparer, visits = self._placed(points)
            self._compare_in_cells(points, comparer, visits, points, visits, on_distinct)

    def pairs_between(self, points: Array, targets: Array, on_pairs: OnPairs) -> None:
        if self._are_few(points) or self._are_few(targets):
            super().pairs_between(points, targets, on_pairs)
            return

        def on_swapped(columns: Array, rows: Array) -> None:
            on_pairs(rows, columns)

        with taking_cores(True):
            from_points, of_points = self._placed(points)
            from_targets, of_targets = self._placed(targets)
            self._compare_in_cells(points, from_points, of_points, targets, of_targets, on_pairs)
            self._compare_in_cells(targets, from_targets, of_targets, points, of_points, on_swapped)

    def visits(self, points: Array) -> Visits:
        """Return the visits that the points make, in their order."""
        _, visits = self._placed(points)
        return visits

    def visits_needed(self, one_end: Array, other_end: Array) -> Array:
        """Return for each pair of coordinates the least `visits_per_row` that finds it."""
        origin = self.centroids.mean(axis=0)
        shifted = self.centroids - origin
        needed = np.empty(len(one_end), np.intp)
        for part in slices(len(needed), TABLE_VALUES // len(shifted)):
            # These differ from the squared distances by a constant in each row.
            from_one = squared_lengths(shifted) - 2 * (one_end[part] - origin) @ shifted.T
            from_other = squared_lengths(shifted) - 2 * (other_end[part] - origin) @ shifted.T
            there = _place_of(from_other.argmin(axis=1), from_one)
            back = _place_of(from_one.argmin(axis=1), from_other)
            needed[part] = np.minimum(there, back)
        return needed

    def _are_few(self, points: Array) -> bool:
        return len(points) / 2 < _COST_PER_CENTROID * len(self.centroids)

    def _placed(self, points: Array) -> tuple[ProductComparer, Visits]:
        """Return a comparer of all the points, and their visits, which its factors also give."""
        n = len(points)
        comparer = ProductComparer(
            points, np.arange(n), self.metric, self.radius_key, tolerance=np.inf
        )
        cells = self._nearest_cells(comparer.expansion)
        is_first_visit = np.arange(self.visits_per_row) == 0
        rows = np.repeat(np.arange(n), self.visits_per_row)
        return comparer, Visits(rows, cells.ravel(), np.tile(is_first_visit, n))

    def _nearest_cells(self, expansion: Expansion) -> Array:
        right = expansion.right(self.centroids)
        n = len(expansion.left)
        cells = np.empty((n, self.visits_per_row), np.int32)

        def find(part: slice) -> None:
            with np.errstate(all="ignore"):  # after an overflow, any cells will do
                scores = expansion.left[part] @ right.T
            every_row = np.arange(len(scores))
            for visit in range(self.visits_per_row):  # for so few, this is faster than a partition
                cells[part, visit] = scores.argmin(axis=1)
                scores[every_row, cells[part, visit]] = np.inf

        in_threads(find, slices(n, max(_LEAST_TILE_ROWS, TABLE_VALUES // len(right))))
        return cells

    def _compare_in_cells(
        self,
        points: Array,
        comparer: ProductComparer,
        visits: Visits,
        targets: Array,
        of_targets: Visits,
        on_pairs: OnPairs,
    ) -> None:
        """Compare the points with the targets that are at home in the cells that they visit."""
        visitors_by_cell = {cell: visitors for cell, visitors, _ in visits.by_cell()}

        def compare(visited: tuple[int, Array, Array]) -> None:
            cell, _, at_home = visited
            if cell in visitors_by_cell and len(at_home):
                coordinates = self.metric.embed(targets[at_home])
                for tile in comparer.tiles(visitors_by_cell[cell], coordinates, at_home):
                    self._give_true_pairs(points, targets, on_pairs, tile)

        in_threads(compare, of_targets.by_cell())


def _place_of(cells: Array, scores: Array) -> Array:
    """Return the place, from 1, that `cells[i]` has among row i's scores in ascending order."""
    own_scores = np.take_along_axis(scores, cells[:, None], axis=1)
    return 1 + np.count_nonzero(scores < own_scores, axis=1)
