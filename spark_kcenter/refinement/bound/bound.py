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
from .trials import Trial, Trials
from .tuning import TUNING


class _Round(NamedTuple):
    """A packing that is feasible for the LP's sites, its value, and the LP's likely optimum."""

    weights: Array
    value: float
    estimated_optimum: float


class BoundSearch:
    """The search for a certificate. Each call goes on from the LP's solution so far."""

    def __init__(self, base: NeighbourGraph, random: np.random.Generator, workers: Workers) -> None:
        self._random = random
        self._workers = workers
        self._trials = Trials(base.reach)
        self._has_tried_all = False
        self._graph = NeighbourGraph.empty(base.pool, base.reach)
        self._weights = np.zeros(0, np.float32)  # of the witnesses
        self._shares = np.zeros(len(base.pool.sites), np.float32)  # the cover's, by site
        self._weight_limit = 1.0  # for a row of the mean weight, with outliers; see packing.py

    @property
    def numbers_in_use(self) -> Array:
        """The numbers of its witnesses, and of the sites that its fractional cover uses."""
        sites = self._graph.pool.sites.numbers[self._shares > 0]
        return np.concatenate([self._graph.witness_numbers, sites])

    def sees_room_above(self, bound: float) -> bool:
        """Whether more work is likely to raise this bound by much."""
        return not self._has_tried_all and self._trials.see_room_above(bound)

    def move_to(self, base: NeighbourGraph, k: int) -> None:
        """Go on with the pool of this graph."""
        fills_space = base.pool.fills_space(k)
        per_center = TUNING.dense_net_per_center if fills_space else TUNING.net_per_center
        self._use(continued_on(base, self._graph, self._weights, k, per_center, self._workers))

    def improve(
        self, k: int, bound: float, radius: float, budget: WorkBudget
    ) -> Certificate | None:
        """Return a certificate that proves more than `bound` on the pool, if one is found.

        `radius` is that of some k centers, which no bound can be above.
        """
        best: Certificate | None = None
        while not budget.is_spent:
            bound = bound if best is None else best.cap
            ceiling = min(self._graph.reach, radius)
            trial = self._trials.next(bound, ceiling, k)
            if trial is None:
                break
            solved = self._take_round(trial, budget)
            self._trials.record(trial, solved.value, solved.estimated_optimum, k)
            if solved.value > TUNING.value_worth_a_certificate * k:
                best = self._certificate(solved.weights, k, bound, trial.radius, budget) or best
            if solved.estimated_optimum < TUNING.value_needing_witnesses * k:
                self._add_witnesses(trial.radius, k, ceiling, budget)
        self._has_tried_all = budget.remaining > 0
        return best

    def _use(self, graph: NeighbourGraph) -> None:
        """Carry the LP's solution over to another graph, on any pool."""
        old = self._graph
        used = np.flatnonzero(self._shares)
        is_found, positions = graph.pool.site_index.find(old.pool.sites.numbers[used])
        shares = np.zeros(len(graph.pool.sites), np.float32)
        shares[positions] = self._shares[used[is_found]]
        self._shares = shares
        self._weights = graph.values_from(old, self._weights, default=0.0).astype(np.float32)
        self._graph = graph

    def _take_round(self, trial: Trial, budget: WorkBudget) -> _Round:
        graph = self._graph
        outliers = graph.pool.outliers
        needs_center = graph.needs_center(trial.radius)
        self._weights[~needs_center] = 0
        sites = self._sites_for(trial)
        coverage = graph.coverage(trial.radius, sites)
        budget.spend(TUNING.setup_work_per_pair * graph.pair_count + TUNING.setup_work)

        weight_limits = self._weight_limits()
        shares = self._shares[sites]
        restarts = np.clip(
            TUNING.pairs_per_round / (coverage.pair_count + 1), 1, TUNING.most_restarts
        )
        pairs_per_step = coverage.pair_count + TUNING.step_pairs_per_site * len(sites)
        for _ in range(int(restarts)):
            packing.take_steps(
                coverage, self._weights, shares, needs_center, weight_limits, self._workers
            )
            budget.spend(TUNING.steps_per_restart * pairs_per_step * TUNING.step_work_per_pair)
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
        growth = TUNING.pairs_growth ** min(len(trial.values), TUNING.most_growth_rounds)
        affordable = TUNING.first_pairs * growth * site_count / (graph.pair_count + 1)
        for_witnesses = TUNING.least_sites_per_witness * len(graph.witnesses)
        needed = min(for_witnesses, TUNING.ample_share_of_sites * site_count)
        count = int(max(needed, affordable))
        if site_count <= count:
            return np.arange(site_count)
        noise = TUNING.site_noise * self._random.random(site_count, np.float32)
        fullness = graph.ball_weights(self._weights, trial.radius).clip(max=TUNING.overfull_ball)
        is_used = self._shares != 0
        is_used[largest(fullness + noise, count)] = True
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
        ratio = np.clip(ratio, 1 / TUNING.most_limit_change, TUNING.most_limit_change)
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
        sites = np.flatnonzero(self._shares > TUNING.negligible_share * mean_share)
        may_join = pool.to_initial_centers > radius
        may_join[graph.witnesses] = False
        rows = np.flatnonzero(may_join)
        covered = pool.weights_in_reach(rows, sites, self._shares[sites], radius)
        missed = np.flatnonzero(covered < TUNING.nearly_covered)
        count = TUNING.new_witnesses_base + k
        worst = missed[largest(-covered[missed], TUNING.candidates_per_new_witness * count)]
        new_rows = pool.net(rows[worst], count, self._workers.deadline)

        idle = self._random.permutation(np.flatnonzero(self._weights == 0))
        is_kept = np.ones(len(self._weights), bool)
        is_kept[idle[len(is_kept) // TUNING.idle_one_in :]] = False
        self._use(graph.narrowed(is_kept, reach).extended(new_rows, self._workers))
        budget.spend(pool.work.finding_neighbours(len(sites) + count, k))
        budget.spend(TUNING.setup_work_per_pair * graph.pair_count)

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
        whole = (weights / weights.max() * TUNING.whole_weight_steps).astype(np.int64)
        rows = graph.witnesses[whole > 0]
        # At a radius that reaches a witness from an initial center, it needs none of the k balls.
        cap = min(TUNING.cap_above_trial * radius, graph.reach, pool.to_initial_centers[rows].min())
        witnesses = Witnesses(pool.rows.rows[rows], whole[whole > 0])
        certificate = Certificate.of(witnesses, k, pool.outliers, cap)

        def is_proven(radius: float) -> bool:
            return bool(graph.ball_weights(whole, radius).max() < certificate.required_weight)

        low = bound * (1 + TUNING.least_gain)
        high = certificate.cap
        budget.spend(graph.pair_count)
        if high <= low or not is_proven(low):
            return None
        for _ in range(TUNING.bisections):
            middle = (low + high) / 2
            if is_proven(middle):
                low = middle
            else:
                high = middle
        budget.spend(TUNING.bisection_work_per_pair * graph.pair_count)
        return replace(certificate, cap=high)
