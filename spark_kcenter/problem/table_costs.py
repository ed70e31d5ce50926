"""Costs that are looked up in a table, such as travel times.

A row holds its cost to each of the m sites, and infinity where a site cannot reach it. A site's
point is its column's number, so k centers are a (k, 1) array of int64. A table obeys no triangle
inequality, so every answer comes from looking at the entries.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..kernels import sparse
from ..kernels.arrays import TABLE_VALUES, Array, as_points, distinct, slices
from ..kernels.layouts import Content, DenseLayout, Layout, Misfit
from ..kernels.radius_index.base import Neighbours
from .costs import Clustering, Costs
from .table_reading import CellRule

NAME = "precomputed"
WORK_PER_LOOKUP = 200  # multiply-adds of a matrix product that take as long as fetching an entry


@dataclass(frozen=True)
class TableCosts(Costs):
    """The costs of a table with `site_count` columns, whose rows are (n, m) arrays.

    `cell_rule` is how the readers turn the input's values into these costs.
    """

    site_count: int
    cell_rule: CellRule = field(default_factory=CellRule)

    name = NAME
    unit = ""
    content = Content.COSTS
    metric = None

    @property
    def layout(self) -> Layout:
        return DenseLayout(self.site_count)

    @property
    def work_per_pair(self) -> float:
        return WORK_PER_LOOKUP

    def misfits(self, points: Array) -> Iterator[Misfit]:
        matrix = self.layout.as_matrix(points)
        rows, columns = (matrix < 0).nonzero()
        if len(rows):
            is_bad = np.zeros(len(points), bool)
            is_bad[rows] = True
            yield Misfit(is_bad, int(columns[0]), self.cell_rule.negative_cost_problem)

    def finite_costs(self, points: Array) -> Array:
        """Return the costs of all the pairs that are not unreachable, as a flat array."""
        return points[points < np.inf]

    def from_matrix(self, costs: Any) -> Array:
        """Return rows in this layout, from an (n, m) array or a CSR matrix of their costs."""
        if not sparse.is_matrix(costs):
            return as_points(costs)
        listed = costs.tocoo()
        table = np.full(costs.shape, np.inf)
        table[listed.row, listed.col] = listed.data
        return table

    def table(self, centers: Array, points: Array) -> Array:
        return np.ascontiguousarray(_columns(points, centers).T, np.float64)

    def cluster(self, points: Array, centers: Array) -> Clustering:
        return Clustering(np.arange(len(points)), *self.nearest(points, centers))

    def nearest(self, points: Array, centers: Array) -> tuple[Array, Array]:
        labels = np.zeros(len(points), np.int32)
        distances = np.full(len(points), np.inf)
        if len(centers):
            for rows, tile in _tiles(points, centers):
                labels[rows] = tile.argmin(axis=1)
                distances[rows] = tile.min(axis=1)
        return labels, distances

    def to_nearest_row(self, centers: Array, points: Array) -> Array:
        least = np.full(len(centers), np.inf)
        for _, tile in _tiles(points, centers):
            np.minimum(least, tile.min(axis=0), out=least)
        return least

    def ball_weights(self, centers: Array, points: Array, weights: Array, radius: float) -> Array:
        totals = np.zeros(len(centers))
        for rows, tile in _tiles(points, centers):
            totals += weights[rows].astype(np.float64) @ (tile <= radius)
        return totals

    def weights_in_reach(
        self, points: Array, centers: Array, weights: Array, radius: float
    ) -> Array:
        totals = np.zeros(len(points))
        for rows, tile in _tiles(points, centers):
            totals[rows] = (tile <= radius) @ weights.astype(np.float64)
        return totals

    def distinct(self, centers: Array) -> Array:
        return distinct(centers)

    def rounded_down(self, distance: float) -> float:
        return distance  # an entry is looked up, not computed

    def neighbours(self, points: Array, centers: Array, radius: float) -> Neighbours:
        sizes = np.zeros(len(points), np.int64)
        members = [np.empty(0, np.uint32)]
        nearness = [np.empty(0, np.float32)]
        for rows, tile in _tiles(points, centers):
            is_near = tile <= radius
            sizes[rows] = is_near.sum(axis=1)
            members.append(is_near.nonzero()[1].astype(np.uint32))
            nearness.append((tile[is_near] / radius).astype(np.float32))
        return Neighbours(sizes, np.concatenate(members), np.concatenate(nearness))

    def nearness(self, distance: float, radius: float) -> float:
        return distance / radius

    def to_given_centers(self, points: Array) -> Callable[[Array, Array], Array]:
        def distances(centers: Array, labels: Array) -> Array:
            return points[np.arange(len(points)), centers[labels, 0]].astype(np.float64)

        return distances


def _columns(points: Array, centers: Array) -> Array:
    """Return the (n, k) entries of these rows for these sites."""
    return points.take(centers[:, 0], axis=1)


def _tiles(points: Array, centers: Array) -> Iterator[tuple[slice, Array]]:
    """Yield the float64 entries for these sites, a cache-sized slice of the rows at a time."""
    for rows in slices(len(points), TABLE_VALUES // max(len(centers), 1)):
        yield rows, _columns(points[rows], centers).astype(np.float64, copy=False)
