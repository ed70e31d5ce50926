"""The tracker for many dimensions, with the two loops around its matrix product compiled.

The method and its invariants are those of tracking/screen.py, and BLAS still makes the products.
NumPy then takes several passes over each table of scores, and makes two copies for each block of
differences. Here each of those steps is one pass.
"""

import numpy as np

from ..arrays import Array
from ..tracking.screen import ScreenState, ScreenTracker
from .jit import compiled, read_only

# Scores of a row that are compared in registers, before its state goes back to memory.
_CENTERS_PER_RUN = 4


class CompiledScreenTracker(ScreenTracker):
    """A `ScreenTracker` that records scores and takes differences in compiled loops."""

    def _record_scores(
        self, products: Array, center_squares: Array, rows: Array, first_label: int
    ) -> None:
        _record_scores(
            self.state,
            products,
            center_squares,
            rows,
            first_label,
            self.expansion.squares,
            self.expansion.error,
            self.expansion.underflow,
        )

    def _differences(self, rows: Array, labels: Array) -> Array:
        if not self.metric.is_plain:  # the loop reads the points as if they were coordinates
            return super()._differences(rows, labels)
        points = read_only(self.points)
        differences = np.empty((len(rows), points.shape[1]))
        _subtract(points, rows, self.center_coordinates, labels.astype(np.intp), differences)
        return differences


@compiled
def _record_scores(
    state: ScreenState,
    products: Array,
    center_squares: Array,
    rows: Array,
    first_label: int,
    row_squares: Array,
    relative_error: float,
    underflow: float,
) -> None:
    """Do what `ScreenTracker._record_scores` does. `row_squares` has |x|^2 for all the points."""
    best_scores, labels, is_ambiguous, upper_bounds = state

    # Find each row's two least scores among the new centers. The loop over rows vectorizes.
    least_scores = np.empty(len(rows), best_scores.dtype)
    second_scores = np.empty(len(rows), best_scores.dtype)
    new_labels = np.empty(len(rows), np.int32)
    for index in range(len(rows)):
        least_scores[index] = np.inf
        second_scores[index] = np.inf
    # A run that goes past the last center repeats its products, with scores that are infinite.
    last_center = len(products) - 1
    padded_squares = np.full(len(products) + _CENTERS_PER_RUN, np.inf, center_squares.dtype)
    for center in range(len(products)):
        padded_squares[center] = center_squares[center]
    for run_start in range(0, len(products), _CENTERS_PER_RUN):
        for index in range(len(rows)):
            least = least_scores[index]
            second = second_scores[index]
            label = new_labels[index]
            for offset in range(_CENTERS_PER_RUN):
                center = run_start + offset
                product = products[np.uint64(min(center, last_center)), index]
                score = product + padded_squares[np.uint64(center)]
                second = min(second, max(score, least))
                label = np.int32(first_label + center) if score < least else label
                least = min(score, least)
            least_scores[index] = least
            second_scores[index] = second
            new_labels[index] = label

    # Merge those with what was known. `&` and `|` have no branches to mispredict.
    for index in range(len(rows)):
        row = np.uint64(rows[index])  # Numba checks a signed index for being negative
        old_score = best_scores[row]
        row_square = row_squares[row]
        best_score = min(old_score, least_scores[index])
        # This is `Expansion.slack`, for the key row_square + best_score.
        slack = relative_error * (row_square + row_square + best_score) + underflow
        best_scores[row] = best_score
        upper_bounds[row] = min(upper_bounds[row], row_square + best_score + slack)

        candidate_limit = best_score + 2 * slack
        old_is_candidate = old_score <= candidate_limit
        new_is_candidate = least_scores[index] <= candidate_limit
        stays_ambiguous = old_is_candidate & is_ambiguous[row]
        has_rival = old_is_candidate & new_is_candidate & (new_labels[index] != labels[row])
        has_several_new = second_scores[index] <= candidate_limit
        is_ambiguous[row] = stays_ambiguous | has_rival | has_several_new
        labels[row] = new_labels[index] if new_is_candidate else labels[row]


@compiled
def _subtract(
    points: Array, rows: Array, centers: Array, labels: Array, differences: Array
) -> None:
    """Set `differences[i]` to `points[rows[i]] - centers[labels[i]]`.

    Adding up the squares is left to NumPy, because the order of the sum can decide a near tie.
    """
    for index in range(len(rows)):
        row = np.uint64(rows[index])
        label = np.uint64(labels[index])
        for axis in range(points.shape[1]):
            differences[index, axis] = points[row, axis] - centers[label, axis]
