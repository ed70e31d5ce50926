"""The one rule for when a computed distance counts as within a radius.

In float64, 0.4 - 0.1 is a little more than 0.3, and two computations of one distance can differ in
their last digits. A row on the edge of a ball must not fall in or out by that. The search, the
proof of `optimal`, the labelling of outliers and `verify` all ask here, so they cannot disagree.
"""

from collections.abc import Callable
from typing import TypeVar

from ..kernels.arrays import Array

Distance = TypeVar("Distance", float, Array)

# Far below any difference that is meant, yet enough for points a million radii from the origin.
RELATIVE_TOLERANCE = 1e-9
# Likewise for a sum of weights and a budget. With whole weights, it admits no one below 1e11.
WEIGHT_TOLERANCE = 1e-11


def with_rounding(radius: Distance) -> Distance:
    """Return the largest distance that still counts as within the radius."""
    return radius * (1 + RELATIVE_TOLERANCE)


def with_weight_rounding(budget: float) -> float:
    """Return the largest sum of weights that still counts as within the budget."""
    return budget * (1 + WEIGHT_TOLERANCE)


def added_up(weights: Array, add: Callable[[Array], Array]) -> Array:
    """Return `add(weights)`, such as their `np.cumsum`, with no rounding but in the last digit.

    Added one by one, a million weights of 0.1 are off by more than the tolerance. So each is split
    into a multiple of the total's last digit, whose sums are exact, and a rest that is tiny.
    """
    offset = 2.0 * weights.sum()
    coarse = (weights + offset) - offset
    return add(coarse) + add(weights - coarse)


def clearly_below(radius: float) -> float:
    """Return the largest distance that counts as smaller than the radius."""
    return radius / (1 + RELATIVE_TOLERANCE)


def is_within(distance: float, radius: float) -> bool:
    return bool(distance <= with_rounding(radius))
