"""Neighbours in few dimensions, by two levels of boxes over points that lie along a curve."""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.compiled.jit import compiled
from ..kernels.neighbours import Neighbours

_FANOUT = 48


class Boxes(NamedTuple):
    coordinates: Array
    small: Array  # by (box, corner, axis), each around _FANOUT points
    large: Array  # each around _FANOUT small ones

    @classmethod
    def around(cls, coordinates: Array) -> "Boxes":
        def grouped(low: Array, high: Array) -> Array:
            starts = np.arange(0, len(low), _FANOUT)
            return np.stack(
                [np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], 1
            )

        coordinates = np.ascontiguousarray(coordinates, np.float64)
        small = grouped(coordinates, coordinates)
        return cls(coordinates, small, grouped(small[:, 0], small[:, 1]))

    def neighbours(self, coordinates: Array, key: float, expected: int) -> Neighbours:
        points = np.ascontiguousarray(coordinates, np.float64)
        while True:
            sizes, room = np.zeros(len(points), np.int64), expected + _FANOUT
            found = Neighbours(sizes, np.empty(room, np.uint32), np.empty(room, np.float32))
            if (count := _find(self, points, key, found)) >= 0:
                return Neighbours(sizes, found.members[:count], found.nearness[:count])
            expected = 3 * room


@compiled
def _key_to_box(boxes: Array, box: int, points: Array, at: int) -> float:
    key = 0.0
    for axis in range(points.shape[1]):
        key += (
            max(boxes[box, 0, axis] - points[at, axis], points[at, axis] - boxes[box, 1, axis], 0)
            ** 2
        )
    return key


@compiled
def _find(boxes: Boxes, points: Array, reach: float, found: Neighbours) -> int:
    """The number of pairs, or -1 if there is no room for them."""
    (coordinates, small, large), (sizes, members, nearness) = boxes, found
    count, limit = 0, reach * (1 + 1e-9)
    for at in range(len(points)):
        before = count
        for outer in range(len(large)):
            if _key_to_box(large, outer, points, at) > limit:
                continue
            for box in range(outer * _FANOUT, min((outer + 1) * _FANOUT, len(small))):
                if _key_to_box(small, box, points, at) > limit:
                    continue
                if count + _FANOUT > len(members):
                    return -1
                for other in range(box * _FANOUT, min((box + 1) * _FANOUT, len(coordinates))):
                    key = 0.0
                    for axis in range(points.shape[1]):
                        key += (coordinates[other, axis] - points[at, axis]) ** 2
                    members[count], nearness[count] = other, key / reach
                    count += key <= limit
        sizes[at] = count - before
    return count
