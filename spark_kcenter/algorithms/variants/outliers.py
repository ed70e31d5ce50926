"""k centers with z outliers: a weighted coreset, and then a greedy cover of it on the driver.

The method is that of Malkomes et al. (2015), and of Ceccarello, Pietracaprina and Pucci (arXiv
1802.09205). The *coreset* is a small subset of the rows, each weighted by the rows nearest to it.
It is made by GON with k + z picks or more, so a far row costs one pick, and cannot crowd out a
cluster. That leaves every row within 2 OPT of the coreset, where OPT is the optimal radius. Each
further *level*, that is each GON on the picks of earlier ones, adds another 2 OPT.
"""

from dataclasses import replace

import numpy as np

from ...problem.certificate import Witnesses
from ...problem.outliers import Outliers
from ...problem.problem import Problem
from ...rows import Rows
from ...runtime.dataset import Dataset
from ..algorithm import Algorithm
from ..evaluate import evaluate
from ..measuring_picks import certificate_of_picks
from ..picks import Request
from ..solution import Solution
from .greedy_cover import BISECTION_TOLERANCE, cover_coreset

# GON's first picks lie on the rims of clusters. A few more for each center give the cover central
# rows to choose from, but every pick slows the passes, so their total is limited.
_EXTRA_PICKS_PER_CENTER = 3
_MOST_EXTRA_PICKS = 256
# The cover takes quadratic time, which is still short for so many rows.
_QUICKLY_COVERED_ROWS = 2048


def coreset_size(k: int, outliers: int) -> int:
    """Return how many picks to make, for a later choice of k centers among or near them."""
    return k + outliers + min(_EXTRA_PICKS_PER_CENTER * k, _MOST_EXTRA_PICKS)


def leave_out_outliers(data: Dataset[Rows], problem: Problem, algorithm: Algorithm) -> Solution:
    """Choose up to `max_centers` rows, for a small radius over all rows but the outliers."""
    k = problem.max_centers
    z = problem.outliers.count
    request = replace(algorithm.request(problem), k=coreset_size(k, z))
    answer = algorithm.pick(data, request)
    union = answer.last_round_rows
    if union is not None and len(union) <= _QUICKLY_COVERED_ROWS:
        # The rows that the last GON chose from are a better coreset than its picks, by one level.
        representatives = union.in_row_order()
        levels = answer.levels - 1
    else:
        representatives = answer.picks.rows
        levels = answer.levels

    clusters = evaluate(data, representatives, replace(problem, outliers=problem.outliers.spent()))
    with data.engine.step(f"covering all but {z:,} rows"):
        # A repeated point gets no rows. The initial centers' clusters come last.
        with_rows = np.flatnonzero(clusters.sizes[: len(representatives)])
        coreset = representatives[with_rows]
        weights = clusters.weights[with_rows]
        centers = cover_coreset(coreset, weights, clusters.radius, problem, request.metric)

    # The lower bound: if any solution serves k + 1 of the picks, two share one of its balls.
    needed = _picks_of_which_served(k + 1, answer.picks.rows, problem.outliers)
    far_apart = answer.picks[:needed]
    certificate = certificate_of_picks(far_apart, k, problem) if len(far_apart) == needed else None
    evaluation = evaluate(data, centers, problem, certificate)
    return Solution(
        centers=centers,
        evaluation=evaluation,
        witnesses=Witnesses.with_equal_weights(far_apart.rows),
        bound=evaluation.bound,
        rounds=answer.rounds,
        # Nothing is proven of EIM's sample as a coreset.
        guarantee=None if answer.is_from_sample else _guarantee(levels, request),
    )


def _picks_of_which_served(served: int, picks: Rows, outliers: Outliers) -> int:
    """Return how many of the first picks it takes for every solution to serve that many.

    For rows of weight 1, that is z more. The result may be above the number of picks.
    """
    weights = outliers.weights_of(picks)
    count = served
    while count <= len(picks):
        needed = served + outliers.groups_that_fit(np.sort(weights[:count]))
        if needed == count:
            break
        count = needed
    return count


def _guarantee(levels: int, request: Request) -> float:
    """Return the factor for a coreset made by so many levels of GON, to one decimal.

    In units of OPT, every row is within e = 2 * levels of the coreset. The bisection ends at a ball
    of at most b = 1 + 2e, times its tolerance, as greedy_cover.py explains. That covers the coreset
    within 3b - 2e, and so the rows within 3b - e.
    """
    coreset_error = 2 * levels
    factor = 3 * BISECTION_TOLERANCE * (1 + 2 * coreset_error) - coreset_error
    return round(request.guarantee(factor) + 0.05, 1)  # half a tenth more, so never rounded down
