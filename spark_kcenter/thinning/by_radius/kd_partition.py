"""Cutting a space of few dimensions into boxes of equally many rows, as a k-d tree does.

A row is at *home* in one box, and *visits* every other box that is within the radius. Each box thus
sees all the neighbours of its own rows.

The axes are turned at random. The rows that one round leaves waiting lie along its borders, and a
median along the same axes would put the next round's borders right there again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Array
from ...kernels.radius_index.base import RadiusIndex
from ...kernels.radius_index.cells import Visits
from ...problem.tolerance import with_rounding
from ..ranked import RankedRows

# Share of a row's distance from the origin by which turning it may move it, with much to spare.
_TURNING_ERROR = 1e-13


class _Split(NamedTuple):
    """A node of the tree. A leaf is a box's index."""

    axis: int
    border: float
    below: "_Split | int"
    above: "_Split | int"


@dataclass(frozen=True, eq=False)
class KdPartition:
    """A cut of the space.

    Attributes:
        origin, rotation: (d,) and (d, d), which turn coordinates into those of the boxes.
        groups: sorted. They are laid side by side along the first axis, `group_spacing` apart.
    """

    index: RadiusIndex
    origin: Array
    rotation: Array
    groups: Array
    group_spacing: float
    tree: _Split | int = 0

    @classmethod
    def around(
        cls, sample: RankedRows, count: int, index: RadiusIndex, random: np.random.Generator
    ) -> Self:
        """Return up to `count` boxes, which hold equal shares of the sample."""
        coordinates = index.metric.embed(sample.points).astype(np.float64)
        d = coordinates.shape[1]
        rotation, _ = np.linalg.qr(random.normal(size=(d, d)))
        diagonal = float(np.linalg.norm(np.ptp(coordinates, axis=0)))
        origin = np.median(coordinates, axis=0)
        one_box = cls(index, origin, rotation, np.unique(sample.groups), 2 * diagonal)
        return replace(one_box, tree=_grow(one_box._turned(sample), range(count)))

    def visits(self, rows: RankedRows) -> Visits:
        """Return the visits that the rows make, box by box."""
        turned = self._turned(rows)
        reach = self._euclidean_radius + _TURNING_ERROR * np.abs(turned).sum(axis=0)

        def descend(node: _Split | int, positions: Array, is_home: Array) -> Iterator[Visits]:
            if isinstance(node, int):
                yield Visits(positions, np.full(len(positions), node, np.int32), is_home)
                return
            heights = turned[node.axis].take(positions) - node.border
            is_above = heights > 0
            is_near_border = np.abs(heights) <= reach.take(positions)
            for child, is_on_its_side in ((node.below, ~is_above), (node.above, is_above)):
                going = np.flatnonzero(is_on_its_side | is_near_border)
                if len(going):
                    yield from descend(child, positions[going], (is_home & is_on_its_side)[going])

        by_box = descend(self.tree, np.arange(len(rows)), np.ones(len(rows), bool))
        return Visits(*map(np.concatenate, zip(*by_box, strict=True)))

    @property
    def _euclidean_radius(self) -> float:
        """The greatest Euclidean distance between coordinates that are within the radius."""
        metric = self.index.metric
        assert metric.norm_order is not None
        # Above p = 2, a ball reaches farthest along the diagonals.
        stretch = len(self.origin) ** max(0.0, 1 / 2 - 1 / metric.norm_order)
        return stretch * with_rounding(metric.norm(self.index.radius))

    def _turned(self, rows: RankedRows) -> Array:
        """Return the rows' (d, n) coordinates along the boxes' axes."""
        turned = self.rotation @ (self.index.metric.embed(rows.points) - self.origin).T
        if len(self.groups) > 1:
            turned[0] += self.group_spacing * self.groups.searchsorted(rows.groups)
        return turned


def _grow(turned: Array, boxes: range) -> _Split | int:
    """Return the tree that shares the (d, n) sample among these boxes."""
    if len(boxes) == 1 or turned.shape[1] < 2:
        return boxes[0]
    axis = int(turned.std(axis=1).argmax())
    half = len(boxes) // 2
    border = float(np.quantile(turned[axis], half / len(boxes)))
    is_above = turned[axis] > border
    below = _grow(turned[:, ~is_above], boxes[:half])
    above = _grow(turned[:, is_above], boxes[half:])
    return _Split(axis, border, below, above)
