"""Lowering the radius on the pool.

Swaps cover a few thousand witnesses at a target radius. Measuring the whole pool then shows which
rows that forgot, and they become witnesses; recentering shows which rows would be better centers,
and they become candidates.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, largest, least_per_group
from ..neighbours import incidence
from .pool import MOST_PAIRS, SMALL_POOL, Cover, Pool
from .recenter import minimax_rows, relaxed
from .swaps import Swaps

_WORK_PER_PAIR = 8
_FIRST_STEP, _LEAST_STEP = 0.04, 1e-7


class Search:
    """Remembers its witnesses, weights and candidates by row number, from one pool to the next."""

    def __init__(self, random: np.random.Generator, expired: Callable[[], bool]) -> None:
        self.random, self.expired = random, expired
        self.witnesses = self.candidates = self.current = np.empty(0, np.int64)
        self.weights = np.empty(0)
        self.step = _FIRST_STEP

    def rows_in_use(self) -> Array:
        return np.concatenate([self.witnesses, self.candidates, self.current])

    def restart(self, pool: Pool, centers: Array) -> Cover:
        """The quick gains from new centers: relaxation and recentering."""
        k, cover = len(centers), pool.cover(centers)
        self.step, self.current = _FIRST_STEP, self.current[:0]
        starts = [cover]
        # With few rows per center, returning to rows costs what drifting gained.
        if pool.metric.flat and len(cover.served) >= (8 if k <= 1000 else 40) * k:
            size = min(max(300 * k, 10_000), max(2**17 // pool.metric.d + 10 * k, 30 * k))
            net = pool.net(cover.served, min(size, len(cover.served) // 2 + SMALL_POOL))
            work = pool.effort * max(1.0, k / 1000) * len(pool) / len(net)
            steps = int(np.clip(work / pool.cost(k), 10, min(300, len(net))))
            starts.append(pool.cover(relaxed(pool, centers, net, steps, self.expired)))
        return min((self._polished(pool, start, 10) for start in starts), key=lambda c: c.radius)

    def improve(self, pool: Pool, best: Cover, goal: float) -> Cover:
        """A cover at least as good. Stops early at the goal."""
        k = len(best.centers)
        work = pool.effort * max(1.0, k / 2000)
        if len(pool) > SMALL_POOL and len(self.witnesses) < 4 * k:
            self._add_witnesses(pool, pool.net(best.served, 8 * k))
        while work > 0 and best.radius > goal and not self.expired():
            target = max(best.radius * (1 - self.step), goal * (1 - _LEAST_STEP))
            found, spent = self._cover_witnesses(pool, best, target, work)
            work -= spent
            if found is None:
                self.step = max(self.step / 3, _LEAST_STEP)
                continue
            cover = pool.cover(found)
            missed = np.flatnonzero(cover.distances > target)
            if len(missed):
                spread = least_per_group(cover.labels[missed], -cover.distances[missed])
                self._add_witnesses(pool, missed[spread])
                cover = self._polished(pool, cover, 1)
                work -= 5 * pool.cost(k)
            else:
                self.step = min(2 * self.step + 1e-4, _FIRST_STEP)
            work -= pool.cost(k)
            if cover.radius < best.radius:
                best = cover
        return best

    def _cover_witnesses(
        self, pool: Pool, best: Cover, target: float, work: float
    ) -> tuple[Array | None, float]:
        """Centers that cover the witnesses within the target, if swaps find some; and the work."""
        if len(pool) <= SMALL_POOL:
            self._add_witnesses(pool, np.arange(len(pool)))
        current = pool.find(self.current)
        if len(current) != len(best.centers) or (current < 0).any():
            current = best.centers
        at = pool.find(self.witnesses)
        live = np.flatnonzero(
            (at >= 0) & (pool.to_fixed[at] > target) & ~np.isin(at, best.left_out)
        )
        witnesses, weights = at[live], self.weights[live]
        candidates = self._candidates(pool, best, np.concatenate([witnesses, current]))
        covers = incidence(
            pool.points[candidates], pool.points[witnesses], target, pool.metric, MOST_PAIRS
        )
        if covers is None or not covers.nnz:
            return None, work
        # An ambitious target gets a short try; the least ambitious one gets all that is left.
        short_try = pool.effort / 8 * max(1, len(current) / 300)
        allowed = work if self.step == _LEAST_STEP else min(work, short_try)
        swaps = Swaps(covers, np.searchsorted(candidates, current), weights)
        left = swaps.run(allowed / _WORK_PER_PAIR, self.random, self.expired)
        self.weights[live], self.current = weights, pool.block.rows[candidates[swaps.centers]]
        building = pool.cost_of_balls(len(witnesses), len(current)) * len(candidates) / len(pool)
        building = 2 * building + 80 * covers.nnz + 2e6
        spent = allowed - left * _WORK_PER_PAIR + building
        return candidates[swaps.centers] if swaps.complete else None, spent

    def _candidates(self, pool: Pool, best: Cover, required: Array) -> Array:
        """Those that recentering found, the rows nearest to the centers, and a fresh random few."""
        if len(pool) <= SMALL_POOL:
            return np.arange(len(pool))
        known, count = pool.find(self.candidates), 1000 + len(best.centers)
        close = largest(-np.where(best.distances > 0, best.distances, np.inf), 4 * count)
        drawn = [self.random.choice(close, count), self.random.integers(len(pool), size=count)]
        return np.unique(np.concatenate([required, best.centers, known[known >= 0], *drawn]))

    def _polished(self, pool: Pool, cover: Cover, sweeps: int) -> Cover:
        for _ in range(sweeps):
            if self.expired():
                break
            centers, tried, extremes = minimax_rows(pool, cover)
            rows = pool.block.rows[tried]
            older = self.candidates[~np.isin(self.candidates, rows)]
            self.candidates = np.concatenate([rows, older])[: 1500 + 6 * len(centers)]
            moved = pool.cover(centers)
            self._add_witnesses(pool, extremes[cover.distances[extremes] > 0.9 * moved.radius])
            if moved.radius > cover.radius or np.array_equal(centers, cover.centers):
                break
            cover = moved
        self._forget_light_witnesses(4000 + 10 * len(cover.centers))
        return cover

    def _add_witnesses(self, pool: Pool, positions: Array) -> None:
        new = np.setdiff1d(pool.block.rows[positions], self.witnesses)
        weight = np.floor(self.weights.mean()) if len(self.weights) else 1.0
        self.witnesses = np.concatenate([self.witnesses, new])
        self.weights = np.concatenate([self.weights, np.full(len(new), weight)])

    def _forget_light_witnesses(self, most: int) -> None:
        if len(self.witnesses) > most:
            kept = np.sort(len(self.weights) - 1 - largest(self.weights[::-1], most * 7 // 8))
            self.witnesses, self.weights = self.witnesses[kept], self.weights[kept]


def better_start(pool: Pool, centers: Array) -> Array:
    """These centers, or GON's on the pool: with few rows per center, MRG's rounds lose much."""
    given = pool.cover(centers)
    if len(given.served) <= len(centers):
        return centers
    picks = pool.net(given.served, len(centers))
    better = len(picks) == len(centers) and pool.cover(picks).radius < 0.9 * given.radius
    return picks if better else centers
