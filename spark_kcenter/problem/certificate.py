"""Lower bounds on the optimal radius, from rows with weights.

Put non-negative weights on some rows, the *witnesses*. Any k balls that cover the data cover the
witnesses, so one of those balls holds at least 1/k of their weight. The optimal radius is therefore
at least the least radius at which a ball around some site holds that much.

This is weak duality for the set cover LP: the weights are its dual variables. It holds for any
weights and any costs. The weights are whole numbers, so that the test has no rounding in it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..kernels.arrays import Array, largest
from ..rows import AnnotatedRows, Rows
from .costs import Costs
from .outliers import Outliers

# Sites measured exactly in the first batch; each later batch is twice as large. The heaviest balls
# come first and lower the bound, which as a rule rules out all the others.
_FIRST_BATCH = 16
# Pairs of site and witness, from which it pays to first drop the witnesses out of all sites' reach.
WORTH_NARROWING = 2**26
_HEAVIEST_WITNESS = 2**20  # under a `WitnessRule`; this is part of the model's format


@dataclass(frozen=True, eq=False)
class Witnesses(AnnotatedRows):
    """Rows with their (n,) int64 dual weights. What a row itself weighs is `rows.weights`."""

    weights: Array

    @classmethod
    def with_equal_weights(cls, rows: Rows) -> Self:
        return cls(rows, np.ones(len(rows), np.int64))

    @classmethod
    def in_proportion_to(cls, weights: Array, rows: Rows) -> Self:
        """Return witnesses whose dual weights are in the ratios of these positive ones, nearly."""
        return cls(rows, np.ceil(weights / weights.max() * _HEAVIEST_WITNESS).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Certificate:
    """Witnesses, and what they demand of every solution.

    Attributes:
        required_weight: some ball of every solution holds at least this much of their weight.
        cap: the largest radius that the certificate can prove, or that is worth proving.
    """

    witnesses: Witnesses
    required_weight: int
    cap: float

    @classmethod
    def of(cls, witnesses: Witnesses, k: int, outliers: Outliers, cap: float) -> Self:
        """Return the certificate for k centers. `cap` must allow for any initial centers."""
        # At worst, a solution's outliers are the witnesses that take most dual weight with them.
        left_out = outliers.most_left_out(witnesses.weights, outliers.weights_of(witnesses.rows))
        to_cover = int(witnesses.weights.sum()) - int(left_out)
        if to_cover <= 0:
            return cls(witnesses, required_weight=0, cap=0.0)
        balls = max(k, 1)
        return cls(witnesses, required_weight=(to_cover + balls - 1) // balls, cap=cap)

    def bound_over(self, sites: Array, costs: Costs) -> float:
        """Return the least radius, up to the cap, at which some site's ball is heavy enough.

        The least of these figures over all the sites of a problem is a lower bound on its optimum.
        """
        return self.bound_given_weights(sites, self.ball_weights(sites, self.cap, costs), costs)

    def ball_weights(self, sites: Array, radius: float, costs: Costs) -> Array:
        """Return for each site the witnesses' weight within the radius, or a little more."""
        return costs.ball_weights(sites, self.witnesses.points, self.witnesses.weights, radius)

    def bound_given_weights(self, sites: Array, weights_at_cap: Array, costs: Costs) -> float:
        """Return what `bound_over` does, where the sites' `ball_weights` at the cap are known."""
        bound = self.cap
        heavy = self._heavy_enough(weights_at_cap)
        certificate = self._narrowed_to(sites, heavy, costs)
        witnesses = certificate.witnesses
        batch_size = _FIRST_BATCH
        while bound > 0 and len(heavy):
            batch, heavy = np.split(heavy, [batch_size])
            batch_size *= 2
            radius = costs.least_radius_holding(
                sites[batch], witnesses.points, witnesses.weights, self.required_weight, bound
            )
            if radius < bound:
                bound = radius
                weights = certificate.ball_weights(sites[heavy], bound, costs)
                heavy = heavy[self._heavy_enough(weights)]
        return bound

    def _heavy_enough(self, ball_weights: Array) -> Array:
        """Return the positions of the balls that hold the required weight, heaviest first."""
        heavy = np.flatnonzero(ball_weights >= self.required_weight)
        return heavy[largest(ball_weights[heavy], len(heavy))]

    def _narrowed_to(self, sites: Array, heavy: Array, costs: Costs) -> Self:
        """Drop the witnesses that none of `sites[heavy]` reaches, if finding them is cheap."""
        if not costs.is_low_dimensional or len(heavy) * len(self.witnesses) <= WORTH_NARROWING:
            return self
        ones = np.ones(len(heavy))
        sites_in_reach = costs.weights_in_reach(self.witnesses.points, sites[heavy], ones, self.cap)
        return replace(self, witnesses=self.witnesses[sites_in_reach > 0])
