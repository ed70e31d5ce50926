"""Few centers that leave every row within a given radius.

Covering each partition to a fraction of R would multiply the count. Instead each turn runs the
algorithm on the rows still uncovered, so the centers stay more than R apart, as GON's are.
"""

import operator
from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Array
from ...kernels.block import Block
from ...kernels.certificate import equal_weights
from ...kernels.nearest import beyond
from ...kernels.neighbours import ball_weights
from ...runtime.dataset import Dataset
from ...runtime.succession import Succession
from ..evaluate import evaluate
from ..problem import Picks, Problem
from ..sampling import uniform_sample
from ..solution import Solution, unproven, with_better_bound

_PROBES = 128
_MOST_SHARES = 16  # of the capacity; with more machines, a turn takes extra rounds, not fewer picks


def cover_within_radius(
    data: Dataset, problem: Problem, algorithm: Callable[[Dataset, Problem], Picks], batch: int
) -> Solution | None:
    """None if it takes more than k centers. The first turn picks up to `batch`, later ones more."""
    most = problem.k + problem.outliers
    centers, rounds, turn = problem.no_rows(), 0, 0
    uncovered = _without_covered(data, problem.fixed, problem) if len(problem.fixed) else data
    turns = Succession(uncovered, lambda rows, new, _: _without_covered(rows, new, problem))
    while uncovered.n > problem.outliers:
        if len(centers) >= most:
            return None
        machines = sum(ceil(size / problem.capacity) for size in uncovered.sizes)
        each = max(1, problem.capacity // min(max(2, machines), _MOST_SHARES))
        size = min(batch << turn, each, most - len(centers))
        picks = algorithm(uncovered, replace(problem, k=size, outliers=0, fixed=problem.fixed[:0]))
        new = picks.order[:size].carrying(None)
        centers, rounds, turn = centers + new, rounds + picks.rounds, min(turn + 2, 20)
        uncovered = turns.catch_up(centers.points)
    return finished(data, centers, problem, rounds, uncovered.n)


def finished(
    data: Dataset, centers: Block, problem: Problem, rounds: int, uncovered: int = 0
) -> Solution | None:
    """Measure the centers that reach the radius; None if they are more than k."""
    centers = without_smallest_clusters(data, centers, problem, uncovered)
    if len(centers) > problem.k:
        return None
    evaluation = evaluate(data, centers, problem)
    witnesses = equal_weights(centers.carrying(None) + evaluation.farthest.carrying(None))
    if problem.outliers:
        witnesses = equal_weights(centers.carrying(None) + evaluation.far.carrying(None))
    return with_better_bound(data, unproven(centers, evaluation, rounds), witnesses, problem)


def without_smallest_clusters(
    data: Dataset, centers: Block, problem: Problem, uncovered: int
) -> Block:
    """Spend on those the outliers that the `uncovered` rows leave."""
    if problem.outliers <= uncovered or not len(centers):
        return centers
    sizes = evaluate(data, centers, replace(problem, outliers=0)).sizes[: len(centers)]
    smallest = np.argsort(sizes, kind="stable")
    dropped = np.count_nonzero(np.cumsum(sizes[smallest]) <= problem.outliers - uncovered)
    return centers[np.sort(smallest[dropped:])]


def refuse_if_too_many(data: Dataset, problem: Problem) -> None:
    """A row with m rows within R needs about 1/m of a center; estimate that sum in one pass."""
    if data.n <= problem.k + problem.outliers:
        return
    metric, radius = problem.metric, problem.radius
    probes = uniform_sample(data, _PROBES, problem.seed).points
    probes = probes[beyond(probes, problem.fixed, radius, metric)[0]]
    neighbours = data.fold(
        "estimating the number of centers",
        lambda block, probes: ball_weights(
            probes, block.points, np.ones(len(block)), radius, metric
        ),
        operator.add,
        probes,
    )
    estimate = data.n * (1 / np.maximum(neighbours, 1)).sum() / min(_PROBES, data.n)
    if estimate > 1.25 * (problem.k + problem.outliers):
        raise too_many_centers(problem, f"about {float(f'{estimate:.2g}'):,.0f} centers, more")


def too_many_centers(problem: Problem, amount: str = "more centers") -> InputError:
    return InputError(
        f"a radius of {problem.radius:g} needs {amount} than the limit of {problem.k:,}; "
        "give a larger radius, or k as a cap"
    )


def _without_covered(data: Dataset, centers: Array, problem: Problem) -> Dataset:
    shared, radius, metric = data.engine.broadcast(centers), problem.radius, problem.metric
    return data.counted(
        "setting covered rows aside",
        data.blocks.map(lambda b: b[beyond(b.points, shared.value, radius, metric)[0]]),
    )
