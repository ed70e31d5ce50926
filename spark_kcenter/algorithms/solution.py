"""Centers with their measured radius and their certified bound."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..kernels.block import Block
from ..kernels.certificate import Certificate, equal_weights
from ..runtime.dataset import Dataset
from .evaluate import Evaluation, evaluate, free_certificate
from .problem import Picks, Problem


class Progress(NamedTuple):
    """The best solution after a pass of refinement. Pass 0 is the start."""

    passes: int
    k: int
    radius: float
    lower_bound: float
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    centers: Block  # carrying pick distances, if they are one farthest-first order
    evaluation: Evaluation
    witnesses: Block
    bound: float
    rounds: int
    guarantee: float | None
    optimal: bool = False  # proven by other means than the bound
    history: tuple[Progress, ...] = ()
    stop_reason: str | None = None

    @property
    def radius(self) -> float:
        return self.evaluation.radius


def measured(
    data: Dataset, picks: Picks, problem: Problem, evaluation: Evaluation | None = None
) -> Solution:
    """The first k picks as a solution. An evaluation given is one of all picks but the last."""
    k = len(picks.order) - 1 if evaluation and evaluation.radius else problem.k
    centers, spare = picks.order[:k], len(picks.order) > k
    if evaluation is None:
        certificate = free_certificate(picks.order, k, problem) if spare else None
        evaluation = evaluate(data, centers, problem, certificate)
    solution = Solution(
        centers=centers,
        evaluation=evaluation,
        witnesses=equal_weights(picks.order),
        bound=evaluation.bound,
        rounds=picks.rounds,
        guarantee=picks.guarantee,
    )
    if solution.bound >= solution.radius / problem.factor(4):
        return solution
    # The sample had no good spare pick. The farthest row is one, at the price of a pass.
    return with_better_bound(data, solution, equal_weights(centers + evaluation.farthest), problem)


def with_better_bound(
    data: Dataset, solution: Solution, witnesses: Block, problem: Problem
) -> Solution:
    """The solution with these witnesses, if they prove more than its own."""
    metric, k = problem.metric, len(solution.centers)
    proof = Certificate.of(witnesses, k, problem.outliers, problem.fixed, metric, solution.radius)
    if problem.sites is not None:
        bound = proof.least_radius(problem.sites.points, metric)
    else:
        name = "proving the lower bound"
        bound = data.fold(name, lambda b, proof: proof.least_radius(b.points, metric), min, proof)
    return (
        replace(solution, witnesses=witnesses, bound=bound) if bound > solution.bound else solution
    )


def unproven(centers: Block, evaluation: Evaluation, rounds: int) -> Solution:
    witnesses = evaluation.farthest[:0].carrying(np.empty(0, np.int64))
    return Solution(
        centers=centers.carrying(None),
        evaluation=evaluation,
        witnesses=witnesses,
        bound=0.0,
        rounds=rounds,
        guarantee=None,
    )
