"""Refinement under an outlier budget that is too large for the pool.

The whole of refinement runs on a sample, and its centers are then measured on all rows. The bound
that it proves there is no proof for the input, so a `WitnessRule` gives the real one.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..algorithms.algorithm import Algorithm
from ..algorithms.bound_by_rule import with_bound_by_rule
from ..algorithms.solution import Solution
from ..algorithms.solve import complete_cover_by_samples
from ..algorithms.variants.on_sample import Sample, attempts_on_sample, draw_sample
from ..errors import InputError
from ..problem.objectives import SmallestRadius
from ..problem.problem import Problem
from ..problem.sites import AnyRow
from ..problem.tolerance import is_within
from ..rows import Rows
from ..runtime.dataset import Dataset
from .best import BestSoFar
from .settings import Context, Settings

# Rows of the sample that may be left out. More place the centers better, but slow every swap.
_SAMPLE_BUDGET = 1000
_LEAST_GAP = 0.01  # on the sample, whose own error is larger; it also rules out the exact finish

RefineDirectly = Callable[[Context, Solution], Solution]


def refine_on_sample(context: Context, start: Solution, refine: RefineDirectly) -> Solution:
    """Return a solution that is no worse than the start. Raise if it leaves a row unreached.

    `refine` is the usual refinement, which is run on the samples.
    """
    run = _SampledRefinement(context, start, refine)
    target = context.problem.objective.target_radius
    if target is not None and is_within(start.radius, target) and len(start.centers) > 1:
        run.use_fewer_centers(target)
    if len(run.best.centers) and not run.is_finished():
        run.narrow_the_gap()
    if run.best.radius == float("inf"):
        k = len(run.best.centers)
        raise InputError(
            f"no {k:,} sites were found that reach enough places; raise k, or --outliers"
        )
    return run.result()


class _SampledRefinement:
    """The phases of refinement, each on a sample of its own. `best` is measured on all rows."""

    def __init__(self, context: Context, start: Solution, refine: RefineDirectly) -> None:
        self.best = start
        self._context = context
        self._refine = refine
        self._record = BestSoFar(start, context)
        self._has_run_out_of_passes = False

    def use_fewer_centers(self, target: float) -> None:
        """Cover the sample with fewer centers, and add what the other rows then need."""
        context = self._context
        best = self.best
        sample = _sample_for(context.data, best, context.problem, context.algorithm)
        sample_problem = sample.problem_with(sample.budget_matching(best))
        centers = self._refined(sample, best.centers, sample_problem).centers
        fewer = replace(context.problem, max_centers=len(best.centers) - 1)
        cover = complete_cover_by_samples(context.data, fewer, context.algorithm, centers, target)
        self._end_pass(best if cover is None else _with_centers_of(cover, best))

    def narrow_the_gap(self) -> None:
        """Lower the radius on the sample, and then raise the bound on all rows."""
        data = self._context.data
        centers = self.best.centers
        k = len(centers)
        for_k = replace(self._context.problem, objective=SmallestRadius(k), max_centers=k)
        sample = _sample_for(data, self.best, for_k, self._context.algorithm)
        solve = partial(self._refined, sample, centers)
        for attempt in attempts_on_sample(data, sample, sample.budget_matching(self.best), solve):
            is_better = attempt.radius < self.best.radius
            self._end_pass(_with_centers_of(attempt, self.best) if is_better else self.best)
            if self.is_finished():
                break
        if self.best.radius < float("inf") and not self.is_finished():
            self._end_pass(with_bound_by_rule(data, self.best, sample, thorough=True))

    def is_finished(self) -> bool:
        context = self._context
        return context.deadline.has_passed() or _is_within_gap(self.best, context.settings)

    def result(self) -> Solution:
        history = tuple(self._record.history)
        return replace(self.best, history=history, stop_reason=self._stop_reason())

    def _stop_reason(self) -> str:
        if _is_within_gap(self.best, self._context.settings):
            return "gap"
        on_sample = "max_passes" if self._has_run_out_of_passes else "stalled"
        return self._context.deadline.reason or on_sample

    def _refined(self, sample: Sample, centers: Rows, problem: Problem) -> Solution:
        """Refine the centers on the sample. The problem has the sample's budget."""
        gap = max(self._context.settings.gap, _LEAST_GAP)
        settings = replace(self._context.settings, gap=gap, activity="refining on a sample")
        context = Context(sample.data, problem, sample.algorithm, settings, self._context.deadline)
        start = Solution.measured(sample.data, centers, problem, rounds=0)
        try:
            refined = self._refine(context, start)
        except InputError:  # no sites reach enough of the sample, which proves nothing of the input
            return start
        self._has_run_out_of_passes = refined.stop_reason == "max_passes"
        return refined

    def _end_pass(self, best: Solution) -> None:
        self.best = best
        self._record.take_centers(best.centers, best.radius)
        self._record.bound = best.bound
        self._record.end_pass()


def _sample_for(
    data: Dataset[Rows], solution: Solution, problem: Problem, algorithm: Algorithm
) -> Sample:
    """Draw a sample that has the solution's centers among its sites."""
    including = solution.centers.numbers if isinstance(problem.sites, AnyRow) else None
    return draw_sample(data, problem, algorithm, _SAMPLE_BUDGET, including)


def _with_centers_of(better: Solution, solution: Solution) -> Solution:
    """Return the solution with other centers. Its bound holds for as many or fewer."""
    return replace(solution, centers=better.centers, evaluation=better.evaluation)


def _is_within_gap(solution: Solution, settings: Settings) -> bool:
    is_reached = solution.radius < float("inf")
    return is_reached and is_within(solution.radius, solution.bound * (1 + settings.gap))
