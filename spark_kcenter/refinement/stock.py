"""Keeping the pool stocked from the data, within a bounded size."""

from dataclasses import replace

import numpy as np

from ..algorithms.capacity import sendable_rows
from ..algorithms.mrg import mrg
from ..algorithms.problem import Problem
from ..algorithms.sampling import uniform_sample
from ..algorithms.variants.on_sites import open_sites
from ..algorithms.variants.within_radius import cover_within_radius
from ..kernels.arrays import Array
from ..kernels.block import Block
from ..kernels.certificate import Certificate, equal_weights
from ..kernels.nearest import nearest
from ..runtime.dataset import Dataset
from ..runtime.local import LocalEngine
from .hilbert import hilbert_order
from .passes import Findings, grid_sample, measure, rows_around
from .pool import Pool

_ROWS, _VALUES, _LEAST_ROWS = 2**17, 2**23, 32
_SITES_PER_CENTER = 768  # a finer pool changes the radius by less than a pass can mend
_AMPLE_PER_CENTER, _LEAST_PER_CENTER = 128, 8  # with few rows per center, the pool misleads
_CELLS = {1: 3, 2: 2.5, 3: 3, 4: 3}  # per center, about, if a cell's side is the radius
_PROBES = 2**15  # sites, whose balls tell about how much a certificate will prove
_PAIRS_PER_ROW, _MOST_PAIRS = 256, 2**25


class Stock:
    """The pool is all rows if they fit; else half a sample, and half what passes brought last.

    In few dimensions a thousand sites per center are enough, with those that passes bring.
    """

    def __init__(
        self, data: Dataset, centers: Block, radius: float, problem: Problem, capacity: int | None
    ) -> None:
        k, metric = len(centers), problem.metric
        ample = max(_ROWS, _AMPLE_PER_CENTER * k)
        wanted = max(min(ample, _VALUES // data.width), _LEAST_PER_CENTER * k)
        allowed = min(capacity or wanted, sendable_rows(data.width, data.engine))
        self.size, self.problem = int(max(_LEAST_ROWS, min(wanted, allowed))), problem
        self.room = min(_PAIRS_PER_ROW * self.size, _MOST_PAIRS)
        self.data, self._gathered = _carrying_distance_to_fixed(data, problem), data.n <= self.size
        self._is_grid = not self._gathered and metric.is_low and radius > 0
        if self._gathered:  # the passes then need no cluster
            self._sample = self.data.gather("gathering rows to refine on").in_row_order()
            self.data = _at_hand(self._sample)
        elif self._is_grid:  # the balls of the start bound the number of cells
            side = metric.key(radius) ** 0.5 * (_CELLS[metric.d] * k / self.size) ** (1 / metric.d)
            self._sample = grid_sample(self.data, side, metric, self.size)
        else:
            self._sample = uniform_sample(self.data, self.size // 2, problem.seed)
        self._random = problem.random(4)
        self._news, given = self._sample[:0], problem.sites
        self.sites = self.data if given is None else _at_hand(given)
        self._site_share = _SITES_PER_CENTER * (k + 8) / len(self._sample) if metric.is_low else 1.0
        self._whole = self._gathered and (given is not None or self._site_share > 0.7)
        self.pool = self._pool_of(self._sample, self._sample)
        if not self._whole:
            self.measure("gathering rows to refine on", centers, None, centers.rows)

    def measure(
        self, name: str, centers: Block, proof: Certificate | None, in_use: Array
    ) -> Findings:
        """One pass. The rows that it brings join the pool, where the rows `in_use` stay."""
        problem, room = self.problem, self._room_for_news // 4
        if proof is None or problem.sites is None:
            found = measure(self.data, name, centers.points, proof, problem, room)
        else:
            found = measure(self.data, name, centers.points, None, problem, room)
            found = replace(found, bound=proof.least_radius(problem.sites.points, problem.metric))
        if not self._whole:
            self._restock(found.rows, centers, in_use)
        return found

    def even_certificate(self, k: int, radius: float) -> Certificate | None:
        """Equal weights on the grid, for so many centers that no graph could hold as fine a net."""
        if not self._is_grid or self.size > _AMPLE_PER_CENTER * k:
            return None
        problem, sites = self.problem, self.pool.sites.points
        witnesses = equal_weights(self._sample[self._sample.values > radius])
        proof = Certificate.of(witnesses, k, problem.outliers, sites[:0], problem.metric, radius)
        cap = proof.least_radius(sites[:: len(sites) // _PROBES + 1], problem.metric)
        return replace(proof, cap=cap) if cap else None

    def scout(self, free: Array, centers: Block) -> None:
        """Bring the rows that matter to centers in free coordinates, if the pool lacks any."""
        if not self._whole:
            brought = rows_around(self.data, free, self.problem.metric, self._room_for_news // 2)
            self._restock(brought, centers, centers.rows)

    @property
    def _room_for_news(self) -> int:
        thinned = self.problem.metric.is_low and self._site_share < 1
        return 0 if self._whole else int(self.size / 2 * (self._site_share / 2 if thinned else 1))

    def _restock(self, brought: Block, centers: Block, in_use: Array) -> None:
        at, sample = self.pool.find_rows(np.unique(in_use)), self._sample
        older = self._news[~np.isin(self._news.rows, brought.rows)]
        self._news = (brought + older)[: max(self._room_for_news, len(brought))]
        kept = self.pool.rows[at[at >= 0]] + self._news
        if self.problem.sites is None:
            kept += self.with_distance_to_fixed(centers)
        few = sample[self._random.random(len(sample)) < self._site_share]
        self.pool = self._pool_of(kept + sample, kept + few)

    def completed(self, centers: Block, most: int) -> Block | None:
        """These, and more for the rows beyond the target radius; None if that is over `most`."""
        if self.problem.sites is not None:
            more = open_sites(self.data, self.problem, centers.carrying(None), most + 1)[0]
            return more if len(more) <= most else None
        fixed = np.concatenate([self.problem.fixed, centers.points])
        remaining = replace(self.problem, fixed=fixed, k=most - len(centers))
        rest = cover_within_radius(self.data, remaining, mrg, batch=most)
        return None if rest is None else centers.carrying(None) + rest.centers

    def _pool_of(self, rows: Block, sites: Block) -> Pool:
        metric = self.problem.metric

        def ordered(some: Block) -> Block:
            """In few dimensions along a curve, so that neighbours are near in memory."""
            some = some.in_row_order()
            return some[hilbert_order(metric.embed(some.points))] if metric.is_low else some

        given = self.problem.sites
        same, sites = given is None and len(sites) == len(rows), sites if given is None else given
        rows = ordered(rows)
        return Pool(rows, rows if same else ordered(sites), metric, self.problem.outliers)

    def with_distance_to_fixed(self, rows: Block) -> Block:
        return rows.carrying(nearest(rows.points, self.problem.fixed, self.problem.metric)[1])


def _at_hand(rows: Block) -> Dataset:
    here = LocalEngine()
    return Dataset(here, here.parallelize([rows]), (len(rows),), rows.points.shape[1])


def _carrying_distance_to_fixed(data: Dataset, problem: Problem) -> Dataset:
    """Measured once and cached, as there may be far more fixed centers than new ones."""
    fixed, metric = data.engine.broadcast(problem.fixed), problem.metric
    blocks = data.blocks.map(lambda b: b.carrying(nearest(b.points, fixed.value, metric)[1]))
    return replace(data, blocks=data.engine.keep(blocks) if len(problem.fixed) else blocks)
