"""The packing LP and its dual, the fractional cover, at one radius.

    packing:  give the witnesses the most weight, such that no site's ball holds more than 1
    cover:    give the sites the least shares, such that each witness is covered by at least 1

A packing with a value above k proves that no k balls of this radius cover the witnesses. With z
outliers, its value is without its z largest weights, and the cover may leave z witnesses' worth
uncovered. That is the LP with a limit on each weight, which is the price of leaving a witness out.
Where rows differ in what they take of the budget, the limits differ in proportion.

The method is the primal-dual hybrid gradient, with the diagonal step sizes of Pock and Chambolle
(2011), as a reflected Halpern iteration with restarts (Lu and Yang, 2024). It needs only products
with the sparse matrix, and goes on from any earlier solution.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...kernels.compiled.jit import compiled
from ...problem.outliers import Outliers
from ..graph.graph import Coverage
from ..graph.lists import Lists, list_sum
from ..workers import Workers

STEPS_PER_RESTART = 60


class _Variables(NamedTuple):
    """The shares or the weights, each with one constraint of the other LP. All are float32.

    Attributes:
        lists, inputs: a constraint is that a list's inputs add up to 1.
        values: the variables, between 0 and their `limits`.
        anchors: their values at the last restart.
        step_sizes: by how much a variable moves for each unit by which its sum is above 1.
        reflected: each new value, mirrored in itself from the old one.
    """

    lists: Lists
    inputs: Array
    values: Array
    limits: Array
    anchors: Array
    step_sizes: Array
    reflected: Array


def take_steps(
    coverage: Coverage,
    weights: Array,
    shares: Array,
    needs_center: Array,
    weight_limits: Array,
    workers: Workers,
) -> None:
    """Improve the float32 weights and shares in place, by the steps from one restart to the next.

    Only the witnesses of the mask `needs_center` change. Neither solution need end up feasible.
    """
    sites_of, witnesses_of = coverage
    of_sites = _Variables(
        lists=witnesses_of,
        inputs=weights,
        values=shares,
        limits=np.full(len(shares), np.inf, np.float32),
        anchors=shares.copy(),
        step_sizes=(1 / witnesses_of.sizes.clip(min=1)).astype(np.float32),
        reflected=shares.copy(),
    )
    of_witnesses = _Variables(
        lists=sites_of,
        inputs=of_sites.reflected,
        values=weights,
        limits=weight_limits.astype(np.float32),
        anchors=weights.copy(),
        step_sizes=(np.where(needs_center, -1, 0) / sites_of.sizes.clip(min=1)).astype(np.float32),
        reflected=weights.copy(),
    )
    for step in range(STEPS_PER_RESTART):
        pull_of_anchor = np.float32(1 / (step + 2))
        is_last = step == STEPS_PER_RESTART - 1
        for variables in (of_sites, of_witnesses):
            update = partial(_update, variables, pull_of_anchor, is_last)
            workers.split_range(update, len(variables.values), work=coverage.pair_count)
        if workers.deadline.has_passed():
            break


def feasible(coverage: Coverage, weights: Array) -> Array:
    """Return a true packing: each weight is divided by that of the fullest ball that it is in."""
    fullest = coverage.sites_of.maxima(coverage.witnesses_of.sums(weights))
    return weights / fullest.clip(min=1)


def value_of(weights: Array, row_weights: Array, outliers: Outliers) -> float:
    """Return a packing's total weight, less the most that outliers can take with them."""
    return float(weights.sum(dtype=float) - outliers.most_left_out(weights, row_weights))


@compiled
def _update(
    variables: _Variables, pull_of_anchor: float, is_last: bool, start: int, stop: int
) -> None:
    lists, inputs, values, limits, anchors, step_sizes, reflected = variables
    for index in range(start, stop):
        excess = list_sum(lists, index, inputs) - np.float32(1)
        new_value = min(
            max(values[index] + step_sizes[index] * excess, np.float32(0)), limits[index]
        )
        reflected[index] = new_value + new_value - values[index]
        if is_last:  # only the plain step is within the limits
            values[index] = new_value
        else:
            values[index] = reflected[index] + pull_of_anchor * (anchors[index] - reflected[index])
