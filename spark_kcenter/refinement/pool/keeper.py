"""Keeping a pool of bounded size that has the rows which matter.

If the input is small, the pool is all of it and never changes. Otherwise it is a fixed sample, the
rows that the latest passes brought, and the rows that the search and the bound are using. In few
dimensions the sample comes from a grid, and only some of its rows serve as sites.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...algorithms.capacity import sendable_rows
from ...algorithms.sampling import generator, uniform_sample
from ...kernels.arrays import Array
from ...kernels.curve import curve_order
from ...problem.certificate import Certificate, Witnesses
from ...problem.problem import Problem
from ...problem.sites import ListedSites
from ...rows import MeasuredRows, Rows
from ...runtime.dataset import Dataset
from ..settings import Context, RandomStream
from . import passes
from .passes import Measurement
from .pool import Cover, Pool

_USUAL_ROWS = 2**17  # enough for a few hundred centers, and quick to evaluate
_AMPLE_ROWS_PER_CENTER = 128  # with fewer, what is good on the pool may be poor on the data
_LEAST_ROWS_PER_CENTER = 8  # even if that is more than the most values
_MOST_VALUES = 2**23  # rows times their width: 64 MB of float64
_LEAST_ROWS = 32  # whatever the user's capacity

# A neighbour graph takes 8 bytes for each pair.
_PAIRS_PER_ROW = 256
_MOST_PAIRS = 2**25

# The rows that passes have brought: their share of the pool, and the passes that fill it.
_BROUGHT_SHARE = 0.5
_PASSES_REMEMBERED = 4

# In few dimensions.
_SPARE_CENTERS = 8  # added to k for the number of sites, which are cheap where centers are few
_LEAST_THINNING = 0.7  # if over this share of the rows would be sites, all of them are
_CELLS_PER_CLUSTER = 2.5  # about so many cells of a grid fill one, if their side is its radius
_PROBED_SITES = 2**15  # their balls tell about how much a certificate will prove


_GATHERING = "gathering rows to refine on"

Block = TypeVar("Block", Rows, MeasuredRows)


class PoolKeeper:
    """Makes the passes over the data, and a new `pool` from what each brings.

    The centers that were measured last are always among the pool's sites.

    Attributes:
        data: the input; held in this process if it is small, so that passes need no cluster.
    """

    def __init__(self, context: Context, centers: Rows, radius: float) -> None:
        """Make the first pool, for centers of that radius."""
        k = len(centers)
        data = context.data
        seed = context.algorithm.seed
        problem = context.problem
        self._problem = problem
        self._tuning = context.settings.tuning
        self._size = _pool_size(data, k, context.settings.pool_capacity)
        self._random = generator(seed, RandomStream.POOL)
        has_all_rows = data.n <= self._size
        if has_all_rows:
            rows = data.gather(_GATHERING).in_row_order()
            data = Dataset.in_process(rows, rows.points.shape[1])
        self.data = data
        self._measured = _measured_to_initial_centers(data, problem)

        self._is_grid_sample = not has_all_rows and problem.costs.is_low_dimensional and radius > 0
        if has_all_rows:
            self._sample = self._measured.gather(_GATHERING)
        elif self._is_grid_sample:
            self._sample = self._grid_sample(k, radius)
        else:
            sample = uniform_sample(data, int(self._size * (1 - _BROUGHT_SHARE)), seed)
            self._sample = problem.measure_to_initial_centers(sample)

        self._site_share = self._share_of_sample_for_sites(k)
        has_all_sites = self._listed_sites is not None or self._site_share > _LEAST_THINNING
        self._is_complete = has_all_rows and has_all_sites
        self._brought = self._sample[:0]  # the newest first
        self.pool = self._pool_of(self._sample, self._sample)
        self._last_cover: Cover | None = None  # of the present pool
        if not self._is_complete:
            self.measure(_GATHERING, centers, None, centers.numbers)

    def cover_of(self, centers: Rows) -> Cover:
        """Return how these centers serve the pool. They must be among its sites."""
        positions = self.pool.site_index.find(centers.numbers)
        self._last_cover = self.pool.cover(positions, earlier=self._last_cover)
        return self._last_cover

    def measure(
        self, name: str, centers: Rows, certificate: Certificate | None, rows_in_use: Array
    ) -> Measurement:
        """Make a pass, and renew the pool. The rows with the numbers `rows_in_use` stay in it."""
        problem = self._problem
        listed = self._listed_sites
        row_count = self._room_for_brought_rows // _PASSES_REMEMBERED
        # Where sites are listed, the certificate is tried on those, and not on the rows.
        for_rows = certificate if listed is None else None
        found = passes.measure(self._measured, name, centers.points, for_rows, problem, row_count)
        if certificate is not None and listed is not None:
            found = replace(found, bound=certificate.bound_over(listed.points, problem.costs))
        if not self._is_complete:
            self._renew(found.rows, centers, rows_in_use)
        return found

    def bring_rows_around(self, coordinates: Array, centers: Rows) -> None:
        """Renew the pool with the rows that matter to centers at any (k, d) coordinates.

        The present `centers` stay in it.
        """
        if not self._is_complete:
            row_count = self._room_for_brought_rows // 2
            rows = passes.rows_around(self._measured, coordinates, self.pool.metric, row_count)
            self._renew(rows, centers, centers.numbers)

    def grid_certificate(self, k: int, radius: float) -> Certificate | None:
        """Return equal weights on the grid's rows, if the centers are too many for the LP.

        On evenly dense data that is nearly the best certificate, and with few rows for each center,
        no neighbour graph could hold as many witnesses.
        """
        if not self._is_grid_sample or self._size > _AMPLE_ROWS_PER_CENTER * k:
            return None
        problem = self._problem
        beyond_initial_centers = self._sample.rows[self._sample.distances > radius]
        witnesses = Witnesses.with_equal_weights(beyond_initial_centers)
        certificate = Certificate.of(witnesses, k, problem.outliers, cap=radius)
        # A tight cap makes the pass that checks it far cheaper.
        sites = self.pool.sites.points
        cap = certificate.bound_over(sites[:: len(sites) // _PROBED_SITES + 1], problem.costs)
        return replace(certificate, cap=cap) if cap > 0 else None

    @property
    def _listed_sites(self) -> Rows | None:
        sites = self._problem.sites
        return sites.listed if isinstance(sites, ListedSites) else None

    @property
    def _room_for_brought_rows(self) -> int:
        if self._is_complete:
            return 0
        room = self._size * _BROUGHT_SHARE
        if self._site_share < 1:  # they are all sites, and must not outnumber the sample's
            room *= self._site_share / 2
        return int(room)

    def _grid_sample(self, k: int, radius: float) -> MeasuredRows:
        """Sample by a grid that is as fine as the pool allows, given that k balls cover all."""
        metric = self._problem.costs.metric
        assert metric is not None
        cells_at_radius = _CELLS_PER_CLUSTER * k
        side = metric.norm(radius) * (cells_at_radius / self._size) ** (1 / metric.d)
        return passes.grid_sample(self._measured, side, metric, self._size)

    def _share_of_sample_for_sites(self, k: int) -> float:
        """Return the chance that a sampled row is a site too. It may be above 1."""
        if not self._problem.costs.is_low_dimensional:
            return 1.0
        return self._tuning.sites_per_center * (k + _SPARE_CENTERS) / len(self._sample)

    def _renew(self, new_rows: MeasuredRows, centers: Rows, rows_in_use: Array) -> None:
        older_rows = self._brought[~np.isin(self._brought.numbers, new_rows.numbers)]
        self._brought = (new_rows + older_rows)[: max(self._room_for_brought_rows, len(new_rows))]

        kept = self.pool.rows[self.pool.row_index.find(rows_in_use)] + self._brought
        if self._listed_sites is None:
            kept += self._problem.measure_to_initial_centers(centers)
        is_site = self._random.random(len(self._sample)) < self._site_share
        self.pool = self._pool_of(kept + self._sample, kept + self._sample[is_site])
        self._last_cover = None

    def _pool_of(self, rows: MeasuredRows, rows_for_sites: MeasuredRows) -> Pool:
        """Return a pool of the rows, each once. Listed sites take the place of `rows_for_sites`."""
        ordered = self._in_pool_order(rows.in_row_order())
        if self._listed_sites is not None:
            sites = self._in_pool_order(self._listed_sites.in_row_order())
        elif len(rows_for_sites) == len(rows):
            sites = ordered.rows
        else:
            sites = self._in_pool_order(rows_for_sites.rows.in_row_order())
        pair_capacity = min(_PAIRS_PER_ROW * self._size, _MOST_PAIRS)
        problem = self._problem
        return Pool(ordered, sites, problem.costs, problem.outliers, pair_capacity, self._tuning)

    def _in_pool_order(self, rows: Block) -> Block:
        """In few dimensions, sort rows along a curve, so that neighbours lie together in memory."""
        costs = self._problem.costs
        if costs.metric is None or not costs.is_low_dimensional:
            return rows
        return rows[curve_order(costs.metric.embed(rows.points))]


def _pool_size(data: Dataset[Rows], k: int, capacity: int | None) -> int:
    size = max(_USUAL_ROWS, _AMPLE_ROWS_PER_CENTER * k)
    size = min(size, _MOST_VALUES // data.width)
    size = max(size, _LEAST_ROWS_PER_CENTER * k)
    size = int(min(size, sendable_rows(data.width, data.engine)))
    if capacity is not None:
        size = min(size, capacity)
    return max(size, _LEAST_ROWS)


def _measured_to_initial_centers(data: Dataset[Rows], problem: Problem) -> Dataset[MeasuredRows]:
    """Measure the rows once and cache that, as there may be far more initial centers than new."""
    initial_centers = data.engine.broadcast(problem.initial_centers)
    costs = problem.costs
    measured = data.map(lambda rows: costs.measure(rows, initial_centers.value))
    return measured.cached() if len(problem.initial_centers) else measured
