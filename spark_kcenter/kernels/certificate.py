"""Lower bounds on the optimal radius, from weighted rows.

Any k balls that cover the data cover the weighted rows, so one ball holds at least 1/k of their
weight. The optimum is thus at least the least radius at which a ball around some row does.
Weights are whole numbers, so that this test has no rounding in it.
"""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import TABLE_VALUES, Array, largest
from .block import Block
from .metrics import Metric
from .nearest import nearest
from .neighbours import ball_weights
from .tracking.base import Assignment

# Measured first, before batches grow: the likeliest lower the bound, which rules out the rest.
_FIRST_BALLS, _FIRST_ROWS = 16, 256
_WORTH_NARROWING = 2**26  # pairs of ball and witness; fewer are measured before boxes are made


@dataclass(frozen=True, eq=False)
class Certificate:
    """Witness rows carrying their weights, and the weight that some ball must hold."""

    witnesses: Block
    share: int
    cap: float  # the bound is not pursued above this

    @classmethod
    def of(
        cls, witnesses: Block, k: int, outliers: int, fixed: Array, metric: Metric, cap: float
    ) -> "Certificate":
        weights = witnesses.values
        to_cover = int(weights.sum() - weights[largest(weights, outliers)].sum())
        # Beyond its distance to a fixed center, a witness needs no ball of its own.
        cap = min(cap, nearest(witnesses.points, fixed, metric)[1].min(initial=np.inf))
        return cls(witnesses, -(-to_cover // max(k, 1)), cap if to_cover else 0.0)

    def least_radius(self, points: Array, metric: Metric, cap: float = np.inf) -> float:
        """The least radius at which a ball around one of the points holds its share."""
        bound = min(self.cap, cap)
        held = self.held(points, bound, metric)
        return self.least_among(points, held, bound, metric)

    def held(self, points: Array, radius: float, metric: Metric) -> Array:
        return ball_weights(points, self.witnesses.points, self.witnesses.values, radius, metric)

    def least_among(self, points: Array, held: Array, bound: float, metric: Metric) -> float:
        """As `least_radius`, given what each ball holds at the radius `bound`."""
        heavy = np.flatnonzero(held >= self.share)
        heavy, proof = heavy[np.argsort(-held[heavy], kind="stable")], self
        if metric.is_low and len(heavy) * len(self.witnesses) > _WORTH_NARROWING:
            ones = np.ones(len(heavy))
            in_reach = ball_weights(self.witnesses.points, points[heavy], ones, bound, metric) > 0
            proof = replace(self, witnesses=self.witnesses[in_reach])
        batch, most = _FIRST_BALLS, TABLE_VALUES // (len(proof.witnesses) + 1) + 1
        while bound > 0 and len(heavy):
            some, heavy = np.split(heavy, [min(batch, most)])
            radius, batch = proof._exact_radius(points[some], bound, metric), 2 * batch
            if radius < bound:
                bound, held = radius, proof.held(points[heavy], radius, metric)
                heavy = heavy[largest(held, int((held >= self.share).sum()))]
        return bound

    def least_radius_given(
        self, points: Array, found: Assignment, distances: Array, metric: Metric
    ) -> float:
        """As `least_radius`, for equal weights on k centers and one more pick, `cap` apart or more.

        The share is then two witnesses. A row at r from its nearest center has no second one
        within max(r, cap - r), which rules out nearly every row without a new distance.
        """
        if found.runner_up_with:
            key = found.runner_up_with(self.witnesses.points[-1:])
            return min(self.cap, float(metric.distance(np.asarray(key))))
        root, bound = 1 / metric.power, self.cap
        middle = self.cap**root / 2
        off_middle = np.abs((distances if root == 1 else distances**root) - middle)
        rows, batch = found.positions, _FIRST_ROWS
        while len(rows):
            stride = len(rows) // (8 * batch) + 1
            sample = off_middle[::stride]
            rank = min(batch // stride, len(sample) - 1)
            band = off_middle <= np.partition(sample, rank)[rank]
            bound = self.least_radius(points[rows[band]], metric, bound)
            left = np.flatnonzero(~band & (off_middle < bound**root * (1 + 1e-12) - middle))
            rows, off_middle, batch = rows[left], off_middle[left], 8 * batch
        return bound

    def _exact_radius(self, points: Array, bound: float, metric: Metric) -> float:
        """Where that is below the bound."""
        table = metric.table(points, self.witnesses.points)
        near = np.flatnonzero(table.min(axis=0) < bound)
        table, weights = table[:, near], self.witnesses.values[near]
        order = np.argsort(table, axis=1)
        enough = np.cumsum(weights[order], axis=1) >= self.share
        return float(np.take_along_axis(table, order, axis=1)[enough].min(initial=bound))


def rounded_down(bound: float, metric: Metric) -> float:
    """A computed bound, less all that floating point may have added to it."""
    return min(bound, metric.distance_at_least(metric.key(bound)))


def equal_weights(picks: Block) -> Block:
    return picks.carrying(np.ones(len(picks), np.int64))
