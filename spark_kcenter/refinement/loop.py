"""The loop of passes: the driver proposes on the pool, and a pass measures that on all rows.

The pass also brings the rows that the pool lacked, so the next proposal is better informed. Only
what a pass has measured is kept. The radius therefore never rises, and the bound never falls.
"""

import math
from dataclasses import replace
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
from .optimizer import PoolOptimizer
from .pool.keeper import PoolKeeper
from .pool.passes import Measurement
from .pool.pool import Cover, best_of
from .search.relaxation import relaxation_for
from .settings import Context
from .stopping import Patience
from .workers import Workers

_LEAST_GAIN = 2e-3  # of radius or bound; a pass that has less, even on the pool, is idle
_LEAST_IDLE_PASSES = 2  # in a row, before the loop has stalled
_PASSES_PER_IDLE_PASS = 5  # a user who allows more passes is more patient too
_NEAR_MISS = 1.03  # times the radius; a proposal so near may succeed on a better pool
_SHARE_FOR_FEWER_CENTERS = 0.75  # of the passes; the rest narrow the gap
_PASSES_WORTH_A_BRIEF_ONE = 4  # with fewer left, none can be spared for a quick first gain


class PassLoop:
    """Improves a solution by passes over the data. The result is in `best`."""

    def __init__(self, context: Context, start: Solution) -> None:
        self._context = context
        self._settings = context.settings
        self._deadline = context.deadline
        self._workers = Workers(context.data.engine, context.deadline)
        self.best = BestSoFar(start, context)

    @cached_property
    def keeper(self) -> PoolKeeper:
        """The pool's keeper. It is made on first use, as a start within the gap needs none."""
        return PoolKeeper(self._context, self.best.centers, self.best.radius)

    def use_fewer_centers(self, target: float, few_enough: int = 0) -> None:
        """Drop centers while the target radius holds, until that stalls or they are few enough."""
        best = self.best
        optimizer = self._new_optimizer()
        patience = Patience(_LEAST_IDLE_PASSES)
        most_passes = math.ceil(_SHARE_FOR_FEWER_CENTERS * self._settings.max_passes)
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
        if self._stop_reason() is not None or not len(best.centers):
            return self._stop_reason() or "stalled"
        optimizer = self._new_optimizer()
        has_many_centers = len(best.centers) >= self._settings.tuning.many_centers
        passes_left = self._settings.max_passes - best.passes
        if has_many_centers and passes_left >= _PASSES_WORTH_A_BRIEF_ONE:
            self._take_brief_pass(optimizer)
        if self._stop_reason() is None:
            earlier_bound = best.bound
            proposed = self._start_by_relaxation(optimizer)
            # On evenly dense data the grid's certificate is so good that the LP can add nothing.
            proven_if_evenly_dense = self._settings.tuning.evenly_dense_share * best.radius
            if has_many_centers and best.bound > max(earlier_bound, proven_if_evenly_dense):
                self._search_alone(optimizer, proposed)
            else:
                self._search_and_prove(optimizer, proposed)
        return self._stop_reason() or "stalled"

    def _new_optimizer(self) -> PoolOptimizer:
        return PoolOptimizer(self.keeper.pool, self._context.algorithm.seed, self._workers)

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
        algorithm = self._context.algorithm
        mrg = Mrg(capacity=algorithm.capacity, seed=algorithm.seed)
        problem = replace(self._context.problem, max_centers=most)
        return complete_cover(self.keeper.data, problem, mrg, centers, radius)

    # A narrower gap.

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
        # Two centers may come to one site, and the present ones then make up the number.
        spares = pool.site_index.find(best.centers.numbers)
        centers = pool.sites[pool.without_repeats(sites, spares)]
        certificate = keeper.grid_certificate(len(centers), best.radius)
        best.keep_gains(centers, certificate, self._measure(centers, certificate, optimizer))
        return centers

    def _search_and_prove(self, optimizer: PoolOptimizer, proposed: Rows) -> None:
        """Take passes of swaps and the LP, until they neither gain nor seem about to."""
        best = self.best
        # The first certificate seldom proves on the data what it does on the pool, so until the
        # first gain there is one pass more.
        patience = Patience(self._idle_passes, at_first=self._idle_passes + 1)
        last_radius = math.inf
        while not patience.has_run_out:
            proposal = optimizer.narrow_the_gap(self.keeper.pool, self._start(proposed), best.bound)
            proposed = proposal.centers
            found = self._measure(proposed, proposal.certificate, optimizer)
            # A proposal may fail only because the pool lacked rows, which it now has. So the radius
            # on the pool counts too, if the measured one is falling or is nearly the best.
            radius = found.radius
            if radius < max(last_radius, _NEAR_MISS * best.radius):
                radius = min(radius, proposal.radius_in_prospect)
            bound = max(found.bound, proposal.bound_in_prospect)
            patience.record(has_gained=self._is_gain(radius, bound))
            last_radius = found.radius
            best.keep_gains(proposed, proposal.certificate, found)
            best.end_pass()
            if self._stop_reason() is not None:
                return

    def _search_alone(self, optimizer: PoolOptimizer, proposed: Rows) -> None:
        """Take passes of swaps without the LP. If the first gains nothing, it is the last."""
        best = self.best
        patience = Patience(self._idle_passes, at_first=1)
        while not patience.has_run_out:
            pool = self.keeper.pool
            cover = optimizer.lower_radius(pool, self._start(proposed), best.bound)
            proposed = pool.sites[cover.centers]
            found = self._measure(proposed, None, optimizer)
            patience.record(has_gained=self._is_gain(found.radius, found.bound))
            best.keep_gains(proposed, None, found)
            best.end_pass()
            if self._stop_reason() is not None:
                return

    @property
    def _idle_passes(self) -> int:
        return max(_LEAST_IDLE_PASSES, self._settings.max_passes // _PASSES_PER_IDLE_PASS)

    def _start(self, last_proposed: Rows) -> Cover:
        """Go on from the best centers or the last proposed, whichever the present pool favours."""
        cover = self.keeper.cover_of(self.best.centers)
        if last_proposed is self.best.centers:
            return cover
        return best_of(cover, self.keeper.cover_of(last_proposed))

    def _is_gain(self, radius: float, bound: float) -> bool:
        best = self.best
        return radius < best.radius * (1 - _LEAST_GAIN) or bound > best.bound * (1 + _LEAST_GAIN)

    def _stop_reason(self) -> str | None:
        """Return why no further pass may be taken, or None if one may."""
        best = self.best
        if is_within(best.radius, best.bound * (1 + self._settings.gap)):
            return "gap"
        if self._deadline.has_passed():
            return self._deadline.reason
        if best.passes >= self._settings.max_passes:
            return "max_passes"
        return None
