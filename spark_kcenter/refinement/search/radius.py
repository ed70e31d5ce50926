"""Lowering the radius of k centers on the pool.

The search sets a target below the best radius, and attempts to cover the pool at that. The target
falls after a success. Once an attempt is stuck it rises, until the whole pool is covered. If it
comes close to the best radius first, it starts again a smaller step below that. This target is the
search's own, and has nothing to do with a radius that the user asks for.
"""

import math

import numpy as np

from ...runtime.engine import progress
from ..graph.graph import NeighbourGraph
from ..pool.pool import Cover, best_of
from ..work import WorkBudget
from .covering import Attempt, CoverSearch, Outcome

# A *step* is the share by which the target lies below the best radius.
_BOLDEST_STEP = 0.04
_CAUTIOUS_STEP_FLOOR = 0.01  # however many the centers are
_CAUTIOUS_STEP_FLOOR_IF_PARTIAL = 0.02  # where a step of any length takes many attempts
_STEP_GROWTH_IF_EASY = 1.5
_STEP_GROWTH_IF_HARD = 0.5
_STEP_INCREMENT = 1e-4  # so that a tiny step can grow again
_STEP_SHRINKAGE_IF_STUCK = 2.5
_LEAST_USEFUL_STEP = 5e-4  # below it, the search asks for any gain at all
_ANY_GAIN = 1e-6  # the step that does so; as a rule above the graph's rounding

_RETREAT_SHARE = 0.5  # of its gap to the best radius, by which a stuck target rises
_MOST_RETREAT = 0.015  # of the target, so that a wide gap is closed in several retreats
_LEAST_RETREAT_GAP = 2e-3  # a stuck target so near the radius starts anew from that


class Target:
    """The radius to attempt next.

    Attributes:
        radius: infinite if the next one is to be a step below the best radius.
        step: the share by which it lies below a radius that was reached. Each outcome adjusts it.
        is_falling: false from when an attempt is stuck until one succeeds.
    """

    def __init__(self) -> None:
        self.radius = math.inf
        self.step = _BOLDEST_STEP
        self.is_falling = True

    def place_between(self, goal: float, best_radius: float) -> None:
        if self.radius >= best_radius:
            self.radius = best_radius * (1 - self.step)
        # A hair below the goal, so that a success is at most the goal despite float32's rounding.
        self.radius = max(self.radius, goal * (1 - _ANY_GAIN))

    def fall(self, best_radius: float, largest_step: float, *, was_easy: bool) -> None:
        growth = _STEP_GROWTH_IF_EASY if was_easy else _STEP_GROWTH_IF_HARD
        self.step = min(growth * self.step + _STEP_INCREMENT, largest_step)
        self.radius = min(self.radius, best_radius) * (1 - self.step)
        self.is_falling = True

    def retreat(self, best_radius: float) -> None:
        gap = 1 - self.radius / best_radius
        failed_step = min(self.step, gap)
        if failed_step > _LEAST_USEFUL_STEP:
            self.step = failed_step / _STEP_SHRINKAGE_IF_STUCK
        else:
            self.step = _ANY_GAIN
        if gap > _LEAST_RETREAT_GAP:
            self.radius /= 1 - min(_RETREAT_SHARE * gap, _MOST_RETREAT)
        else:
            self.radius = math.inf
        self.is_falling = False


class RadiusSearch:
    """The search for a smaller radius. Each call goes on from where the last one stopped."""

    def __init__(self, covering: CoverSearch) -> None:
        self._covering = covering
        self.target = Target()
        self._to_resume: Cover | None = None  # the last attempt's cover
        # An unfinished attempt is resumed by the next call of `improve`. It closes in if it then
        # leaves fewer witnesses uncovered than ever before.
        self._is_closing_in = False
        self._fewest_uncovered = math.inf

    @property
    def radius_in_prospect(self) -> float:
        """A radius that seems in reach with more work or with more witnesses, or infinity."""
        if self._is_closing_in:
            return self.target.radius
        if self.target.is_falling or self._covering.graph.is_complete:
            return math.inf
        return self.target.radius

    def improve(self, base: NeighbourGraph, best: Cover, goal: float, budget: WorkBudget) -> Cover:
        """Return a cover of the base graph's pool that is no worse than `best`.

        The search ends early at the `goal`, which is as a rule the lower bound.
        """
        if base.pool is not self._covering.graph.pool:
            self._to_resume = None
        sites_in_use = np.append(best.centers, (self._to_resume or best).centers)
        self._covering.move_to(base, len(best.centers), sites_in_use)
        self._is_closing_in = False
        while best.radius > goal and not budget.is_spent:
            progress.info(f"searching below a radius of {best.radius:.5g}")
            self.target.place_between(goal, best.radius)
            self._covering.shrink_graph(best.radius)
            attempt = self._covering.attempt(self._to_resume or best, self.target.radius, budget)
            self._to_resume = attempt.cover
            best = best_of(best, attempt.cover)
            if attempt.outcome is Outcome.ROUNDED and self.target.radius <= goal:
                break  # the target can fall no further
            self._move_target(attempt.outcome, best)
            self._note_progress(attempt)
        return best

    def _note_progress(self, attempt: Attempt) -> None:
        if attempt.outcome is not Outcome.UNFINISHED:
            self._fewest_uncovered = math.inf
            return
        was_resumed = self._fewest_uncovered < math.inf
        self._is_closing_in = was_resumed and attempt.uncovered_witnesses < self._fewest_uncovered
        self._fewest_uncovered = min(self._fewest_uncovered, attempt.uncovered_witnesses)

    def _move_target(self, outcome: Outcome, best: Cover) -> None:
        target = self.target
        k = len(best.centers)
        was_easy = outcome is Outcome.EASY
        pool = self._covering.graph.pool
        is_dense = len(pool) > pool.tuning.dense_rows_per_center * k
        is_reached = best.radius <= target.radius or outcome is Outcome.ROUNDED
        if is_reached or (was_easy and is_dense and target.is_falling):
            target.fall(best.radius, self._largest_step(k), was_easy=was_easy)
        elif outcome is Outcome.STUCK:
            target.retreat(best.radius)

    def _largest_step(self, k: int) -> float:
        graph = self._covering.graph
        floor = _CAUTIOUS_STEP_FLOOR if graph.is_complete else _CAUTIOUS_STEP_FLOOR_IF_PARTIAL
        cautious_step = max(graph.pool.tuning.cautious_step_times_k / k, floor)
        return min(cautious_step, _BOLDEST_STEP)
