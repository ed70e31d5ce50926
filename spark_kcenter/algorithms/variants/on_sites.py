"""Centers on given sites: candidates, or the columns of a table of costs.

With candidates and a plain k, the algorithm picks rows as ever, and each gives way to its nearest
site. Every row is within OPT of a site, so that adds 1 to the factor (Hochbaum and Shmoys, 1986).
Otherwise the worst-served rows open their nearest sites in turn, and no factor is claimed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import Unreached
from ...kernels.arrays import Array, distinct, largest
from ...kernels.block import Block
from ...kernels.certificate import equal_weights
from ...kernels.nearest import nearest
from ...model import ROUNDING
from ...runtime.dataset import Dataset, bytes_per_row
from ..evaluate import evaluate
from ..problem import Picks, Problem
from ..sampling import lottery
from ..solution import Solution, unproven, with_better_bound
from .outliers import coreset_size
from .within_radius import without_smallest_clusters

_POOL_ROWS, _POOL_VALUES = 2**15, 2**22


def solve_on_sites(
    data: Dataset, problem: Problem, algorithm: Callable[[Dataset, Problem], Picks], *, capped: bool
) -> Solution:
    """With a target radius, k is the number of sites unless it is `capped`."""
    assert problem.sites is not None
    z, metric = problem.outliers, problem.metric
    remotest = _worst_served(data, problem.sites, problem, z + 1)[: z + 1]
    floor, goal = remotest.values[-1], problem.radius * ROUNDING
    if floor >= metric.unreachable or (0 < goal < floor and not capped):
        raise Unreached(int(remotest.rows[0]), float(remotest.values[0]), metric.unreachable)

    solution = None
    if goal >= floor and problem.radius:
        centers, picks, rounds = open_sites(data, problem, problem.sites[:0], len(problem.sites))
        beyond = int((remotest.values > goal).sum())
        centers = without_smallest_clusters(data, centers, problem, beyond)
        if len(centers) <= problem.k:
            solution = unproven(centers, evaluate(data, centers, problem), rounds)
    if solution is None:
        solution, picks = _with_k_sites(data, replace(problem, radius=0.0), algorithm)
    last = solution.evaluation.far + solution.evaluation.farthest
    for witnesses in (remotest, (picks.carrying(None) + last.carrying(None)).in_row_order()):
        solution = with_better_bound(data, solution, equal_weights(witnesses), problem)
    return solution


def _with_k_sites(
    data: Dataset, problem: Problem, algorithm: Callable[[Dataset, Problem], Picks]
) -> tuple[Solution, Block]:
    assert problem.sites is not None
    sites, k, metric, guarantee = problem.sites, problem.k, problem.metric, None
    if metric.is_table or problem.outliers:
        centers, picks, rounds = open_sites(data, problem, sites[:0], k)
    else:
        # Two picks may share a site, so there are spare ones.
        found = algorithm(data, replace(problem, k=coreset_size(k, 0), sites=None))
        centers = sites[nearest(found.order.points, sites.points, metric)[0]]
        picks, rounds = found.order[: k + 1], found.rounds
        if found.guarantee:
            guarantee = problem.factor(found.guarantee ** (1 / metric.power) + 1)
    # If those are still too few, the sites nearest to the picks make up the number.
    wanted = (
        centers + sites[np.argsort(nearest(sites.points, picks.points, metric)[1], kind="stable")]
    )
    firsts = distinct(np.concatenate([problem.fixed, wanted.points])) - len(problem.fixed)
    centers = wanted[firsts[firsts >= 0][:k]]
    solution = unproven(centers, evaluate(data, centers, problem), rounds)
    return replace(solution, guarantee=guarantee), picks


def open_sites(
    data: Dataset, problem: Problem, centers: Block, most: int
) -> tuple[Block, Block, int]:
    """More centers, up to `most` or the target radius; the rows that chose them; and the passes."""
    assert problem.sites is not None
    sites, metric, picks, passes = problem.sites, problem.metric, list[Block](), 0
    size = max(1, min(_POOL_ROWS, _POOL_VALUES // data.width, problem.capacity // 2))
    # With a target, outliers are spent afterward.
    excused, goal = 0 if problem.radius else problem.outliers, problem.radius * ROUNDING
    while True:
        pool = _worst_served(data, centers, problem, size + problem.outliers, lot=size)
        passes, distances, rows = passes + 1, pool.values.copy(), list[int]()
        labels, least = nearest(pool.points, sites.points, metric)
        batch = most if problem.radius or len(pool) == data.n else len(centers) + 1
        while len(rows) < min(batch, most - len(centers)):
            gains = np.where((distances > least * ROUNDING) & (distances > goal), distances, -1.0)
            if problem.radius:
                gains[least > goal] = -1
            outliers = largest(distances, excused)
            gains[outliers] = gains[outliers].clip(max=0)
            if gains.max(initial=-1) < 0:
                break
            rows.append(int(gains.argmax()))
            site = sites.points[labels[rows[-1:]]]
            distances = np.minimum(distances, metric.table(pool.points, site)[:, 0])
        centers += sites[labels[rows]]
        picks.append(pool[np.array(rows, np.intp)])
        if not rows or len(centers) >= most:
            return centers, sum(picks[1:], picks[0]), passes


def _worst_served(
    data: Dataset, centers: Block, problem: Problem, count: int, lot: int = 0
) -> Block:
    """The farthest rows, carrying their distances, farthest first; and some others by lot."""
    metric, goal, seed = problem.metric, problem.radius * ROUNDING, problem.seed

    def trimmed(rows: Block) -> Block:
        luck = lottery(rows.rows, seed) + (rows.values > goal)
        return rows[np.union1d(largest(rows.values, count), largest(luck, lot))]

    def summarize(block: Block, points: Array) -> Block:
        return trimmed(block.carrying(nearest(block.points, points, metric)[1]))

    shared, size = (
        np.concatenate([centers.points, problem.fixed]),
        (count + lot) * bytes_per_row(data.width),
    )
    rows = data.fold(
        "finding the worst-served rows", summarize, lambda a, b: trimmed(a + b), shared, size=size
    )
    return rows[largest(rows.values, len(rows))]
