"""Sorting points of few dimensions along a space-filling curve, so that a run of them is compact.

A grid is laid over the points. Interleaving the bits of a cell's index along each axis gives its
place on the Z-order curve (Morton, 1966), and the points are sorted by that. The grid spans only
the bulk of the points, so that one far outlier cannot push all others into a single cell. Points
outside it count as being in a cell at its edge. A crowded cell is sorted again on its own grid.

The result is always a permutation. A poor order makes the callers' bounding boxes large and their
work slow, but never wrong.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import CACHE_VALUES, Array, slices

_CODE_BITS = 63  # those of an int64 that is not negative
_MOST_BITS_PER_AXIS = 12  # as many as a table that stays in the cache can look up
_MOST_CELL_BITS = 36  # of all axes together; a finer grid would only part rows of one run
# Points above which a cell may get a grid of its own. Fewer mean tighter runs, but more calls.
_CROWDED_CELL = 2048
# Points that are sampled to place the grid. More place it better, but take longer to sort.
_SAMPLE_SIZE = 1024
# One in this many sampled values is ignored at each end of an axis, as a possible outlier.
_TRIM_ONE_IN = 256
# The grid's width over that of the trimmed sample, to take in most of what was trimmed.
_GRID_MARGIN = 1.25
# Widths of a grid between which its scale is safely within the range of float32.
_LEAST_WIDTH = 1e-30
_GREATEST_WIDTH = 1e30


class CurveGrid(NamedTuple):
    """A cube of equal cells, and the layout of the codes of the points in it.

    A point's code is an int64 with its cell's place on the curve in the high bits, and its own
    position in the low bits. Sorting such codes is far faster than an argsort of the cells.

    Attributes:
        corner: (d,) floats, the lowest coordinates of the cube.
        scale: cells per unit of length.
        spread: int64, for each index along an axis, that index with d - 1 zeros between its bits.
        position_bits: how many low bits of a code hold the point's position.
    """

    corner: Array
    scale: float
    spread: Array
    position_bits: int


Coder = Callable[[Array, CurveGrid], Array]


def z_codes(coordinates: Array, grid: CurveGrid) -> Array:
    """Return the (n,) int64 codes of (n, d) coordinates on the Z-order curve."""
    n, d = coordinates.shape
    codes = np.arange(n, dtype=np.int64)
    bits_by_axis = [grid.spread << (axis + grid.position_bits) for axis in range(d)]
    with np.errstate(all="ignore"):  # where a far outlier lands does not matter
        for part in slices(n, CACHE_VALUES // 2):
            cells = np.subtract(coordinates[part].T, grid.corner[:, None], order="C")
            cells *= grid.scale
            for bits_of_index, indexes in zip(bits_by_axis, cells, strict=True):
                codes[part] |= bits_of_index.take(indexes.astype(np.intp), mode="clip")
    return codes


def curve_order(coordinates: Array, coder: Coder = z_codes) -> Array:
    """Return the int32 positions of (n, d) coordinates in their order along the coder's curve."""
    n = len(coordinates)
    grid = _grid_over(coordinates)
    if grid is None:
        return np.arange(n, dtype=np.int32)
    codes = coder(coordinates, grid)
    codes.sort()
    crowded_runs = _crowded_runs(codes, grid.position_bits)

    codes &= 2**grid.position_bits - 1
    order = codes.astype(np.int32)
    for start, stop in crowded_runs:
        if stop - start < n:  # a cell that holds every point would get this same grid again
            members = order[start:stop]
            order[start:stop] = members[curve_order(coordinates[members], coder)]
    return order


def _grid_over(coordinates: Array) -> CurveGrid | None:
    """Return a grid over the bulk of the points, or None if that is too small or large for one."""
    n, d = coordinates.shape
    sample = coordinates[:: n // _SAMPLE_SIZE + 1]
    sorted_by_axis = np.sort(sample.T.astype(np.float64, order="C"))
    trimmed = len(sample) // _TRIM_ONE_IN
    low = sorted_by_axis[:, trimmed]
    high = sorted_by_axis[:, -1 - trimmed]
    width = _GRID_MARGIN * float((high - low).max())
    if not _LEAST_WIDTH < width < _GREATEST_WIDTH:
        return None
    with np.errstate(over="ignore"):
        corner = ((low + high - width) / 2).astype(np.result_type(coordinates, np.float32))

    position_bits = n.bit_length()
    cell_bits = min(_MOST_CELL_BITS, _CODE_BITS - position_bits)
    bits_per_axis = min(_MOST_BITS_PER_AXIS, cell_bits // d)
    return CurveGrid(
        corner, 2**bits_per_axis / width, _spread_bits(bits_per_axis, d), position_bits
    )


def _crowded_runs(sorted_codes: Array, position_bits: int) -> Array:
    """Return a (start, stop) row for each crowded cell, giving its run of the sorted codes.

    Only codes at regular steps are read. A cell that spans two whole steps is crowded.
    """
    sampled_cells = sorted_codes[:: _CROWDED_CELL // 2] >> position_bits
    spans_two_steps = sampled_cells[2:] == sampled_cells[:-2]
    cells = np.unique(sampled_cells[2:][spans_two_steps])
    code_ranges = np.stack([cells, cells + 1], axis=1) << position_bits
    return np.searchsorted(sorted_codes, code_ranges)


@cache
def _spread_bits(bits: int, d: int) -> Array:
    """Return each number below 2**bits with its bit i moved to bit i * d."""
    indexes = np.arange(2**bits, dtype=np.int64)
    moved_bits = [((indexes >> bit) & 1) << (bit * d) for bit in range(bits)]
    return np.sum(moved_bits, axis=0)
