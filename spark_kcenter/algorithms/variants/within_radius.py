"""Few centers among the rows, that leave every row within a given radius R.

GON simply stops once the farthest row is within R. MRG and EIM cannot: their levels add up, and
covering each partition to a fraction of R would multiply the count. So they run in turns, each on
the rows that are still uncovered. Their centers then stay more than R apart, as GON's do.
"""

import operator
from dataclasses import replace
from math import ceil

import numpy as np

from ...errors import InputError, warn
from ...kernels.arrays import Array
from ...kernels.metrics import Metric
from ...kernels.nearest import beyond
from ...kernels.radius_index.choosing import exact_index
from ...problem.objectives import FewestCenters
from ...problem.problem import Problem
from ...rows import Rows
from ...runtime.dataset import Dataset
from ..algorithm import Algorithm
from ..picks import Request
from ..sampling import uniform_sample
from ..solution import Solution, with_better_bound
from .uncovered import UncoveredRows, without_smallest_clusters

_TURN_GROWTH = 4  # each turn may pick this many times as much as the last
# The capacity is shared among at most so many machines' picks. With more machines, a turn takes
# extra rounds of MRG, which is cheaper than many turns of few picks.
_MOST_SHARES_OF_CAPACITY = 16
_PROBED_ROWS = 128  # whose neighbours are counted, to estimate the number of centers
_PROBE_DEVIATIONS = 3  # by which the outliers among them may be more than expected
_ESTIMATE_MARGIN = 1.25  # by which that estimate must pass the limit, as it is from a sample
# From where a run takes about a minute, and thinning would take seconds.
SLOW_CENTERS_IN_FEW_DIMENSIONS = 200_000
_SLOW_WORK = 2**40  # multiply-adds
_MANY_CENTERS = 10_000  # with fewer, the time goes to the rows, which thinning must read too


def cover_within_radius(
    data: Dataset[Rows], problem: Problem, objective: FewestCenters, algorithm: Algorithm
) -> Solution | None:
    """Reach the objective's radius with few centers.

    If its cap is too low, return None; or GON's k centers, where it has found those on the way.
    Without a cap, raise if the radius needs more centers than the package's limit.
    """
    radius = objective.radius
    request = algorithm.request(problem, stop_radius=radius)
    is_capped = objective.at_most is not None
    if not is_capped:
        check_the_prospects(data, problem, radius, request)

    solution = None
    if not algorithm.is_exact_traversal:
        solution = cover_in_turns(data, problem, radius, algorithm)
    elif not problem.outliers:
        solution = algorithm.solve(data, problem, request)
    else:  # GON covers all rows, and the smallest clusters are then dropped
        most_picks = problem.max_centers + problem.outliers.count
        picks = algorithm.pick(data, replace(request, k=most_picks)).picks
        if len(picks) <= most_picks:
            solution = _solution_of_cover(data, picks.rows, problem, rounds=1, uncovered_weight=0)

    is_met = solution is not None and objective.is_target_met(solution.radius)
    if not is_met and not is_capped:
        raise too_many_centers("more centers", radius, problem)
    return solution


def cover_in_turns(
    data: Dataset[Rows], problem: Problem, radius: float, algorithm: Algorithm
) -> Solution | None:
    """Run the algorithm on the uncovered rows until none are left. None if k is too few."""
    initial = problem.initial_centers
    uncovered = UncoveredRows("setting covered rows aside", data, initial, radius, problem)
    request = replace(algorithm.request(problem, stop_radius=radius), initial_centers=initial[:0])
    most_picks = problem.max_centers + problem.outliers.count  # an outlier may undo a pick

    centers = problem.no_centers()
    rounds = 0
    turn_size = algorithm.picks_in_first_turn(problem.max_centers)
    while not problem.outliers.can_leave_out(uncovered.weight):
        if len(centers) >= most_picks:
            return None
        fitting = _picks_that_fit(uncovered.data, request.capacity)
        k = min(turn_size, fitting, most_picks - len(centers))
        answer = algorithm.pick(uncovered.data, replace(request, k=k))
        centers += answer.picks.rows[:k]
        rounds += answer.rounds
        uncovered.cover_by(centers.points)
        turn_size = min(_TURN_GROWTH * turn_size, most_picks)
    return _solution_of_cover(data, centers, problem, rounds, uncovered.weight)


def _solution_of_cover(
    data: Dataset[Rows], centers: Rows, problem: Problem, rounds: int, uncovered_weight: float
) -> Solution | None:
    """Spend the outlier budget on a cover, and measure it. None if over k centers are left."""
    centers = without_smallest_clusters(data, centers, problem, uncovered_weight)
    if len(centers) > problem.max_centers:
        return None
    solution = Solution.measured(data, centers, problem, rounds)
    evaluation = solution.evaluation
    worst_served = evaluation.left_out if problem.outliers else evaluation.farthest
    return with_better_bound(data, solution, centers + worst_served.rows, problem)


def _picks_that_fit(uncovered: Dataset[Rows], capacity: int) -> int:
    """Return the most picks per machine whose union, as a rule, fits on one machine."""
    machines = sum(ceil(size / capacity) for size in uncovered.machine_sizes)
    shares = min(max(2, machines), _MOST_SHARES_OF_CAPACITY)
    return max(1, capacity // shares)


def check_the_prospects(
    data: Dataset[Rows], problem: Problem, radius: float, request: Request
) -> None:
    """Raise at once if an estimate shows that the radius needs far more centers than the limit.

    Warn if it needs so many that the run will be slow. A row with m rows within the radius needs
    about 1/m of a center, and a pass sums that for a sample.
    """
    most_picks = problem.max_centers + problem.outliers.count
    metric = request.metric
    if data.n <= most_picks and not _is_slow(data.n, data.n, metric):
        return
    probes = uniform_sample(data, _PROBED_ROWS, request.seed).points
    uncovered, _ = beyond(probes, problem.initial_centers, radius, metric)

    def count_neighbours(rows: Rows, probes: Array) -> Array:
        return exact_index(metric, radius).weights_within(probes, rows.points, np.ones(len(rows)))

    neighbours = data.fold(
        "estimating the number of centers", count_neighbours, operator.add, probes[uncovered]
    )
    if problem.outliers.needs_sampling:
        # A probe may stand for more rows than the budget, so those that may be outliers go.
        expected = _PROBED_ROWS * problem.outliers.count / data.n
        neighbours = np.sort(neighbours)[ceil(expected + _PROBE_DEVIATIONS * expected**0.5) :]
    centers_per_row = (1 / np.maximum(neighbours, 1)).sum() / min(_PROBED_ROWS, data.n)
    estimate = data.n * centers_per_row
    two_digits = float(f"{estimate:.2g}")
    if estimate > _ESTIMATE_MARGIN * most_picks:
        raise too_many_centers(f"about {two_digits:,.0f} centers, more", radius, problem)
    if _is_slow(data.n, estimate, metric):
        warn(
            f"a radius of {radius:g} needs about {two_digits:,.0f} centers, which is slow; if you "
            "want those rows and no model, thin is far faster"
        )


def _is_slow(n: int, centers: float, metric: Metric) -> bool:
    if metric.is_low_dimensional:
        return centers > SLOW_CENTERS_IN_FEW_DIMENSIONS
    return centers > _MANY_CENTERS and n * centers * metric.cost > _SLOW_WORK


def too_many_centers(amount: str, radius: float, problem: Problem) -> InputError:
    return InputError(
        f"a radius of {radius:g} needs {amount} than the limit of {problem.max_centers:,}; "
        "give a larger radius, or k as a cap, or use thin, which keeps any number of rows"
    )
