"""The tracker for many dimensions, with the two loops around its matrix product compiled."""

import numpy as np

from ..arrays import Array
from ..tracking.screen import ScreenTracker, Standing
from .jit import compiled, read_only


class CompiledScreenTracker(ScreenTracker):
    def _note(self, products: Array, offsets: Array, rows: Array, first: int) -> None:
        expansion = self.expansion
        slack = expansion.error, expansion.underflow
        _note(self.standing, products, offsets, rows, first, expansion.squares, *slack)

    def _gaps(self, rows: Array, labels: Array) -> Array:
        if not self.metric.is_plain:
            return super()._gaps(rows, labels)
        gaps = np.empty((len(rows), self.points.shape[1]))
        _subtract(read_only(self.points), rows, self.coordinates, labels.astype(np.intp), gaps)
        return gaps


@compiled
def _note(
    standing: Standing,
    products: Array,
    offsets: Array,
    rows: Array,
    first: int,
    squares: Array,
    error: float,
    underflow: float,
) -> None:
    scores, owners, in_doubt, ceilings = standing
    best, second = np.empty(len(rows), scores.dtype), np.empty(len(rows), scores.dtype)
    labels = np.empty(len(rows), np.int32)
    for at in range(len(rows)):
        best[at] = second[at] = np.inf
    for center in range(len(products)):
        offset, label = offsets[center], np.int32(first + center)
        for at in range(len(rows)):
            score, leading = products[center, at] + offset, best[at]
            second[at] = min(second[at], max(score, leading))
            best[at], labels[at] = min(score, leading), label if score < leading else labels[at]
    for at in range(len(rows)):
        row = np.uint64(rows[at])
        old, square = scores[row], squares[row]
        scores[row] = score = min(old, best[at])
        slack = error * (square + square + score) + underflow
        ceilings[row], limit = min(ceilings[row], square + score + slack), score + 2 * slack
        defends, challenges = old <= limit, best[at] <= limit
        is_duel = defends & challenges & (labels[at] != owners[row])
        in_doubt[row] = (defends & in_doubt[row]) | is_duel | (second[at] <= limit)
        owners[row] = labels[at] if challenges else owners[row]


@compiled
def _subtract(points: Array, rows: Array, centers: Array, labels: Array, gaps: Array) -> None:
    """The squares are left to NumPy, whose order of adding them decides a near tie."""
    for at in range(len(rows)):
        row, label = np.uint64(rows[at]), np.uint64(labels[at])
        for axis in range(points.shape[1]):
            gaps[at, axis] = points[row, axis] - centers[label, axis]
