"""Compiled loops on a hashed grid, for the two questions that take most time in few dimensions.

They change no answer. This kind does as a `Tree` does where Numba is missing or not worth loading,
or where the points are too many radii from the origin to be given cells.
"""

import numpy as np

from .. import compiled
from ..arrays import Array
from .base import Neighbours
from .tree import Tree

_SAVING_PER_POINT = 3e-6  # seconds that either loop saves
_FARTHEST_RADII = 2.0**40  # from the origin; beyond, rounding could put a point in a wrong cell


class Grid(Tree):
    """Misses no pair. The metric must be Euclidean, cosine or the like, in few dimensions."""

    def sweep(self, points: Array, groups: Array, representatives: Array) -> bool:
        coordinates = self.metric.embed(points)
        if not self._can_use_grid(coordinates):
            return False
        from ..compiled import grid

        grid.sweep(coordinates, groups, self.radius_key, representatives)
        return True

    def neighbours(self, points: Array, targets: Array) -> Neighbours:
        coordinates = self.metric.embed(points)
        target_coordinates = self.metric.embed(targets)
        if not self._can_use_grid(coordinates, target_coordinates):
            return super().neighbours(points, targets)
        from ..compiled import grid

        return Neighbours(*grid.neighbours(coordinates, target_coordinates, self.radius_key))

    def _can_use_grid(self, *coordinates: Array) -> bool:
        if not compiled.pays("grid", _SAVING_PER_POINT * len(coordinates[0])):
            return False
        farthest = max(float(np.abs(each).max(initial=0)) for each in coordinates)
        return farthest < _FARTHEST_RADII * self.metric.norm(self.radius) < np.inf
