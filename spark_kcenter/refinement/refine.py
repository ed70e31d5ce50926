"""Refinement: a lower radius, and a higher bound to say how near the optimum it is.

The driver searches on a bounded pool of rows. Each pass over the data measures what it found, and
brings the rows that the pool lacked. Only what a pass has measured is ever reported.
"""

from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np
from threadpoolctl import threadpool_limits

from ..algorithms.evaluate import evaluate
from ..algorithms.problem import Problem
from ..algorithms.solution import Progress, Solution
from ..kernels import compiled
from ..kernels.block import Block
from ..kernels.certificate import Certificate, rounded_down
from ..kernels.metrics import Euclidean
from ..kernels.nearest import nearest
from ..model import ROUNDING
from ..options import Options
from ..runtime.dataset import Dataset
from ..runtime.engine import progress
from .budget import Budget
from .effort import Effort, work_on
from .exact import Finish
from .passes import Findings
from .pool import Cover, best_of
from .relaxation import relaxation_for
from .stock import Stock
from .workers import Workers

_WORTHWHILE = 2e-3  # a pass that gains less counts as idle
# A grid that proves this share of the radius, for so many centers, leaves the LP nothing to gain.
_EVEN_ENOUGH, _MANY_CENTERS = 0.7, 1024


def refine(data: Dataset, start: Solution, problem: Problem, options: Options) -> Solution:
    compiled.welcome()
    # Our own threads share out the work, and BLAS's would only wait for each other.
    with Budget(options.time_limit) as budget, threadpool_limits(1):
        run = _Refinement(data, start, problem, options, budget)
        if run.meets_a_target and len(start.centers) > 1 and problem.radius > 0:
            run.use_fewer_centers()
        run.close_the_gap()
        optimal = options.gap == 0 and run.finish_exactly()
        solution = replace(start, witnesses=run.witnesses, bound=run.bound, optimal=optimal)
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
        self.workers = Workers(data.engine, budget.expired)
        self.history: list[Progress] = []
        self.stop_reason: str | None = None
        self._record()

    @cached_property
    def stock(self) -> Stock:
        """Made on first use: a start that is within the gap already needs no pool."""
        return Stock(self.data, self.centers, self.radius, self.problem, self.options.capacity)

    @cached_property
    def effort(self) -> Effort:
        return Effort(self.stock.pool, self.problem, self.stock.room, self.workers)

    def use_fewer_centers(self) -> None:
        """Where the pool's cover misses rows of the data, more centers are added for those."""
        goal, trial, idle = self.problem.radius, self.centers, 0
        passes = ceil(self.options.max_passes * 3 / 4)
        while idle < 2 and len(self.history) <= passes and not self.budget.expired():
            before, cover = len(self.centers), self._cover_of(trial)
            cover = self.effort.with_fewer_centers(self.stock.pool, cover, goal)
            trial = self.stock.pool.sites[cover.centers]
            radius = self._measure(trial, None).radius
            if radius > goal and (more := self.stock.completed(trial, before - 1)) is not None:
                trial, radius = more, self._measure(more, None).radius
            if radius <= goal and len(trial) < before:
                self.centers, self.radius = trial, radius
            trial, idle = self.centers, 0 if len(self.centers) < before else idle + 1
            self._record()
        vars(self).pop("effort", None)  # its graphs reach only as far as the goal

    def close_the_gap(self) -> None:
        """The search and the bound have a core each, so neither rests while the other gains."""
        patience = max(2, self.options.max_passes // 5)  # idle passes, before it has stalled
        # The first certificate is seldom worth what the pool says, so there is one more at first.
        chances = patience + 1 if len(self.centers) else 0
        trial, last, prove = None, np.inf, True
        while not self._stops(stalled=not chances):
            if trial is None:
                trial, by_grid = self._relaxed()
                is_even = by_grid and self.bound > _EVEN_ENOUGH * self.radius
                if is_even and len(trial) >= _MANY_CENTERS:
                    prove, chances = False, 1  # swaps seldom gain here, and are dear
            pool, cover = self.stock.pool, self._cover_of(self.centers)
            if trial is not self.centers:
                cover = best_of(cover, self._cover_of(trial))
            proof = None
            if cover.radius > 0 and not self.budget.expired():
                cover, proof = self.effort.improve(pool, cover, self.bound, prove=prove)
            trial = pool.sites[cover.centers]
            found = self._measure(trial, proof)
            # Where the pool flattered the trial, it now has the rows to do better with.
            hope = min(cover.radius, self.effort.search.hope)
            nearing = prove and found.radius < max(last, 1.03 * self.radius)
            hope = min(found.radius, hope if nearing else np.inf)
            hopeful = hope < self.radius * (1 - _WORTHWHILE)
            raised = found.bound > self.bound * (1 + _WORTHWHILE)
            raised = raised or (proof is None and self.effort.has_room_above(self.bound))
            chances, last = patience if hopeful or raised else chances - 1, found.radius
            self._keep_gains(trial, proof, found)
            self._record()

    @property
    def meets_a_target(self) -> bool:
        return self.options.radius is not None and self.radius <= self.options.radius * ROUNDING

    def finish_exactly(self) -> bool:
        """Whether the result is proven optimal: in its radius, and for a target in its count."""
        closed, target = self.radius <= self.bound * ROUNDING, self.options.radius
        if not len(self.centers) or (closed and not self.meets_a_target):
            return True
        if self.budget.expired():
            return False
        finish = Finish(self.stock, self.centers, self.radius, self.witnesses, self.budget)
        # A cap on k may be too few for the target until the radius is the least.
        proven = self.meets_a_target or finish.with_least_radius()
        if proven and target is not None and finish.radius <= target * ROUNDING:
            proven = finish.with_fewest_centers(target * ROUNDING)
            closed = closed and finish.centers is self.centers
            proven = proven and (closed or finish.with_least_radius())
        if not len(finish.centers):  # the certificate was for more
            self.witnesses, self.bound = self.witnesses[:0], 0.0
        self.centers, self.radius = finish.centers, finish.radius
        self.stop_reason = self.stop_reason if proven else self.budget.reason or self.stop_reason
        self.history.pop()
        self._record()
        return proven

    def _relaxed(self) -> tuple[Block, bool]:
        """In few dimensions, a far better start; and whether a grid has raised the bound."""
        cover = self._cover_of(self.centers)
        if not (relaxation := relaxation_for(self.stock.pool, cover, self.workers)):
            return self.centers, False
        free = relaxation.afresh(cover, 4 * work_on(self.stock.pool, len(self.centers)))
        if self.budget.expired():
            return self.centers, False
        self.stock.scout(free, self.centers)
        pool, cover = self.stock.pool, self._cover_of(self.centers)
        sites = nearest(free, pool.metric.embed(pool.sites.points), Euclidean(free.shape[1]))[0]
        trial = pool.sites[pool.filled(sites, cover.centers)]
        proof = self.stock.even_certificate(len(trial), self.radius)
        found, before = self._measure(trial, proof), self.bound
        self._keep_gains(trial, proof, found)
        return trial, self.bound > before

    def _keep_gains(self, trial: Block, proof: Certificate | None, found: Findings) -> None:
        if found.radius < self.radius:
            self.centers, self.radius = trial, found.radius
        if proof is not None and found.bound > self.bound:
            self.witnesses, self.bound = proof.witnesses, found.bound

    def _measure(self, centers: Block, proof: Certificate | None) -> Findings:
        in_use = np.concatenate([self.effort.rows_in_use, self.centers.rows])
        return self.stock.measure(f"refining, pass {len(self.history)}", centers, proof, in_use)

    def _cover_of(self, centers: Block) -> Cover:
        return self.stock.pool.cover(self.stock.pool.find_sites(centers.rows))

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
