"""The packing LP and its dual, the fractional cover, by a first-order method.

    packing:  most weight on witnesses such that no candidate's ball holds more than 1
    cover:    least share of candidates such that every witness is covered once

With z outliers the cover may leave z witnesses' worth uncovered, and the packing loses its z
largest weights. A packing worth more than k proves that k balls of this radius cannot cover.
Accuracy decides only how good the bound gets: the certificate is checked apart, and exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, largest

_RESTART_EVERY = 60


class Fractional(NamedTuple):
    weights: Array  # per witness
    shares: Array  # per candidate


def solve(covers: Any, start: Fractional, outliers: int, restarts: int) -> Fractional:
    """Primal-dual steps with a diagonal preconditioner, anchored in Halpern's way.

    `covers` is a sparse candidates x witnesses matrix.
    """
    covered_by = covers.T.tocsr()
    share_step = (1 / np.diff(covers.indptr).clip(min=1)).astype(np.float32)
    weight_step = (1 / (np.diff(covered_by.indptr) + bool(outliers)).clip(min=1)).astype(np.float32)
    state = [start.weights.astype(np.float32), start.shares.astype(np.float32)]
    state.append(np.zeros(len(weight_step), np.float32))
    for _ in range(restarts):
        anchor = state
        for step in range(_RESTART_EVERY):
            weights, shares, excused = state
            next_shares = np.maximum(shares + share_step * (covers @ weights - 1), 0)
            shortfall = 1 - covered_by @ (2 * next_shares - shares)
            next_excused = _at_most(excused + weights, outliers) if outliers else excused
            if outliers:
                shortfall -= 2 * next_excused - excused
            stepped = [np.maximum(weights + weight_step * shortfall, 0), next_shares, next_excused]
            back = 1 / (step + 2)
            state = [
                (1 - back) * (2 * new - old) + back * first
                for new, old, first in zip(stepped, state, anchor, strict=True)
            ]
        state = stepped
    return Fractional(state[0], state[1])


def feasible(covers: Any, weights: Array) -> Array:
    """Each weight divided by the fullest ball that holds it, so that no ball holds more than 1."""
    fullest = np.ones_like(weights)
    np.maximum.at(fullest, covers.indices, (covers @ weights).repeat(np.diff(covers.indptr)))
    return weights / fullest


def worth(weights: Array, outliers: int) -> float:
    return float(weights.sum() - weights[largest(weights, outliers)].sum())


def _at_most(values: Array, total: int) -> Array:
    """The nearest non-negative vector whose sum is at most `total`."""
    ranked = np.sort(values)[::-1]
    cut = ((np.cumsum(ranked) - total) / np.arange(1, len(values) + 1, dtype=np.float32)).max()
    return np.maximum(values - max(cut, 0), 0)
