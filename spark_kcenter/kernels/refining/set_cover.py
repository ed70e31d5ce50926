"""Covering the pool with few balls of a given radius.

GON picks the rows with the fewest neighbours. In many dimensions a central row has far more, so
taking the ball that covers most can need a fraction of GON's count.
"""

import heapq
from typing import Any

import numpy as np

from ..arrays import Array
from ..neighbours import ball_weights, incidence
from .pool import MOST_PAIRS, Pool
from .swaps import Swaps

_PROBES = 64
_CANDIDATES_PER_CENTER = 16


def greedy_centers(pool: Pool, centers: Array, radius: float, random: np.random.Generator) -> Array:
    """Other centers that cover what these do, chosen from them and from random rows."""
    needy = pool.points[pool.to_fixed > radius]
    drawn = random.permutation(len(pool))
    drawn = drawn[: _affordable(pool, needy, drawn[:_PROBES], len(centers), radius)]
    candidates = np.union1d(centers, drawn)
    covers = incidence(pool.points[candidates], needy, radius, pool.metric, 2 * MOST_PAIRS)
    if covers is None:
        return centers
    return candidates[_without_redundant(covers, _greedy(covers, pool.outliers))]


def with_fewer_centers(pool: Pool, centers: Array, radius: float, count: int) -> Array:
    """The centers less the `count` that cover fewest rows on their own."""
    needy = np.setdiff1d(np.flatnonzero(pool.to_fixed > radius), pool.cover(centers).left_out)
    covers = incidence(
        pool.points[centers], pool.points[needy], radius, pool.metric, 4 * MOST_PAIRS
    )
    if covers is None:
        return centers[: len(centers) - count]
    swaps = Swaps(covers, np.arange(len(centers)), np.ones(len(needy)))
    return centers[swaps.without_least_useful(count)]


def _affordable(pool: Pool, needy: Array, probes: Array, k: int, radius: float) -> int:
    """How many candidates the work and the memory allow."""
    ball = ball_weights(pool.points[probes], needy, np.ones(len(needy)), radius, pool.metric).mean()
    wanted = _CANDIDATES_PER_CENTER * k + 1000
    in_time = max(k, wanted * 2 * pool.effort / pool.cost_of_balls(wanted, k))
    return int(min(wanted, in_time, MOST_PAIRS / (ball + 1)))


def _greedy(covers: Any, outliers: int) -> list[int]:
    """Take the ball that covers most, again and again. Gains only fall, so few need a recount."""
    uncovered, left, taken = np.ones(covers.shape[1], bool), covers.shape[1], []
    heap = sorted((-size, ball) for ball, size in enumerate(np.diff(covers.indptr).tolist()))
    while heap and left > outliers:
        promised, ball = heapq.heappop(heap)
        gain = int(np.count_nonzero(uncovered[_members(covers, ball)]))
        if gain and gain == -promised:
            taken.append(ball)
            uncovered[_members(covers, ball)], left = False, left - gain
        elif gain:
            heapq.heappush(heap, (-gain, ball))
    return taken


def _without_redundant(covers: Any, taken: list[int]) -> list[int]:
    times_covered, kept = np.bincount(covers[taken].indices), []
    for ball in reversed(taken):
        if times_covered[_members(covers, ball)].min() > 1:
            times_covered[_members(covers, ball)] -= 1
        else:
            kept.append(ball)
    return kept[::-1]


def _members(covers: Any, ball: int) -> Array:
    return covers.indices[covers.indptr[ball] : covers.indptr[ball + 1]]
