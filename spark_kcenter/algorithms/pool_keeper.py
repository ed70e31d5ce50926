"""Keeping refinement's pool stocked from the data, within a bounded size."""

from dataclasses import replace

import numpy as np

from ..kernels.arrays import Array
from ..kernels.block import Block, concatenate
from ..kernels.certificate import Certificate
from ..kernels.nearest import nearest
from ..kernels.refining.pool import Pool
from ..runtime.dataset import Dataset
from ..runtime.engine import Engine
from .capacity import sendable_rows
from .harvest import Harvest, harvest
from .mrg import mrg
from .problem import Problem
from .sampling import uniform_sample
from .within_radius import cover_within_radius

_ROWS, _VALUES, _LEAST_ROWS = 2**17, 2**23, 32
_ROWS_PER_CENTER, _LEAST_PER_CENTER = 128, 8  # with few rows per center, the pool misleads


class PoolKeeper:
    """The pool is all rows if they fit; else half a sample, and half what passes brought last."""

    def __init__(
        self, data: Dataset, centers: Block, problem: Problem, capacity: int | None
    ) -> None:
        ample = max(_ROWS, _ROWS_PER_CENTER * len(centers))
        wanted = max(min(ample, _VALUES // data.d), _LEAST_PER_CENTER * len(centers))
        allowed = min(capacity or wanted, sendable_rows(data.d, data.engine))
        self.size = int(max(_LEAST_ROWS, min(wanted, allowed)))
        self.whole, self.problem = data.n <= self.size, problem
        self.data = _carrying_distance_to_fixed(data, problem)
        if self.whole:  # the passes then need no cluster
            self.sample = self.data.gather("gathering rows to refine on").in_row_order()
            self.data = Dataset(
                here := Engine(), here.parallelize([self.sample]), (data.n,), data.d
            )
        else:
            self.sample = uniform_sample(self.data, self.size // 2, problem.seed)
        self.pool, self.news = Pool(self.sample, problem.metric, problem.outliers), self.sample[:0]
        if not self.whole:
            self.measure("gathering rows to refine on", self._carrying(centers), None, centers.rows)

    def measure(
        self, name: str, centers: Block, proof: Certificate | None, in_use: Array
    ) -> Harvest:
        """One pass. The rows that it brings join the pool, where the rows `in_use` stay."""
        room = 0 if self.whole else self.size // 8
        found = harvest(self.data, name, centers.points, proof, self.problem, room)
        if not self.whole:
            brought, at = found.rows, self.pool.find(in_use)
            older = self.news[~np.isin(self.news.rows, brought.rows)]
            self.news = (brought + older)[: max(self.size // 2, len(brought))]
            rows = concatenate([centers, self.pool.block[at[at >= 0]], self.news, self.sample])
            self.pool = replace(self.pool, block=rows.in_row_order())
        return found

    def completed(self, centers: Block, most: int) -> Block | None:
        """These, and MRG's for the rows beyond the target radius; None if that is over `most`."""
        fixed = np.concatenate([self.problem.fixed, centers.points])
        remaining = replace(self.problem, fixed=fixed, k=most - len(centers))
        rest = cover_within_radius(self.data, remaining, mrg, batch=most)
        return None if rest is None else centers + self._carrying(rest.centers)

    def _carrying(self, rows: Block) -> Block:
        return rows.carrying(nearest(rows.points, self.problem.fixed, self.problem.metric)[1])


def _carrying_distance_to_fixed(data: Dataset, problem: Problem) -> Dataset:
    """Measured once and cached, as there may be far more fixed centers than new ones."""
    fixed, metric = data.engine.broadcast(problem.fixed), problem.metric
    blocks = data.blocks.map(lambda b: b.carrying(nearest(b.points, fixed.value, metric)[1]))
    return replace(data, blocks=data.engine.keep(blocks) if len(problem.fixed) else blocks)
