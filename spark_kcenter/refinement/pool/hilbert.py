"""Sorting points of up to 4 dimensions along a Hilbert curve, which is the order of the pool.

The Z-order curve of kernels/curve.py jumps between distant cells. This curve only ever moves to a
neighbouring cell, so the box around a run of rows is tighter.

Both curves cut a cube into 2**d subcubes, level after level. A Z-order code names the subcube at
each level by d bits. The Hilbert curve visits the subcubes in the order of a Gray code, turned and
mirrored by an *orientation*: the corner at which it enters the cube, and the one axis in which its
exit corner differs from that. The standard orientation is corner 0 and axis 0. The formulas are
those of Hamilton, "Compact Hilbert indices" (2006).

Codes are translated a *digit* of `DIGIT_BITS` bits at a time. A digit must hold whole levels, so d
must divide `DIGIT_BITS`.
"""

from functools import cache

import numpy as np

from ...kernels.arrays import Array
from ...kernels.curve import DIGIT_BITS, Grid, curve_order, z_codes

_DIGIT_MASK = 2**DIGIT_BITS - 1


def hilbert_order(coordinates: Array) -> Array:
    """Return the int32 row indexes that sort (n, d) coordinates along the curve."""
    return curve_order(coordinates, _hilbert_codes)


def _hilbert_codes(coordinates: Array, grid: Grid) -> Array:
    """Return codes like those of `z_codes`, but with each cell's rank on the Hilbert curve."""
    d = coordinates.shape[1]
    codes = z_codes(coordinates, grid)
    cells = codes >> grid.position_bits
    positions = codes & (2**grid.position_bits - 1)

    bits_per_axis = len(grid.spread).bit_length() - 1
    digit_count = bits_per_axis * d // DIGIT_BITS
    ranks = _ranks_of_cells(cells, digit_count, d)
    return (ranks << grid.position_bits) | positions


def _ranks_of_cells(cells: Array, digit_count: int, d: int) -> Array:
    """Translate Z-order codes to Hilbert ranks, a digit at a time from the most significant."""
    rank_digits, next_orientations = _digit_tables(d)
    ranks = np.zeros_like(cells)
    orientations = np.zeros_like(cells)
    for place in reversed(range(digit_count)):
        digits = (cells >> (place * DIGIT_BITS)) & _DIGIT_MASK
        indexes = (orientations << DIGIT_BITS) | digits
        ranks = (ranks << DIGIT_BITS) | rank_digits.take(indexes)
        orientations = next_orientations.take(indexes)
    return ranks


@cache
def _digit_tables(d: int) -> tuple[Array, Array]:
    """Return the digit of the rank, and the orientation after it, for each digit of a Z-order code.

    Both are indexed by `orientation * 2**DIGIT_BITS + digit`, and an orientation is numbered
    `axis * 2**d + entry corner`. A digit spans several levels, which saves passes over the rows.
    """
    subcube_count = 2**d
    rank_of_corner = np.argsort(_gray_code(np.arange(subcube_count)))
    entry_of_subcube, axis_of_subcube = _orientations_of_subcubes(d)

    orientation_count = d * subcube_count
    orientations, digits = np.divmod(np.arange(orientation_count << DIGIT_BITS), 2**DIGIT_BITS)
    axes, entries = np.divmod(orientations, subcube_count)
    rank_digits = np.zeros_like(digits)
    for level in reversed(range(DIGIT_BITS // d)):
        corners = (digits >> (level * d)) % subcube_count
        standard_corners = _rotate_left(corners ^ entries, -(axes + 1), d)
        ranks = rank_of_corner[standard_corners]
        rank_digits = (rank_digits << d) | ranks
        entries = entries ^ _rotate_left(entry_of_subcube[ranks], axes + 1, d)
        axes = (axes + axis_of_subcube[ranks] + 1) % d
    return rank_digits, axes * subcube_count + entries


def _orientations_of_subcubes(d: int) -> tuple[Array, Array]:
    """Return each subcube's entry corner and axis, by rank, in a cube of standard orientation."""
    previous_ranks = np.maximum(np.arange(2**d) - 1, 0)
    entries = _gray_code(previous_ranks & ~1)
    axes = _count_trailing_ones(previous_ranks | 1) % d
    axes[0] = 0
    return entries, axes


def _gray_code(numbers: Array) -> Array:
    return numbers ^ (numbers >> 1)


def _count_trailing_ones(numbers: Array) -> Array:
    flipped_by_adding_one = numbers ^ (numbers + 1)
    return np.bitwise_count(flipped_by_adding_one).astype(np.int64) - 1


def _rotate_left(bits: Array, places: Array, width: int) -> Array:
    """Rotate numbers of `width` bits. Negative places rotate to the right."""
    places = places % width
    return ((bits << places) | (bits >> (width - places))) % 2**width
