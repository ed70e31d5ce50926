"""Choosing the radii at which the packing LP is solved.

The packing's value falls as the radius grows, and the bound is the largest radius at which it is
above k. A *trial* is some rounds of the LP at one radius. It ends once a certificate proves
about that radius, or the value seems never to get above k. The next radius is interpolated between
those that passed and failed.

The LP is never solved to the end, so a failure is no proof that a radius is too high. It only ends
the search there.
"""

import math
from dataclasses import dataclass, field

import numpy as np

LEAST_GAIN = 1e-3  # of the radius; a smaller one is not worth a round

# Radii.
_FIRST_GUESS = 0.7  # of the radius; the bound is seldom lower, so trials start above it
_GUESS_BELOW_FAILURE = 0.97  # of a radius that was too high
_LEAST_BRACKET = 0.99  # a guess is held below this share of the upper end
_MOST_EXTRAPOLATION = 9  # in steps of the last two trials, so that the exponential cannot overflow
_NEARLY_PROVEN = 0.99  # of a trial's radius
_LIKELY_PROVEN = 0.98  # of the radius that the trials are closing in on

# Values of the packing, as multiples of k.
_SUFFICIENT_VALUE = 1 + 1e-4  # as float32 and whole weights lose a little
_AIMED_VALUE = 1.01  # as the sites outside the LP will take some off
_AMPLE_VALUE = 1.02  # with more, a larger radius is worth more than further rounds
_HOPELESS_AT_FIRST = 0.9  # an estimate of the optimum, after a trial's first round
_HOPELESS_LATER = 0.98
_TREND_ROUNDS = 2  # a trial has stalled if twice the gain of so many rounds would not be enough


_LEAST_VALUE = 1e-9  # stands in for 0, which has no logarithm


@dataclass
class Trial:
    """A radius, and the packing's value after each round at it."""

    radius: float
    values: list[float] = field(default_factory=list)

    def is_over(self, bound: float, high: float, k: int) -> bool:
        """Whether to go on to another radius, given the proven bound and the least failure.

        A high value alone is not enough, as balls outside the LP may still spoil the certificate.
        """
        if not bound < self.radius < high:
            return True
        is_nearly_proven = bound >= _NEARLY_PROVEN * self.radius
        return is_nearly_proven and self.values[-1] > _AMPLE_VALUE * k

    def has_stalled(self, needed_value: float) -> bool:
        if len(self.values) <= _TREND_ROUNDS:
            return False
        recent_gain = self.values[-1] - self.values[-1 - _TREND_ROUNDS]
        return self.values[-1] + 2 * recent_gain < needed_value


class Trials:
    """The search for the largest radius at which a packing's value is above k."""

    def __init__(self, positions: tuple[float, float]) -> None:
        """`positions` are the least and the greatest share of its bracket at which a trial lies."""
        self._positions = positions
        self._likely_to_pass = 0.0
        self._failed = math.inf  # the least radius that did
        self._current: Trial | None = None
        self._value_by_radius: dict[float, float] = {}  # each trial's latest, in their order

    @property
    def bound_in_prospect(self) -> float:
        """The bound that the trials so far suggest."""
        return _LIKELY_PROVEN * (self._failed if self._failed < math.inf else self._likely_to_pass)

    def next(self, bound: float, ceiling: float, k: int) -> Trial | None:
        """Return the trial to take a round of: the current one or a new one. None if all is tried.

        Its radius is above the `bound` that is proven, and below the `ceiling`.
        """
        if self._current is None:
            self._likely_to_pass = _FIRST_GUESS * ceiling
        least_useful = bound * (1 + LEAST_GAIN)
        high = min(self._failed, ceiling)
        if high < least_useful:
            return None
        if self._current is None or self._current.is_over(bound, high, k):
            low = max(bound, min(self._likely_to_pass, _LEAST_BRACKET * high))
            self._current = Trial(self._interpolated(low, high, k))
        return self._current

    def record(self, trial: Trial, value: float, estimated_optimum: float, k: int) -> None:
        """Take note of a round: its feasible packing's value, and what the LP seems to come to."""
        is_first_round = not trial.values
        trial.values.append(value)
        self._value_by_radius[trial.radius] = max(value, _LEAST_VALUE)
        needed_value = _SUFFICIENT_VALUE * k
        if value > needed_value:
            self._likely_to_pass = trial.radius
            return

        hopeless_share = _HOPELESS_AT_FIRST if is_first_round else _HOPELESS_LATER
        if trial.has_stalled(needed_value) or estimated_optimum < hopeless_share * k:
            self._failed = trial.radius
            below_failure = _GUESS_BELOW_FAILURE * trial.radius
            self._likely_to_pass = min(self._likely_to_pass, below_failure)
            values = self._value_by_radius.values()
            if len(values) > 1 and max(values) <= needed_value:  # the first guess was too high
                self._likely_to_pass = 0.0

    def _interpolated(self, low: float, high: float, k: int) -> float:
        """Return where the value should be just above k, if it is a power of the radius.

        The last two trials tell that power. Without two in which the value falls, take the middle.
        """
        middle = (low + high) / 2
        if len(self._value_by_radius) < 2:
            return middle
        log_radii, log_values = np.log(list(self._value_by_radius.items())[-2:]).T
        radius_step = log_radii[1] - log_radii[0]
        value_step = log_values[1] - log_values[0]
        if radius_step * value_step >= 0:
            return middle
        steps = (np.log(_AIMED_VALUE * k) - log_values[0]) / value_step
        steps = np.clip(steps, -_MOST_EXTRAPOLATION, _MOST_EXTRAPOLATION)
        position = (np.exp(log_radii[0] + steps * radius_step) - low) / (high - low)
        position = np.clip(position, *self._positions)
        return float(low + position * (high - low))
