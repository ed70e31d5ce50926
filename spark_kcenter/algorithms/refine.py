"""Refinement: a lower radius, and a higher bound to say how near the optimum it is.

The driver searches on a bounded pool of rows. Each pass over the data measures what it found, and
brings the rows that the pool lacked. Only what a pass has measured is ever reported.
"""

from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np
from threadpoolctl import threadpool_limits

from ..kernels.block import Block
from ..kernels.certificate import Certificate, rounded_down
from ..kernels.refining.bounding import MOST_CENTERS, Bounding
from ..kernels.refining.pool import Cover
from ..kernels.refining.search import Search, better_start
from ..kernels.refining.set_cover import greedy_centers, with_fewer_centers
from ..model import ROUNDING
from ..options import Options
from ..result import Progress
from ..runtime.dataset import Dataset
from ..runtime.engine import progress
from .budget import Budget
from .evaluate import evaluate
from .harvest import Harvest
from .pool_keeper import PoolKeeper
from .problem import Problem
from .solution import Solution

_WORTHWHILE = 2e-3  # a pass that gains less counts as idle


def refine(data: Dataset, start: Solution, problem: Problem, options: Options) -> Solution:
    # The search makes thousands of small products, on which BLAS threads only wait for each other.
    with Budget(options.time_limit) as budget, threadpool_limits(1):
        run = _Refinement(data, start, problem, options, budget)
        if len(start.centers) > 1 and 0 < start.radius <= problem.radius * ROUNDING:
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

    @cached_property
    def keeper(self) -> PoolKeeper:
        """Made on first use: a start that is within the gap already needs no pool."""
        return PoolKeeper(self.data, self.centers, self.problem, self.options.capacity)

    def use_fewer_centers(self) -> None:
        """Drop a share of the centers and win back the radius; on failure, a smaller share."""
        hoped_for = 0.8 * len(self.centers)
        self._cover_greedily()
        share = max(1 - hoped_for / len(self.centers), 0.05)
        goal, cover, misses = self.problem.radius, None, 0
        passes = ceil(self.options.max_passes * 3 / 4)
        while len(self.centers) > 1 and len(self.history) <= passes and not self.budget.expired():
            pool, count = self.keeper.pool, ceil(share * len(self.centers))
            if cover is None:
                fewer = with_fewer_centers(pool, pool.find(self.centers.rows), goal, count)
                cover = self.search.restart(pool, fewer)
            cover = self.search.improve(pool, cover, goal if self.keeper.whole else 0.98 * goal)
            trial = pool.block[cover.centers]
            radius = self._measure(trial, None).radius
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
        patience = max(2, self.options.max_passes // 5)  # idle passes, before a side rests
        searching = patience if len(self.centers) else 0
        bounding = searching if max(len(self.centers), self.problem.outliers) <= MOST_CENTERS else 0
        trial = None
        while not self._stops(stalled=not (searching or bounding)):
            pool, slack = self.keeper.pool, 1 + self.options.gap
            if trial is None:
                cover = self.search.restart(pool, better_start(pool, pool.find(self.centers.rows)))
            else:
                cover = min(map(self._cover_of, (self.centers, trial)), key=lambda c: c.radius)
            if searching:
                cover = self.search.improve(pool, cover, self.bound * slack)
            proof = None
            if bounding:
                proof = self.bounding.improve(pool, cover, self.bound, cover.radius / slack)

            trial = pool.block[cover.centers]
            found = self._measure(trial, proof)
            # Where the pool flattered the trial, it now has the rows to do better with.
            hopeful = min(found.radius / self.radius, cover.radius / (found.radius or 1))
            searching = patience if hopeful < 1 - _WORTHWHILE else max(searching - 1, 0)
            raised = proof is not None and proof.cap > self.bound * (1 + 2 * _WORTHWHILE)
            bounding = patience if raised else max(bounding - 1, 0)
            if found.radius < self.radius:
                self.centers, self.radius = trial, found.radius
            if proof is not None and found.bound > self.bound:
                self.witnesses, self.bound = proof.witnesses, found.bound
            self._record()

    def _cover_greedily(self) -> None:
        pool, goal, k = self.keeper.pool, self.problem.radius, len(self.centers)
        picks = greedy_centers(pool, pool.find(self.centers.rows), goal, self.problem.random(3))
        if not 0 < len(picks) < k or self.budget.expired():
            return
        trial = self.keeper.completed(pool.block[picks], k - 1)
        if trial is not None:
            self.centers, self.radius = trial, self._measure(trial, None).radius
            self._record()

    def _measure(self, centers: Block, proof: Certificate | None) -> Harvest:
        in_use = [self.search.rows_in_use(), self.bounding.rows_in_use(), self.centers.rows]
        name = f"refining, pass {len(self.history)}"
        return self.keeper.measure(name, centers, proof, np.concatenate(in_use))

    def _cover_of(self, centers: Block) -> Cover:
        return self.keeper.pool.cover(self.keeper.pool.find(centers.rows))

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
        bound = rounded_down(min(self.bound, self.radius), self.problem.metric)
        now = Progress(
            len(self.history), len(self.centers), self.radius, bound, self.budget.seconds
        )
        self.history.append(now)
        progress.info(
            f"refining, pass {now.passes}: k {now.k:,}, radius {now.radius:.5g}, "
            f"bound {now.lower_bound:.5g}",
            extra={"lasting": True},
        )
