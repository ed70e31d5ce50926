"""The phases of refinement, in order. Each is skipped where it does not apply.

1. If the start leaves places of a table unreached, find sites that reach them all.
2. For a target radius, use fewer centers.
3. Narrow the gap: lower the radius, and raise the lower bound.
4. With a gap of 0, close it by the exact finish.
"""

from dataclasses import replace

from ..algorithms.algorithm import Algorithm
from ..algorithms.evaluate import evaluate
from ..algorithms.solution import Solution
from ..algorithms.solve import solve
from ..algorithms.variants.opening_sites import SiteOpener
from ..errors import InputError
from ..kernels import compiled
from ..kernels.threads import one_blas_thread
from ..limits import MAX_MAGNITUDE
from ..problem.objectives import FewestCenters
from ..problem.problem import Problem
from ..problem.sites import ListedSites
from ..problem.tolerance import is_within, with_rounding
from ..rows import Rows
from ..runtime.dataset import Dataset
from .best import BestSoFar
from .exact.finish import ExactFinish
from .exact.solver import Unsolved
from .loop import PassLoop
from .on_sample import refine_on_sample
from .settings import Context, Settings
from .stopping import Deadline

# So few rows fit in the pool with all their outliers, and a sample would have most of them anyway.
MOST_ROWS_WITH_ANY_BUDGET = 20_000


def refine(
    data: Dataset[Rows], start: Solution, problem: Problem, algorithm: Algorithm, settings: Settings
) -> Solution:
    """Return a solution that is no worse than the start. Raise if it leaves a row unreached."""
    compiled.welcome()
    # Our own threads share out the work, and BLAS's would only wait for each other.
    with Deadline(settings.time_limit) as deadline, one_blas_thread:
        context = Context(data, problem, algorithm, settings, deadline)
        if problem.outliers.needs_sampling and data.n > MOST_ROWS_WITH_ANY_BUDGET:
            return refine_on_sample(context, start, _refine_directly)
        return _refine_directly(context, start)


def _refine_directly(context: Context, start: Solution) -> Solution:
    """Run the phases on the context's rows. The pool holds all the outliers."""
    problem = context.problem
    if start.radius == float("inf"):
        start = _reaching_every_row(context, start)
    loop = PassLoop(context, start)

    target = problem.objective.target_radius
    if target is not None and _may_need_fewer_centers(start, problem, target):
        loop.use_fewer_centers(target)
    stop_reason = loop.narrow_the_gap()
    is_optimal = False
    if context.settings.gap == 0:
        is_optimal = _finish_exactly(context, loop)
        if not is_optimal:
            stop_reason = context.deadline.reason or stop_reason
    solution = _solution_of(loop.best, start, context.data, problem)
    return replace(solution, optimal=is_optimal, stop_reason=stop_reason)


def _may_need_fewer_centers(start: Solution, problem: Problem, target: float) -> bool:
    # At a radius that the arithmetic cannot tell from 0, every distinct row is a center.
    is_above_zero = problem.costs.rounded_down(target) > 0
    return is_above_zero and is_within(start.radius, target) and len(start.centers) > 1


def _finish_exactly(context: Context, loop: PassLoop) -> bool:
    """Return whether the result is proven optimal: in its radius, and for a target in its count."""
    best = loop.best
    objective = context.problem.objective
    is_gap_closed = is_within(best.radius, best.bound)
    if not len(best.centers) or (is_gap_closed and not objective.is_target_met(best.radius)):
        return True
    if context.deadline.has_passed():
        return False

    finish = ExactFinish(context, loop.keeper, best)
    try:
        if not objective.is_target_met(finish.radius):  # the least radius may yet meet it
            finish.minimize_radius()
        if objective.target_radius is not None and objective.is_target_met(finish.radius):
            finish.minimize_count(with_rounding(objective.target_radius))
            is_proven_by_bound = is_gap_closed and finish.centers is best.centers
            if not is_proven_by_bound:
                finish.minimize_radius()
    except Unsolved:
        return False
    finally:
        best.take_centers(finish.centers, finish.radius)
        best.amend_last_pass()
    return True


def _solution_of(
    best: BestSoFar, start: Solution, data: Dataset[Rows], problem: Problem
) -> Solution:
    """Return the start with refinement's gains. New centers take a pass, for their clusters."""
    solution = replace(
        start, witnesses=best.witnesses, bound=best.bound, history=tuple(best.history)
    )
    if best.witnesses is not start.witnesses:
        solution = replace(solution, witness_rule=None)
    if best.centers is start.centers:
        return solution
    has_as_many = len(best.centers) == len(start.centers)
    return replace(
        solution,
        centers=best.centers,
        evaluation=evaluate(data, best.centers, problem),
        pick_distances=None,
        guarantee=start.guarantee if has_as_many else None,
    )


def _reaching_every_row(context: Context, start: Solution) -> Solution:
    """Return a start with as many sites that leaves no row unreached, or raise.

    That is a covering problem of its own, for a radius that every finite cost is within.
    """
    data = context.data
    problem = context.problem
    algorithm = context.algorithm
    assert isinstance(problem.sites, ListedSites), "under a metric, every row is reached"
    k = problem.max_centers
    sites = problem.sites.listed
    mend = "raise k, or --outliers" if problem.outliers else "raise k, or give --outliers"
    impossible = InputError(f"no {k:,} sites can reach every place; {mend}")
    if start.bound == float("inf"):
        raise impossible

    covering = replace(problem, objective=FewestCenters(MAX_MAGNITUDE), max_centers=len(sites))
    for_covering = replace(context, problem=covering)
    loop = PassLoop(for_covering, solve(data, covering, algorithm))
    loop.use_fewer_centers(MAX_MAGNITUDE, few_enough=k)
    centers = loop.best.centers
    if len(centers) > k:
        finish = ExactFinish(for_covering, loop.keeper, loop.best)
        try:
            if not finish.find_cover(k, MAX_MAGNITUDE):
                raise impossible
        except Unsolved:
            raise InputError(f"no {k:,} sites were found that reach every place; {mend}") from None
        centers = finish.centers

    opener = SiteOpener(data, problem, sites, algorithm.capacity, algorithm.seed)
    reaching = opener.fill_to_k(centers).solution
    return replace(start, centers=reaching.centers, evaluation=reaching.evaluation)
