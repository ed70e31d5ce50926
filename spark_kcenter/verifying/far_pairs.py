"""Skipping the pairs of a row and a model's point that are too far apart to matter.

A row matters to its nearest center, for the radius, and to the witnesses in its ball, for the
certificate. In few dimensions or in clusters, the triangle inequality rules out most other pairs, a
whole group of rows at a time. Nothing else is ever skipped, and the test has a wide margin, so the
figures are those of measuring every pair.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, log2
from typing import Self

import numpy as np

from ..model import Model
from .formulas import Array, Formula

# Pairs in a group of rows that is not cut again. Smaller groups skip more, but take more calls.
_PAIRS_PER_GROUP = 2**18
# A group is cut into at most 2**8 cells at once, as NumPy sorts one byte fastest.
_MOST_HALVINGS = 8
# Rows that are looked at to place a group's cuts and its anchor. Any choice is correct.
_SAMPLE_ROWS = 256
# A pair is skipped only if it is too far apart by this factor, which dwarfs all relative rounding.
_MARGIN = 1.001
# The test rests on this many computed distances, and each may be off by the formula's noise.
_DISTANCES_IN_TEST = 4
# A row that is this many balls' radii from every center would widen a group too much to join one.
_STRAY_FACTOR = 2
_NO_GROUP = -1


@dataclass(frozen=True)
class ModelPoints:
    """Centers and witnesses in one array, so that one table of distances serves for both.

    The first `center_count` points are centers, and the last `len(weights)` are witnesses. The two
    ranges may overlap.
    """

    points: Array
    center_count: int
    weights: Array

    @classmethod
    def of_centers(cls, model: Model) -> Self:
        centers = model.all_centers
        return cls(centers, len(centers), weights=np.empty(0, np.int64))

    @classmethod
    def of_witnesses(cls, model: Model) -> Self:
        return cls(model.witnesses.points, center_count=0, weights=model.witnesses.weights)

    @classmethod
    def of_centers_and_witnesses(cls, model: Model) -> Self:
        centers = model.all_centers
        witnesses = model.witnesses.points
        # Without refinement, the witnesses are the centers and one more row. That halves the work.
        if np.array_equal(witnesses[: len(centers)], centers):
            points = witnesses
        else:
            points = np.concatenate([centers, witnesses])
        return cls(points, len(centers), model.witnesses.weights)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def centers(self) -> slice:
        """The positions of the centers among the points."""
        return slice(0, self.center_count)

    @property
    def witnesses(self) -> slice:
        """The positions of the witnesses among the points."""
        return slice(len(self) - len(self.weights), len(self))

    def where(self, is_kept: Array) -> "ModelPoints":
        """Return those of the points for which the Boolean is true."""
        center_count = int(np.count_nonzero(is_kept[self.centers]))
        weights = self.weights[is_kept[self.witnesses]]
        return ModelPoints(self.points[is_kept], center_count, weights)


def batches_to_measure(
    rows: Array, model_points: ModelPoints, ball_radius: float, formula: Formula
) -> Iterator[tuple[Array, ModelPoints]]:
    """Yield the rows in batches, in any order, each with the model's points that may matter to it.

    Those include each row's nearest center, and every witness within `ball_radius` of a row. The
    rows may be listed sites too. A batch that no point matters to is left out.
    """
    for positions, near in positions_to_measure(rows, model_points, ball_radius, formula):
        yield rows.take(positions, axis=0), near


def positions_to_measure(
    rows: Array, model_points: ModelPoints, ball_radius: float, formula: Formula
) -> Iterator[tuple[Array, ModelPoints]]:
    """Do as `batches_to_measure` does, but yield the positions of each batch's rows."""
    if len(model_points) == 0:
        return
    is_small = len(rows) * len(model_points) <= _PAIRS_PER_GROUP or len(rows) == 1
    if is_small or not formula.is_spatial:
        for batch in formula.in_batches(np.arange(len(rows)), len(model_points)):
            yield batch, model_points
        return
    group_count = len(rows) * len(model_points) / _PAIRS_PER_GROUP
    for cell in _cells(rows, halvings=min(ceil(log2(group_count)), _MOST_HALVINGS)):
        points = rows.take(cell, axis=0)
        anchor = _central_row(points)
        near = _points_that_may_matter(points, anchor, model_points, ball_radius, formula)
        for positions, nearer in positions_to_measure(points, near, ball_radius, formula):
            yield cell[positions], nearer


