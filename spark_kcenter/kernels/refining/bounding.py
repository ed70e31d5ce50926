"""Raising the lower bound on the pool.

Bisect on the radius. At each trial, solve the packing LP on a working set, and let the pool add
the rows that break it: those whose ball is overfull, and those that the cover leaves bare.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, largest
from ..block import Block
from ..certificate import Certificate
from ..neighbours import ball_weights, incidence
from ..tracking import FEW_DIMENSIONS
from . import packing
from .pool import SMALL_POOL, Cover, Pool

MOST_CENTERS = 1000  # with more centers or outliers, the free bound stands
_PAIRS, _MOST_PAIRS = 500_000, 2**23  # in the LP: those aimed at, and the limit
_WEIGHT_STEPS = 2**20
_PATIENCE = 6  # a trial is given up after six packings that the pool broke, or fewer failures


class _Members:
    """Rows of the working set, each with its value in the LP."""

    def __init__(self) -> None:
        self.rows, self.values = np.empty(0, np.int64), np.empty(0, np.float32)

    def add(self, rows: Array) -> None:
        new = np.setdiff1d(rows, self.rows)
        self.rows = np.concatenate([self.rows, new])
        self.values = np.concatenate([self.values, np.zeros(len(new), np.float32)])

    def keep(self, which: Array) -> None:
        self.rows, self.values = self.rows[which], self.values[which]


class Bounding:
    def __init__(self, random: np.random.Generator, expired: Callable[[], bool]) -> None:
        self.random, self.expired = random, expired
        self.witnesses, self.candidates = _Members(), _Members()
        self.too_high = np.inf  # a radius at which no packing was found
        self.trial, self.tries = 0.0, 0

    def rows_in_use(self) -> Array:
        return np.concatenate([self.witnesses.rows, self.candidates.rows])

    def improve(self, pool: Pool, cover: Cover, bound: float, goal: float) -> Certificate | None:
        """A certificate that proves more than `bound` on the pool, if one is found."""
        k, best = len(cover.centers), None
        work = pool.effort
        if not len(self.witnesses.rows):
            self._begin(pool, cover)
        while work > 0 and bound < goal and not self.expired():
            high = min(self.too_high, cover.radius)
            if not bound < self.trial < high:
                if high < bound * 1.002:  # the working set has changed since; look above again
                    high = self.too_high = min(bound * 1.02, cover.radius)
                self.trial, self.tries = (bound + high) / 2, 0
            found, spent = self._round(pool, k, cover.radius)
            work -= spent
            if found is not None and found.cap > bound:
                best, bound = found, found.cap
            if self.tries >= _PATIENCE:
                self.too_high = self.trial
        return best

    def _begin(self, pool: Pool, cover: Cover) -> None:
        rows, k = pool.block.rows, len(cover.centers)
        size = SMALL_POOL if len(pool) <= SMALL_POOL else min(20 * k + 500, 6000) + pool.outliers
        self.witnesses.add(rows[pool.net(np.flatnonzero(pool.to_fixed > cover.radius / 2), size)])
        # Weights hide in the gaps between sparse candidates, so take as many as the LP can bear.
        many = _PAIRS * k // size if pool.metric.d <= FEW_DIMENSIONS else 0
        self.candidates.add(
            rows[self.random.permutation(len(pool))[: max(size, min(many, 30_000))]]
        )
        self.candidates.add(rows[cover.centers])

    def _round(self, pool: Pool, k: int, radius: float) -> tuple[Certificate | None, float]:
        """One solve at the trial radius. Returns what it proves, and the work."""
        trial, z = self.trial, pool.outliers
        at = pool.find(self.witnesses.rows)
        self.witnesses.keep((at >= 0) & (pool.to_fixed[at] > trial))
        self.candidates.keep(pool.find(self.candidates.rows) >= 0)
        self.candidates.add(self.witnesses.rows)
        witnesses = pool.block[pool.find(self.witnesses.rows)]
        candidates = pool.points[pool.find(self.candidates.rows)]
        covers = incidence(candidates, witnesses.points, trial, pool.metric, _MOST_PAIRS)
        if covers is None or not covers.nnz:
            self.tries = _PATIENCE
            self.witnesses.add(pool.block.rows[largest(pool.to_fixed, 4 * k + z)])
            return None, pool.effort / 4

        start = packing.Fractional(self.witnesses.values, self.candidates.values)
        restarts = int(np.clip(min(1.5e6 / covers.nnz, len(pool) / 20), 2, 8))
        weights, shares = packing.solve(covers, start, z, restarts)
        self.witnesses.values, self.candidates.values = weights, shares
        work = restarts * 60 * (3 * covers.nnz + 1e5) + 150 * covers.nnz
        work += pool.cost_of_balls(len(witnesses), k) * len(candidates) / len(pool)

        weights, found = packing.feasible(covers, weights), None
        packed = packing.worth(weights, z) > k
        self.tries += 1 if packed else 2 if shares.sum() > 0.93 * k else 4
        if len(pool) > SMALL_POOL:
            self._forget_idle(covers, 3000 + 6 * k + z)
            used = shares > 0.02 * k / len(shares)
            work += self._add_bare_rows(pool, candidates[used], shares[used], k)
        if packing.worth(weights, z) > 0.97 * k:
            witnesses, weights = witnesses[weights > 0], weights[weights > 0]
            if len(pool) > SMALL_POOL:
                weights = self._lightened(pool, witnesses.points, weights, k)
            found = self._prove(pool, witnesses, weights, k, min(1.01 * trial, radius))
            work += 3 * pool.cost_of_balls(len(witnesses), k)
        return found, work

    def _lightened(self, pool: Pool, witnesses: Array, weights: Array, k: int) -> Array:
        """The pool's overfull balls become candidates, and lower the weights that they hold."""
        held = ball_weights(pool.points, witnesses, weights, self.trial, pool.metric)
        overfull = np.flatnonzero(held > 1.001)
        self.candidates.add(self._spread(pool, held, overfull, 4 * k))
        worst = pool.points[overfull[largest(held[overfull], 20_000)]]
        covers = incidence(worst, witnesses, self.trial, pool.metric, _MOST_PAIRS)
        return weights if covers is None else packing.feasible(covers, weights)

    def _prove(
        self, pool: Pool, witnesses: Block, weights: Array, k: int, cap: float
    ) -> Certificate:
        """The certificate, capped at what it proves on the pool."""
        whole = (weights / weights.max() * _WEIGHT_STEPS).astype(np.int64)
        heavy, metric = whole > _WEIGHT_STEPS / 2000, pool.metric
        cap = min(cap, witnesses.values[heavy].min())  # the distance to the fixed centers
        proof = Certificate.of(
            witnesses.carrying(whole)[heavy], k, pool.outliers, pool.points[:0], metric, cap
        )
        return replace(proof, cap=proof.least_radius(pool.points, metric))

    def _add_bare_rows(self, pool: Pool, centers: Array, shares: Array, k: int) -> float:
        covered = ball_weights(pool.points, centers, shares, self.trial, pool.metric)
        bare = np.flatnonzero((covered < 0.9) & (pool.to_fixed > self.trial))
        self.witnesses.add(self._spread(pool, -covered, bare, k))
        return pool.cost_of_balls(len(centers), k)

    def _spread(self, pool: Pool, urgency: Array, among: Array, k: int) -> Array:
        """Row numbers of some of the most urgent, but not all from one spot."""
        count = 200 + k
        urgent = among[largest(urgency[among], 16 * count)]
        return pool.block.rows[np.concatenate([urgent[: count // 2], pool.net(urgent, count)])]

    def _forget_idle(self, covers: Any, most: int) -> None:
        """Of members with no value, those farthest from mattering go first."""
        weights, shares = self.witnesses.values, self.candidates.values
        self.witnesses.keep(np.sort(largest(1e6 * weights - covers.T @ shares, most)))
        room = max(most, _PAIRS * len(shares) // covers.nnz)
        self.candidates.keep(np.sort(largest(1e6 * shares + covers @ weights, room)))
