"""k centers among candidate points: pick rows as ever, and move each to its nearest candidate.

Every row is within the optimal radius of some candidate, so the move adds 1 to the algorithm's
factor. This is the k-supplier method of Hochbaum and Shmoys (1986).
"""

from dataclasses import replace

from ...problem.problem import Problem
from ...problem.sites import Candidates
from ...rows import Rows
from ...runtime.dataset import Dataset
from ..algorithm import Algorithm
from ..solution import Solution
from .opening_sites import SiteChoice, exactly_k_sites
from .outliers import coreset_size


def snap_picks_to_candidates(
    data: Dataset[Rows], problem: Problem, candidates: Candidates, algorithm: Algorithm
) -> SiteChoice:
    """Choose `max_centers` candidates. The problem must allow no outliers."""
    k = problem.max_centers
    # Several picks may move to one candidate, so more than k are made.
    request = replace(algorithm.request(problem), k=coreset_size(k, outliers=0))
    answer = algorithm.pick(data, request)
    nearest_sites, _ = candidates.costs.nearest(answer.picks.points, candidates.listed.points)
    far_apart = answer.picks.rows[: k + 1]
    centers = exactly_k_sites(
        candidates.listed[nearest_sites], far_apart, candidates.listed, problem
    )

    solution = Solution.measured(data, centers, problem, answer.rounds)
    if answer.guarantee is not None:
        factor_of_picks = answer.guarantee ** (1 / request.metric.power)
        solution = replace(solution, guarantee=request.guarantee(factor_of_picks + 1))
    return SiteChoice(solution, far_apart)
