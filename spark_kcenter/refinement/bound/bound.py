"""Raising the lower bound on the pool, by the packing LP with row and column generation.

A round takes some steps on the LP of the witnesses and of the sites with the fullest balls. The
graph then shows which other balls overflow, and those join the next round. The pool shows which
other rows the fractional cover misses, and those become witnesses.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, largest
from ...problem.certificate import Certificate, Witnesses
from ..graph.graph import Coverage, NeighbourGraph
from ..graph.witnesses import continued_on
from ..work import WorkBudget
from ..workers import Workers
from . import packing
from .trials import LEAST_GAIN, Trial, Trials

_VALUE_WORTH_A_CERTIFICATE = 0.85  # times k; it may still prove a somewhat smaller radius

# The LP's sites. A trial starts on few, and each further round takes more.
_PAIRS_GROWTH = 4
_MOST_GROWTH_ROUNDS = 4
_LEAST_SITES_PER_WITNESS = 2  # with fewer, many balls outside the LP overflow,
_AMPLE_SHARE_OF_SITES = 0.25  # unless this share of all sites is in it
_OVERFULL_BALL = 1.1  # any fuller counts as this, since the fullest crowd in a few spots
_SITE_NOISE = 0.3  # added at random to a ball's weight, for the same reason

# The LP's witnesses. Where clusters are round, the best packing is spread evenly, and finely.
_NET_PER_CENTER = 20
_DENSE_NET_PER_CENTER = 80
_NEW_WITNESSES_BASE = 200  # and one for each center
_CANDIDATES_PER_NEW_WITNESS = 16  # the least covered rows, which are thinned to a net
_NEGLIGIBLE_SHARE = 0.02  # of the mean share of a site in use
_NEARLY_COVERED = 0.95
_IDLE_ONE_IN = 3  # of the witnesses, at most, may have no weight

# Solving it.
_PAIRS_PER_ROUND = 1e6  # a smaller LP gets several restarts in a round,
_MOST_RESTARTS = 4  # up to this many
_STEP_WORK_PER_PAIR = 1 / 3  # its loops are simpler than a swap's
_STEP_PAIRS_PER_SITE = 10
_MOST_LIMIT_CHANGE = 2  # with outliers, squared, of the limit on a weight in one round

# Certificates.
_WHOLE_WEIGHT_STEPS = 2**20  # the heaviest witness's weight
_CAP_ABOVE_TRIAL = 1.02
_BISECTIONS = 7  # for the radius that one proves; the pass finds it exactly
_BISECTION_WORK_PER_PAIR = 3


class _Round(NamedTuple):
    """A packing that is feasible for the LP's sites, its value, and the LP's likely optimum."""

    weights: Array
    value: float
    estimated_optimum: float


class BoundSearch:
    """The search for a certificate. Each call goes on from the LP's solution so far."""

    def __init__(self, base: NeighbourGraph, random: np.random.Generator, workers: Workers) -> None:
        """`base` must have no witnesses."""
        self._random = random
        self._workers = workers
        self._trials = Trials(base.pool.tuning.trial_positions)
        self._has_tried_all = False
        self._overspent = 0.0  # one round of a large LP may cost several passes' work
        self._graph = base
        self._weights = np.zeros(0, np.float32)  # of the witnesses
        self._shares = np.zeros(len(base.pool.sites), np.float32)  # the cover's, by site
        self._weight_limit = 1.0  # for a row of the mean weight, with outliers; see packing.py

    @property
    def numbers_in_use(self) -> Array:
        """The numbers of its witnesses, and of the sites that its fractional cover uses."""
        sites = self._graph.pool.sites.numbers[self._shares > 0]
        return np.concatenate([self._graph.witness_numbers, sites])

    @property
    def bound_in_prospect(self) -> float:
        """A bound that seems in reach with more work, or 0."""
        return 0.0 if self._has_tried_all else self._trials.bound_in_prospect

    def improve(
        self, base: NeighbourGraph, k: int, bound: float, radius: float, budget: WorkBudget
    ) -> Certificate | None:
        """Return a certificate that proves more than `bound` on the base's pool, if one is found.

        `radius` is that of some k centers, which no bound can be above.
        """
        per_center = _DENSE_NET_PER_CENTER if base.pool.fills_space(k) else _NET_PER_CENTER
        self._use(continued_on(base, self._graph, self._weights, k, per_center, self._workers))
        budget.spend(self._overspent)
        best: Certificate | None = None
        while not budget.is_spent:
            bound = bound if best is None else best.cap
            ceiling = min(self._graph.reach, radius)
            trial = self._trials.next(bound, ceiling, k)
            if trial is None:
                break
            solved = self._take_round(trial, budget)
            self._trials.record(trial, solved.value, solved.estimated_optimum, k)
            if solved.value > _VALUE_WORTH_A_CERTIFICATE * k:
                best = self._certificate(solved.weights, k, bound, trial.radius, budget) or best
            if solved.estimated_optimum < self._graph.pool.tuning.lp_value_needing_witnesses * k:
                self._add_witnesses(trial.radius, k, ceiling, budget)
        self._has_tried_all = budget.remaining > 0
        self._overspent = max(-budget.remaining, 0.0)
        return best

    def _use(self, graph: NeighbourGraph) -> None:
        """Carry the LP's solution over to another graph, on any pool."""
        old = self._graph
        used = np.flatnonzero(self._shares)
        used_numbers = old.pool.sites.numbers[used]
        self._shares = graph.pool.site_index.spread(used_numbers, self._shares[used], default=0.0)
        self._weights = graph.values_from(old, self._weights, default=0.0)
        self._graph = graph

    def _take_round(self, trial: Trial, budget: WorkBudget) -> _Round:
        graph = self._graph
        outliers = graph.pool.outliers
        needs_center = graph.needs_center(trial.radius)
        self._weights[~needs_center] = 0
        sites = self._sites_for(trial)
        coverage = graph.coverage(trial.radius, sites)
        budget.spend(graph.work_of_cutting)

        weight_limits = self._weight_limits()
        shares = self._shares[sites]
        restarts = np.clip(_PAIRS_PER_ROUND / (coverage.pair_count + 1), 1, _MOST_RESTARTS)
        pairs_per_step = coverage.pair_count + _STEP_PAIRS_PER_SITE * len(sites)
        for _ in range(int(restarts)):
            packing.take_steps(
                coverage, self._weights, shares, needs_center, weight_limits, self._workers
            )
            budget.spend(packing.STEPS_PER_RESTART * pairs_per_step * _STEP_WORK_PER_PAIR)
        self._shares[sites] = shares
        if outliers:
            self._adjust_weight_limit(coverage, shares, needs_center)

        weights = packing.feasible(coverage, self._weights)
        # Both solutions are nearly feasible, and so each is near the optimum.
        row_weights = graph.row_weights
        estimate = max(packing.value_of(self._weights, row_weights, outliers), float(shares.sum()))
        return _Round(weights, packing.value_of(weights, row_weights, outliers), estimate)

    def _sites_for(self, trial: Trial) -> Array:
        """Return, ascending, the sites that the cover uses and those whose balls are fullest."""
        graph = self._graph
        site_count = len(self._shares)
        growth = _PAIRS_GROWTH ** min(len(trial.values), _MOST_GROWTH_ROUNDS)
        affordable = graph.pool.tuning.first_lp_pairs * growth * site_count / (graph.pair_count + 1)
        for_witnesses = _LEAST_SITES_PER_WITNESS * len(graph.witnesses)
        needed = min(for_witnesses, _AMPLE_SHARE_OF_SITES * site_count)
        count = max(needed, affordable)
        if site_count <= count:
            return np.arange(site_count)
        noise = _SITE_NOISE * self._random.random(site_count, np.float32)
        fullness = graph.ball_weights(self._weights, trial.radius).clip(max=_OVERFULL_BALL)
        is_used = self._shares != 0
        is_used[largest(fullness + noise, int(count))] = True
        return np.flatnonzero(is_used)

    def _weight_limits(self) -> Array:
        """Return the (w,) limits on the witnesses' weights. One that must be served has none."""
        pool = self._graph.pool
        row_weights = self._graph.row_weights
        if not pool.outliers:
            return np.ones(len(row_weights))
        limits = self._weight_limit * row_weights / pool.row_weights.mean()
        return np.where(row_weights <= pool.outliers.amount, limits.clip(max=1), 1)

    def _adjust_weight_limit(self, coverage: Coverage, shares: Array, needs_center: Array) -> None:
        """Move toward the best limit, at which the cover misses just the outliers' worth."""
        pool = self._graph.pool
        row_weights = self._graph.row_weights
        mean_weight = pool.row_weights.mean()
        missing = (1 - coverage.sites_of.sums(shares)).clip(min=0) * row_weights
        may_be_left_out = needs_center & (row_weights <= pool.outliers.amount)
        ratio = (missing[may_be_left_out].sum() + mean_weight) / (
            pool.outliers.amount + mean_weight
        )
        ratio = np.clip(ratio, 1 / _MOST_LIMIT_CHANGE, _MOST_LIMIT_CHANGE)
        lightest = row_weights.min(initial=mean_weight, where=row_weights > 0)
        damped = self._weight_limit * ratio**0.5  # or it would swing
        self._weight_limit = min(damped, mean_weight / lightest)  # no weight is above 1 anyway

    def _add_witnesses(self, radius: float, k: int, reach: float, budget: WorkBudget) -> None:
        """Add a net of the rows that the fractional cover misses most. Idle witnesses make room."""
        graph = self._graph
        pool = graph.pool
        if graph.is_complete:
            return
        mean_share = k / (np.count_nonzero(self._shares) + 1)
        sites = np.flatnonzero(self._shares > _NEGLIGIBLE_SHARE * mean_share)
        may_join = pool.to_initial_centers > radius
        may_join[graph.witnesses] = False
        rows = np.flatnonzero(may_join)
        covered = pool.costs.weights_in_reach(
            pool.rows.points[rows], pool.sites.points[sites], self._shares[sites], radius
        )
        missed = np.flatnonzero(covered < _NEARLY_COVERED)
        count = _NEW_WITNESSES_BASE + k
        worst = missed[largest(-covered[missed], _CANDIDATES_PER_NEW_WITNESS * count)]
        new_rows = pool.net(rows[worst], count, self._workers.deadline)

        idle = self._random.permutation(np.flatnonzero(self._weights == 0))
        is_kept = np.ones(len(self._weights), bool)
        is_kept[idle[len(is_kept) // _IDLE_ONE_IN :]] = False
        self._use(graph.narrowed(is_kept, reach).extended(new_rows, self._workers))
        budget.spend(pool.work.finding_neighbours(len(sites) + count, k))
        budget.spend(graph.work_of_cutting)

    def _certificate(
        self, weights: Array, k: int, bound: float, radius: float, budget: WorkBudget
    ) -> Certificate | None:
        """Return a certificate from weights for about this radius, if it proves above `bound`.

        Some balls outside the LP may overflow. That is mended by a smaller radius, or by lighter
        weights in those balls; both are tried. The result's cap is the most that it can
        prove: a little above what it proves on the pool. The pass finds the exact figure.
        """
        if not weights.any():
            return None
        graph = self._graph
        fullest = graph.fullest_balls(graph.ball_weights(weights, radius), radius)
        best = None
        for choice in (weights, weights / fullest.clip(min=1)):
            to_beat = bound if best is None else best.cap
            best = self._with_whole_weights(choice, k, to_beat, radius, budget) or best
        return best

    def _with_whole_weights(
        self, weights: Array, k: int, bound: float, radius: float, budget: WorkBudget
    ) -> Certificate | None:
        graph = self._graph
        pool = graph.pool
        whole = (weights / weights.max() * _WHOLE_WEIGHT_STEPS).astype(np.int64)
        rows = graph.witnesses[whole > 0]
        # At a radius that reaches a witness from an initial center, it needs none of the k balls.
        cap = min(_CAP_ABOVE_TRIAL * radius, graph.reach, pool.to_initial_centers[rows].min())
        witnesses = Witnesses(pool.rows.rows[rows], whole[whole > 0])
        certificate = Certificate.of(witnesses, k, pool.outliers, cap)

        def is_proven(radius: float) -> bool:
            return bool(graph.ball_weights(whole, radius).max() < certificate.required_weight)

        low = bound * (1 + LEAST_GAIN)
        high = certificate.cap
        budget.spend(graph.pair_count)
        if high <= low or not is_proven(low):
            return None
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if is_proven(middle):
                low = middle
            else:
                high = middle
        budget.spend(_BISECTION_WORK_PER_PAIR * graph.pair_count)
        return replace(certificate, cap=high)
