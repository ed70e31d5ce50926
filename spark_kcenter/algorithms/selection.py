"""The exact radius under a budget of any size, by a distributed selection.

Distances are never negative, so their bits, read as integers, are in the same order as they. A pass
makes a histogram of the leading bits, which shows the bin that holds the radius. The next pass
splits that bin by the following bits, until its distances are few enough for the driver.
"""

import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..problem.problem import Problem
from ..problem.tolerance import added_up
from ..rows import RowAligned, Rows
from ..runtime.dataset import Dataset

_BITS_PER_PASS = 17  # at first the exponent's 11 and 6 more; the bins take 2 MB
_VALUE_BITS = 63  # of a float64, without its sign
MOST_GATHERED = 2**19  # distances: 8 MB, which is quicker to send than another pass is to run


@dataclass(frozen=True, eq=False)
class _WeighedDistances(RowAligned):
    """The (n,) float64 distances and weights of some rows, without the rows."""

    distances: Array
    weights: Array

    @property
    def bits(self) -> Array:
        return self.distances.view(np.int64)


class _Bin(NamedTuple):
    """The distances whose bits, without the last `free_bits`, are the `prefix`."""

    prefix: int
    free_bits: int

    def within(self, block: _WeighedDistances) -> _WeighedDistances:
        if self.free_bits == _VALUE_BITS:  # all of them, which need no copy
            return block
        return block[block.bits >> self.free_bits == self.prefix]


def select_radius(data: Dataset[Rows], center_points: Array, problem: Problem) -> float:
    """Return the largest distance from a row to its nearest center, outliers aside."""
    costs = problem.costs
    outliers = problem.outliers
    shared_centers = data.engine.broadcast(center_points)

    def measure(rows: Rows) -> _WeighedDistances:
        _, distances = costs.nearest(rows.points, shared_centers.value)
        without_sign = np.abs(distances)  # -0.0 has the sign bit
        return _WeighedDistances(without_sign, outliers.weights_of(rows))

    measured = data.map(measure).cached()
    try:
        return _select(measured, problem)
    finally:
        measured.uncache()


def _select(measured: Dataset[_WeighedDistances], problem: Problem) -> float:
    budget = problem.outliers  # what is left of it after the rows beyond the bin
    current = _Bin(prefix=0, free_bits=_VALUE_BITS)
    rows_in_bin = measured.n
    while rows_in_bin > MOST_GATHERED:
        if current.free_bits == 0:
            return float(np.int64(current.prefix).view(np.float64))
        step = min(_BITS_PER_PASS, current.free_bits)
        counts, weights = _histogram(measured, current, step)
        farthest_first = np.flatnonzero(counts)[::-1]
        # The nearest bin is never left out, as some row must be served.
        left_out = budget.groups_that_fit(weights[farthest_first[:-1]])
        budget = budget.after_leaving_out(weights[farthest_first[:left_out]].sum())
        digit = int(farthest_first[left_out])
        rows_in_bin = counts[digit]
        current = _Bin(current.prefix << step | digit, current.free_bits - step)

    in_bin = measured.fold(
        "selecting the radius", lambda block, _: current.within(block), operator.add, shared=None
    )
    # The bin was too heavy to leave out, even if its rows should now round to a sum that fits.
    return max(budget.radius(in_bin.distances, in_bin.weights), float(in_bin.distances.min()))


def _histogram(measured: Dataset[_WeighedDistances], current: _Bin, step: int) -> Array:
    """Return the count and the weight of the bin's rows, by the value of its next `step` bits."""

    def of_block(block: _WeighedDistances, _: None) -> Array:
        block = current.within(block)
        digits = (block.bits >> (current.free_bits - step)) % 2**step
        counts = np.bincount(digits, minlength=2**step)
        weights = added_up(block.weights, lambda part: np.bincount(digits, part, 2**step))
        return np.stack([counts, weights])

    return measured.fold(
        "selecting the radius", of_block, operator.add, shared=None, summary_bytes=16 * 2**step
    )
