"""An order of points in which neighbours in the list are neighbours in space."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import CACHE_VALUES, Array, slices

_CROWDED = 2048  # a cell with more points than this gets a finer grid of its own
DIGIT_BITS = 12  # of a cell's code: what a table that stays in the cache can look up
_SAMPLE = 1024  # points that place the grid; it leaves out the outermost 1/256 of them


class Grid(NamedTuple):
    corner: Array
    scale: float  # cells per unit
    spread: Array  # each cell's number along an axis, with d - 1 zeros between its bits
    position_bits: int


def z_codes(coordinates: Array, grid: Grid) -> Array:
    """A position rides in the low bits of its code: sorting values is far faster than argsort."""
    codes = np.arange(len(coordinates), dtype=np.int64)
    tables = [grid.spread << (axis + grid.position_bits) for axis in range(len(grid.corner))]
    with np.errstate(all="ignore"):  # where a far outlier lands does not matter
        for part in slices(len(codes), CACHE_VALUES // 2):
            cells = np.subtract(coordinates[part].T, grid.corner[:, None], order="C")
            cells *= grid.scale
            for table, along in zip(tables, cells, strict=True):
                codes[part] |= table.take(along.astype(np.intp), mode="clip")
    return codes


def curve_order(coordinates: Array, coder: Callable[[Array, Grid], Array] = z_codes) -> Array:
    """Positions along a Z-order curve, or the coder's.

    The grid spans the bulk of the points, so a far outlier cannot collapse it.
    """
    n, d = coordinates.shape
    position_bits = n.bit_length()
    digits = min(d, 3, (63 - position_bits) // DIGIT_BITS)
    bits = digits * DIGIT_BITS // d
    sample = np.sort(coordinates[:: n // _SAMPLE + 1].T.astype(np.float64, order="C"))
    low, high = sample[:, sample.shape[1] // 256], sample[:, -1 - sample.shape[1] // 256]
    width = 1.25 * float((high - low).max())
    if not 1e-30 < width < 1e30:
        return np.arange(n, dtype=np.int32)
    with np.errstate(over="ignore"):
        corner = ((low + high - width) / 2).astype(np.result_type(coordinates, np.float32))
    codes = coder(coordinates, Grid(corner, 2**bits / width, _spread_bits(bits, d), position_bits))
    codes.sort()

    marks = codes[:: _CROWDED // 2] >> position_bits
    crowded = np.unique(marks[2:][marks[2:] == marks[:-2]])
    runs = np.searchsorted(codes, np.stack([crowded, crowded + 1], axis=1) << position_bits)
    order = np.bitwise_and(codes, 2**position_bits - 1, out=codes).astype(np.int32)
    for start, stop in runs:
        if stop - start < n:
            inside = order[start:stop]
            inside[:] = inside[curve_order(coordinates[inside], coder)]
    return order


@cache
def _spread_bits(bits: int, d: int) -> Array:
    cells = np.arange(2**bits, dtype=np.int64)
    return np.sum([(cells >> bit & 1) << (bit * d) for bit in range(bits)], axis=0)