def groups_around_centers(
    rows: Array, witnesses: ModelPoints, centers: Array, ball_radius: float, formula: Formula
) -> Iterator[tuple[Array, ModelPoints]]:
    """Yield the rows in groups, each with the witnesses that may be within `ball_radius` of them.

    A group is the rows nearest to one center. That pays in any dimension, if rows lie in clusters.
    """
    labels = []
    for batch in formula.in_batches(rows, len(centers)):
        table = formula.distances(centers, batch)
        is_stray = table.min(axis=0) > _STRAY_FACTOR * ball_radius
        labels.append(np.where(is_stray, _NO_GROUP, table.argmin(axis=0)))
    label_of_row = np.concatenate(labels)
    for label in np.unique(label_of_row):
        group = rows[label_of_row == label]
        if label == _NO_GROUP:
            yield group, witnesses
        else:
            anchor = centers[label : label + 1]
            yield group, _points_that_may_matter(group, anchor, witnesses, ball_radius, formula)


def _cells(rows: Array, halvings: int) -> list[Array]:
    """Cut two or more rows by a grid of 2**halvings cells, and return the positions in each.

    The grid's lines are at quantiles. There are at least two cells with rows, and none without.
    """
    sample = _sample(rows)
    widths = np.ptp(sample, axis=0)
    strips = np.ones(rows.shape[1], int)
    for _ in range(halvings):
        strips[np.argmax(widths / strips)] *= 2

    cell_of_row = np.zeros(len(rows), np.uint8)
    cells_per_strip = 1
    for column in np.flatnonzero(strips > 1):
        count = int(strips[column])
        values = np.ascontiguousarray(rows[:, column])
        ascending = np.sort(_sample(values))
        lines = ascending[np.arange(1, count) * len(ascending) // count].astype(values.dtype)
        for line in lines:
            cell_of_row += (values >= line) * np.uint8(cells_per_strip)
        cells_per_strip *= count

    order = np.argsort(cell_of_row, kind="stable")
    sizes = np.bincount(cell_of_row)
    if sizes.max() == len(rows):  # as when most rows are equal
        return np.array_split(order, 2)
    return np.split(order, sizes[sizes > 0].cumsum()[:-1])


def _central_row(rows: Array) -> Array:
    """Return one of the rows, of shape (1, d), that lies near their middle."""
    sample = _sample(rows)
    offsets = np.abs(sample - sample.mean(axis=0)).sum(axis=1)
    return sample[[offsets.argmin()]]


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE_ROWS + 1].astype(np.float64)


def _points_that_may_matter(
    rows: Array, anchor: Array, model_points: ModelPoints, ball_radius: float, formula: Formula
) -> ModelPoints:
    """Drop the centers that are nearest to none of the rows, and the witnesses far from them all.

    Every row is within `spread` of the one point `anchor`. So a point that is within r of any row
    is within r + spread of the anchor.
    """
    exponent = formula.triangle_exponent

    def from_anchor(points: Array) -> Array:
        return np.abs(formula.distances(anchor, points)[0]) ** exponent

    spread = from_anchor(rows).max()
    to_points = from_anchor(model_points.points)
    slack = _DISTANCES_IN_TEST * formula.noise**exponent

    def may_be_within(radius: float, positions: slice) -> Array:
        return to_points[positions] <= (radius + spread) * _MARGIN + slack

    centers = model_points.centers
    witnesses = model_points.witnesses
    # Every row is within this of the anchor's nearest center, and so of its own nearest.
    center_radius = to_points[centers].min(initial=np.inf) + spread

    may_matter = np.zeros(len(model_points), bool)
    may_matter[centers] |= may_be_within(center_radius, centers)
    may_matter[witnesses] |= may_be_within(ball_radius**exponent, witnesses)
    return model_points.where(may_matter)
