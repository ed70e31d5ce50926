"""Refinement: a lower radius, and a higher bound to say how near the optimum it is.

The driver searches on a bounded pool of rows. Each pass over the data measures what it found, and
brings the rows that the pool lacked. Only what a pass has measured is ever reported.
"""

from dataclasses import replace
from math import ceil

import numpy as np
from threadpoolctl import threadpool_limits

from ..kernels.arrays import Array
from ..kernels.block import Block, concatenate
from ..kernels.certificate import Certificate
from ..kernels.nearest import nearest
from ..kernels.refining.bounding import MOST_CENTERS, Bounding
from ..kernels.refining.pool import Cover, Pool
from ..kernels.refining.search import Search, with_fewer_centers
from ..model import ROUNDING
from ..options import Options
from ..result import Progress
from ..runtime.dataset import Dataset
from ..runtime.engine import Engine, progress
from .budget import Budget
from .capacity import sendable_rows
from .evaluate import evaluate
from .harvest import harvest
from .problem import Problem
from .sampling import uniform_sample
from .solution import Solution

_POOL_ROWS, _POOL_VALUES, _ROWS_PER_CENTER = 2**17, 2**23, 8
_IDLE_PASSES = 3  # without a gain worth the name, before the search or the bounding rests
_WORTHWHILE = 1e-3


def refine(data: Dataset, start: Solution, problem: Problem, options: Options) -> Solution:
    # The search makes thousands of small products, on which BLAS threads only wait for each other.
    with Budget(options.time_limit) as budget, threadpool_limits(1):
        run = _Refinement(data, start, problem, options, budget)
        if 0 < start.radius <= problem.radius * ROUNDING:
            run.use_fewer_centers()
        run.close_the_gap()
        solution = replace(start, witnesses=run.witnesses, bound=run.bound)
        if run.centers is not start.centers:
            centers = run.centers.carrying(None)
            guarantee = start.guarantee if len(centers) == len(start.centers) else None
            evaluation = evaluate(data, centers, problem)
            solution = replace(
                solution, centers=centers, evaluation=evaluation, guarantee=guarantee
            )
        return replace(solution, history=tuple(run.history), stop_reason=run.stop_reason)


