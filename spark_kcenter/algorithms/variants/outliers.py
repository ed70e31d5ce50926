"""k-center with z outliers: a weighted coreset, then a greedy cover of it on the driver.

After Malkomes et al. (2015), and Ceccarello, Pietracaprina and Pucci (arXiv 1802.09205). With
k + z picks per machine, GON leaves every row within 2 OPT of the coreset, for each level.
"""

from collections.abc import Callable
from dataclasses import replace

from ...kernels.certificate import equal_weights
from ...runtime.dataset import Dataset
from ..evaluate import evaluate, free_certificate
from ..problem import Picks, Problem
from ..solution import Solution, unproven
from .greedy_cover import TOLERANCE, cover_all_but

_LARGEST_UNION = 2048  # the cover takes quadratic time, so a larger union is thinned by GON


def coreset_size(k: int, outliers: int) -> int:
    """k + z picks give the guarantee. A few more give the cover central rows to choose from."""
    return k + outliers + min(3 * k, 256)


def leave_out_outliers(
    data: Dataset, problem: Problem, algorithm: Callable[[Dataset, Problem], Picks]
) -> Solution:
    k, z = problem.k, problem.outliers
    picks = algorithm(data, replace(problem, k=coreset_size(k, z)))
    coreset, levels = picks.order, picks.levels
    if picks.sample is not None and len(picks.sample) <= _LARGEST_UNION:
        coreset, levels = picks.sample.in_row_order(), levels - 1

    # Each coreset row weighs as much as the rows that are nearest to it.
    weighed = evaluate(data, coreset, replace(problem, outliers=0))
    with data.engine.step(f"covering all but {z:,} rows"):
        weights = weighed.sizes[: len(coreset)]
        coreset, weights = coreset[weights > 0], weights[weights > 0]
        centers = coreset[
            cover_all_but(
                coreset.points,
                weights,
                k,
                z,
                fixed=problem.fixed,
                reach=weighed.radius,
                metric=problem.metric,
            )
        ]

    witnesses = picks.order[: k + z + 1]
    proof = free_certificate(witnesses, k, problem) if len(witnesses) > k + z else None
    evaluation = evaluate(data, centers, problem, proof)
    factor = 3 * TOLERANCE * (1 + 4 * levels) - 2 * levels
    return replace(
        unproven(centers, evaluation, picks.rounds),
        witnesses=equal_weights(witnesses),
        bound=evaluation.bound,
        # Nothing is proven of EIM's sample as a coreset.
        guarantee=None if picks.by_chance else round(problem.factor(factor) + 0.05, 1),
    )
