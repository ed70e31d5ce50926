"""The loop of passes: the driver proposes on the pool, and a pass measures that on all rows.

The pass also brings the rows that the pool lacked, so the next proposal is better informed. Only
what a pass has measured is kept. The radius therefore never rises, and the bound never falls.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algorithms.algorithm import Mrg
from ..algorithms.solution import Solution
from ..algorithms.solve import complete_cover
from ..kernels.metrics import Euclidean
from ..kernels.nearest import nearest
from ..problem.certificate import Certificate
from ..problem.tolerance import is_within, with_rounding
from ..rows import Rows
from .best import BestSoFar
from .context import Context
from .optimizer import PoolOptimizer, Proposal
from .pool.keeper import PoolKeeper
from .pool.passes import Measurement
from .pool.pool import best_of
from .search.relaxation import relaxation_for
from .stopping import Patience
from .workers import Workers


@dataclass(frozen=True)
class LoopTuning:
    """When the loop has stalled, and how it shares out the passes."""

    least_gain: float = 2e-3  # of radius or bound; a pass with less, made or promised, is idle
    least_idle_passes: int = 2  # in a row, before the loop has stalled
    passes_per_idle_pass: int = 5  # a user who allows more passes is more patient too
    near_miss: float = 1.03  # times the radius; a proposal so near may succeed on a better pool
    share_for_fewer_centers: float = 0.75  # of the passes; the rest narrow the gap

    # With so many centers a usual pass takes long, so the first is brief if enough others follow.
    long_run_centers: int = 1000
    long_run_passes: int = 4

    # If the grid's certificate proves this share of the radius for so many centers, the data are
    # evenly dense. The LP could then prove no more, and swaps seldom gain on the relaxation.
    evenly_dense_share: float = 0.7
    evenly_dense_centers: int = 1024


TUNING = LoopTuning()


class PassLoop:
    """Improves a solution by passes over the data. The result is in `best`."""

    def __init__(self, context: Context, start: Solution) -> None:
        self._data = context.data
        self._problem = context.problem
        self._algorithm = context.algorithm
        self._settings = context.settings
        self._deadline = context.deadline
        self._workers = Workers(self._data.engine, self._deadline)
        self.best = BestSoFar(start, self._problem.costs, self._deadline, self._settings.activity)

    @cached_property
    def keeper(self) -> PoolKeeper:
        """The pool's keeper. It is made on first use, as a start within the gap needs none."""
        return PoolKeeper(
            self._data,
            self._problem,
            self.best.centers,
            self.best.radius,
            seed=self._algorithm.seed,
            capacity=self._settings.pool_capacity,
        )

    def use_fewer_centers(self, target: float, few_enough: int = 0) -> None:
        """Drop centers while the target radius holds, until that stalls or they are few enough."""
        best = self.best
        optimizer = self._new_optimizer()
        patience = Patience(TUNING.least_idle_passes)
        most_passes = math.ceil(TUNING.share_for_fewer_centers * self._settings.max_passes)
        while best.passes < most_passes and len(best.centers) > few_enough:
            if patience.has_run_out or self._deadline.has_passed():
                break
            count_before = len(best.centers)
            self._try_fewer_centers(target, optimizer)
            patience.record(has_gained=len(best.centers) < count_before)
            best.end_pass()

    def narrow_the_gap(self) -> str:
        """Lower the radius and raise the bound. Return why that ended, for `Result.stop_reason`."""
        best = self.best
        stop_reason = self._stop_reason(has_stalled=not len(best.centers))
        if stop_reason is not None:
            return stop_reason

        optimizer = self._new_optimizer()
        if self._is_long_run():
            self._take_brief_pass(optimizer)
            stop_reason = self._stop_reason(has_stalled=False)
            if stop_reason is not None:
                return stop_reason
        earlier_bound = best.bound
        proposed = self._start_by_relaxation(optimizer)
        has_grid_raised_bound = best.bound > earlier_bound
        is_evenly_dense = has_grid_raised_bound and self._seems_evenly_dense()
        runs_lp = not is_evenly_dense
        patience = self._patience(with_lp=runs_lp)
        last_radius = math.inf
        while stop_reason is None:
            proposal = self._propose(optimizer, proposed, with_lp=runs_lp)
            proposed = self.keeper.pool.sites[proposal.cover.centers]
            found = self._measure(proposed, proposal.certificate, optimizer)

            # A proposal may fail only because the pool lacked rows, which it now has. So what the
            # pool promises counts as a gain, unless the measured radius is high and not falling.
            is_falling = found.radius < last_radius
            is_near_miss = found.radius < TUNING.near_miss * best.radius
            trusts_pool = not is_evenly_dense and (is_falling or is_near_miss)
            lowers_radius = self._lowers_radius(proposal, found, optimizer, trusts_pool)
            raises_bound = found.bound > best.bound * (1 + TUNING.least_gain)
            is_lp_under_way = runs_lp and proposal.certificate is None
            may_raise_bound = is_lp_under_way and optimizer.sees_room_above(best.bound)
            patience.record(has_gained=lowers_radius or raises_bound or may_raise_bound)
            last_radius = found.radius
            best.keep_gains(proposed, proposal.certificate, found)
            best.end_pass()
            stop_reason = self._stop_reason(has_stalled=patience.has_run_out)
        return stop_reason

    def _new_optimizer(self) -> PoolOptimizer:
        return PoolOptimizer(self.keeper.pool, self._algorithm.seed, self._workers)

    def _measure(
        self, centers: Rows, certificate: Certificate | None, optimizer: PoolOptimizer
    ) -> Measurement:
        in_use = np.concatenate([optimizer.numbers_in_use, self.best.centers.numbers])
        name = f"{self._settings.activity}, pass {self.best.passes + 1}"
        return self.keeper.measure(name, centers, certificate, in_use)

    # Fewer centers.

    def _try_fewer_centers(self, target: float, optimizer: PoolOptimizer) -> None:
        best = self.best
        goal = with_rounding(target)
        pool = self.keeper.pool
        cover = optimizer.drop_centers(pool, self.keeper.cover_of(best.centers), goal)
        centers = pool.sites[cover.centers]
        radius = self._measure(centers, None, optimizer).radius
        if radius > goal:  # it misses rows that the pool lacked, so those get centers of their own
            completed = self._completed(centers, target, most=len(best.centers) - 1)
            if completed is None:
                return
            centers = completed
            radius = self._measure(centers, None, optimizer).radius
        if radius <= goal and len(centers) < len(best.centers):
            best.take_centers(centers, radius)

    def _completed(self, centers: Rows, radius: float, most: int) -> Rows | None:
        mrg = Mrg(capacity=self._algorithm.capacity, seed=self._algorithm.seed)
        problem = replace(self._problem, max_centers=most)
        return complete_cover(self.keeper.data, problem, mrg, centers, radius)

    # A narrower gap.

    def _is_long_run(self) -> bool:
        passes_left = self._settings.max_passes - self.best.passes
        has_many_centers = len(self.best.centers) >= TUNING.long_run_centers
        return has_many_centers and passes_left >= TUNING.long_run_passes

    def _take_brief_pass(self, optimizer: PoolOptimizer) -> None:
        """Get a first gain soon, for a user who watches or has set a time limit."""
        best = self.best
        pool = self.keeper.pool
        cover = optimizer.find_first_gain(pool, self.keeper.cover_of(best.centers))
        centers = pool.sites[cover.centers]
        best.keep_gains(centers, None, self._measure(centers, None, optimizer))
        best.end_pass()

    def _start_by_relaxation(self, optimizer: PoolOptimizer) -> Rows:
        """In few dimensions, return a far better start, from the centers' free descent.

        It is measured on all rows, and so is the *grid's certificate* if the keeper offers one:
        equal weights on one row from each cell of a grid. `best` keeps what either gains. In the
        history, this counts as a part of the next pass.
        """
        best = self.best
        keeper = self.keeper
        cover = keeper.cover_of(best.centers)
        relaxation = relaxation_for(keeper.pool, cover, self._workers)
        if relaxation is None:
            return best.centers
        coordinates = relaxation.best_of_long_descents(cover)
        if self._deadline.has_passed():
            return best.centers

        keeper.bring_rows_around(coordinates, best.centers)
        pool = keeper.pool
        site_coordinates = pool.metric.embed(pool.sites.points)
        sites, _ = nearest(coordinates, site_coordinates, Euclidean(coordinates.shape[1]))
        spares = pool.site_index.find(best.centers.numbers).positions
        centers = pool.sites[pool.without_repeats(sites, spares)]
        certificate = keeper.grid_certificate(len(centers), best.radius)
        best.keep_gains(centers, certificate, self._measure(centers, certificate, optimizer))
        return centers

    def _seems_evenly_dense(self) -> bool:
        has_many_centers = len(self.best.centers) >= TUNING.evenly_dense_centers
        return has_many_centers and self.best.bound > TUNING.evenly_dense_share * self.best.radius

    def _patience(self, *, with_lp: bool) -> Patience:
        allowed = self._settings.max_passes // TUNING.passes_per_idle_pass
        idle_passes = max(TUNING.least_idle_passes, allowed)
        # Until the first gain the LP gets a pass more, as its first certificate seldom proves on
        # the data what it does on the pool. Without the LP, swaps must gain at once.
        return Patience(idle_passes, at_first=idle_passes + 1 if with_lp else 1)

    def _propose(self, optimizer: PoolOptimizer, last_proposed: Rows, *, with_lp: bool) -> Proposal:
        """Go on from the best centers or the last proposed, whichever the present pool favours."""
        cover = self.keeper.cover_of(self.best.centers)
        if last_proposed is not self.best.centers:
            cover = best_of(cover, self.keeper.cover_of(last_proposed))
        return optimizer.narrow_the_gap(self.keeper.pool, cover, self.best.bound, with_lp=with_lp)

    def _lowers_radius(
        self, proposal: Proposal, found: Measurement, optimizer: PoolOptimizer, trusts_pool: bool
    ) -> bool:
        """Whether a pass has lowered the best radius, or shows that the next one may."""
        radius = found.radius
        if trusts_pool:
            radius = min(radius, proposal.cover.radius, optimizer.radius_in_prospect)
        return radius < self.best.radius * (1 - TUNING.least_gain)

    def _stop_reason(self, *, has_stalled: bool) -> str | None:
        best = self.best
        if is_within(best.radius, best.bound * (1 + self._settings.gap)):
            return "gap"
        if self._deadline.has_passed():
            return self._deadline.reason
        if best.passes >= self._settings.max_passes:
            return "max_passes"
        return "stalled" if has_stalled else None