class _Refinement:
    def __init__(
        self, data: Dataset, start: Solution, problem: Problem, options: Options, budget: Budget
    ) -> None:
        self.data, self.problem, self.options, self.budget = data, problem, options, budget
        self.centers, self.radius = start.centers, start.radius
        self.witnesses, self.bound = start.witnesses, start.bound
        self.search = Search(problem.random(1), budget.expired)
        self.bounding = Bounding(problem.random(2), budget.expired)
        self.history: list[Progress] = []
        self.stop_reason: str | None = None
        self._record()
        wanted = max(min(_POOL_ROWS, _POOL_VALUES // data.d), _ROWS_PER_CENTER * len(self.centers))
        self.size = int(
            max(32, min(wanted, options.capacity or wanted, sendable_rows(data.d, data.engine)))
        )
        self._pool: Pool | None = None

    def use_fewer_centers(self) -> None:
        """Drop a share of the centers and win back the radius; on failure, a smaller share."""
        goal, share, cover, misses = self.problem.radius, 0.2, None, 0
        passes = ceil(self.options.max_passes * 3 / 4)
        while len(self.centers) > 1 and len(self.history) <= passes and not self.budget.expired():
            pool, count = self.pool, ceil(share * len(self.centers))
            if cover is None:
                fewer = with_fewer_centers(pool, pool.find(self.centers.rows), goal, count)
                cover = self.search.restart(pool, fewer)
            cover = self.search.improve(pool, cover, goal if self.whole else 0.98 * goal)
            trial = pool.block[cover.centers]
            radius, _ = self._measure(trial, None)
            if radius <= goal:
                self.centers, self.radius, cover, misses = trial, radius, None, 0
            elif cover.radius <= goal and (misses := misses + 1) < 3:
                cover = self._cover_of(trial)
            else:
                share, cover, misses = share / 3, None, 0
            self._record()
            if radius > goal and cover is None and count == 1:
                break

    def close_the_gap(self) -> None:
        searching = _IDLE_PASSES if len(self.centers) else 0
        bounding = searching if max(len(self.centers), self.problem.outliers) <= MOST_CENTERS else 0
        trial = None
        while not self._stops(stalled=not (searching or bounding)):
            pool, slack = self.pool, 1 + self.options.gap
            if trial is None:
                cover = self.search.restart(pool, pool.find(self.centers.rows))
            else:
                cover = min(map(self._cover_of, (self.centers, trial)), key=lambda c: c.radius)
            if searching:
                cover = self.search.improve(pool, cover, self.bound * slack)
            proof = None
            if bounding:
                proof = self.bounding.improve(pool, cover, self.bound, cover.radius / slack)

            trial = pool.block[cover.centers]
            radius, bound = self._measure(trial, proof)
            gained = radius < self.radius * (1 - _WORTHWHILE) or cover.radius < radius * (
                1 - _WORTHWHILE
            )
            searching = _IDLE_PASSES if gained else max(searching - 1, 0)
            raised = proof is not None and proof.cap > self.bound * (1 + 2 * _WORTHWHILE)
            bounding = _IDLE_PASSES if raised else max(bounding - 1, 0)
            if radius < self.radius:
                self.centers, self.radius = trial, radius
            if proof is not None and bound > self.bound:
                self.witnesses, self.bound = proof.witnesses, bound
            self._record()

    @property
    def whole(self) -> bool:
        """Whether the pool holds every row."""
        return self.data.n <= self.size

    @property
    def pool(self) -> Pool:
        if self._pool is None:
            self.data = _carrying_distance_to_fixed(self.data, self.problem)
            if self.whole:  # the passes then need no cluster
                self.base = self.data.gather("gathering rows to refine on").in_row_order()
                self.data = Dataset(
                    Engine(), Engine().parallelize([self.base]), (len(self.base),), self.data.d
                )
            else:
                self.base = uniform_sample(self.data, self.size // 2, self.problem.seed)
            self._pool = Pool(self.base, self.problem.metric, self.problem.outliers)
            self.news: Block = self.base[:0]
            if not self.whole:
                self._measure(self.centers.carrying(self._to_fixed(self.centers.points)), None)
        return self._pool

    def _measure(self, centers: Block, proof: Certificate | None) -> tuple[float, float]:
        """One pass: the true radius and bound. The rows that it brings join the pool."""
        name = f"refining, pass {len(self.history)}"
        room = 3 if self.whole else self.size // 8
        found = harvest(self.data, name, centers.points, proof, self.problem, room)
        if not self.whole:
            pool = self.pool
            in_use = [self.search.rows_in_use(), self.bounding.rows_in_use(), self.centers.rows]
            at = pool.find(np.concatenate(in_use))
            news = found.rows + self.news[~np.isin(self.news.rows, found.rows.rows)]
            self.news = news[: max(self.size // 2, len(found.rows))]
            rows = concatenate([centers, pool.block[at[at >= 0]], self.news, self.base])
            self._pool = replace(pool, block=rows.in_row_order())
        return found.radius, found.bound

    def _cover_of(self, centers: Block) -> Cover:
        return self.pool.cover(self.pool.find(centers.rows))

    def _to_fixed(self, points: Array) -> Array:
        return nearest(points, self.problem.fixed, self.problem.metric)[1]

    def _stops(self, stalled: bool) -> bool:
        if self.radius <= self.bound * (1 + self.options.gap):
            self.stop_reason = "gap"
        elif self.budget.expired():
            self.stop_reason = self.budget.reason
        elif len(self.history) > self.options.max_passes:
            self.stop_reason = "max_passes"
        elif stalled:
            self.stop_reason = "stalled"
        return self.stop_reason is not None

    def _record(self) -> None:
        now = Progress(
            len(self.history), len(self.centers), self.radius, self.bound, self.budget.seconds
        )
        self.history.append(now)
        progress.info(
            f"refining, pass {now.passes}: k {now.k:,}, radius {now.radius:.5g}, "
            f"bound {now.lower_bound:.5g}",
            extra={"lasting": True},
        )


def _carrying_distance_to_fixed(data: Dataset, problem: Problem) -> Dataset:
    """Measured once and cached, as there may be far more fixed centers than new ones."""
    fixed, metric = data.engine.broadcast(problem.fixed), problem.metric
    blocks = data.blocks.map(lambda b: b.carrying(nearest(b.points, fixed.value, metric)[1]))
    return replace(data, blocks=data.engine.keep(blocks) if len(problem.fixed) else blocks)
