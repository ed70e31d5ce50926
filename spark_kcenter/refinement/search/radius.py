"""Lowering the radius of k centers on the pool.

The search sets a target below the best radius, and attempts to cover the pool at that. The target
falls after a success. Once an attempt is stuck it rises, until the whole pool is covered. If it
comes close to the best radius first, it starts again a smaller step below that. This target is the
search's own, and has nothing to do with a radius that the user asks for.
"""

import math

from ...runtime.engine import progress
from ..graph.graph import NeighbourGraph
from ..pool.pool import Cover, best_of
from ..work import WorkBudget
from .covering import Attempt, CoverSearch, Outcome
from .tuning import TUNING


class Target:
    """The radius to attempt next.

    Attributes:
        radius: infinite if the next one is to be a step below the best radius.
        step: the share by which it lies below a radius that was reached. Each outcome adjusts it.
        is_falling: false from when an attempt is stuck until one succeeds.
    """

    def __init__(self) -> None:
        self.radius = math.inf
        self.step = TUNING.boldest_step
        self.is_falling = True

    def place_between(self, goal: float, best_radius: float) -> None:
        if self.radius >= best_radius:
            self.radius = best_radius * (1 - self.step)
        # A hair below the goal, so that a success is at most the goal despite float32's rounding.
        self.radius = max(self.radius, goal * (1 - TUNING.any_gain))

    def fall(self, best_radius: float, largest_step: float, *, was_easy: bool) -> None:
        growth = TUNING.step_growth_if_easy if was_easy else TUNING.step_growth_if_hard
        self.step = min(growth * self.step + TUNING.step_increment, largest_step)
        self.radius = min(self.radius, best_radius) * (1 - self.step)
        self.is_falling = True

    def retreat(self, best_radius: float) -> None:
        gap = 1 - self.radius / best_radius
        failed_step = min(self.step, gap)
        if failed_step > TUNING.least_useful_step:
            self.step = failed_step / TUNING.step_shrinkage_if_stuck
        else:
            self.step = TUNING.any_gain
        if gap > TUNING.least_retreat_gap:
            self.radius /= 1 - min(TUNING.retreat_share * gap, TUNING.most_retreat)
        else:
            self.radius = math.inf
        self.is_falling = False


class RadiusSearch:
    """The search for a smaller radius. Each call goes on from where the last one stopped."""

    def __init__(self, covering: CoverSearch) -> None:
        self._covering = covering
        self._target = Target()
        self._to_resume: Cover | None = None  # the last attempt's cover
        # An unfinished attempt is resumed by the next call of `improve`. It closes in if it then
        # leaves fewer witnesses uncovered than ever before.
        self._is_closing_in = False
        self._fewest_uncovered = math.inf

    @property
    def radius_in_prospect(self) -> float:
        """A radius that seems in reach with more work or with more witnesses, or infinity."""
        if self._is_closing_in:
            return self._target.radius
        if self._target.is_falling or self._covering.graph.is_complete:
            return math.inf
        return self._target.radius

    def improve(self, base: NeighbourGraph, best: Cover, goal: float, budget: WorkBudget) -> Cover:
        """Return a cover of the base graph's pool that is no worse than `best`.

        The search ends early at the `goal`, which is as a rule the lower bound.
        """
        if base.pool is not self._covering.graph.pool:
            self._to_resume = None
        self._covering.move_to(base, len(best.centers))
        self._is_closing_in = False
        while best.radius > goal and not budget.is_spent:
            progress.info(f"searching below a radius of {best.radius:.5g}")
            self._target.place_between(goal, best.radius)
            self._covering.shrink_graph(best.radius)
            attempt = self._covering.attempt(self._to_resume or best, self._target.radius, budget)
            self._to_resume = attempt.cover
            best = best_of(best, attempt.cover)
            if attempt.outcome is Outcome.ROUNDED and self._target.radius <= goal:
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
        target = self._target
        k = len(best.centers)
        was_easy = outcome is Outcome.EASY
        is_dense = len(self._covering.graph.pool) > TUNING.dense_rows_per_center * k
        is_reached = best.radius <= target.radius or outcome is Outcome.ROUNDED
        if is_reached or (was_easy and is_dense and target.is_falling):
            target.fall(best.radius, self._largest_step(k), was_easy=was_easy)
        elif outcome is Outcome.STUCK:
            target.retreat(best.radius)

    def _largest_step(self, k: int) -> float:
        is_complete = self._covering.graph.is_complete
        floor = TUNING.cautious_step_floor if is_complete else TUNING.cautious_step_floor_if_partial
        cautious_step = max(TUNING.cautious_step_times_k / k, floor)
        return min(cautious_step, TUNING.boldest_step)
