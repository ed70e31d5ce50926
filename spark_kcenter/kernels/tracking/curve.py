"""An order of points in which neighbours in the list are neighbours in space."""

from functools import cache

import numpy as np

from ..arrays import CACHE_VALUES, Array, slices

_CROWDED = 2048  # a cell with more points than this gets a finer grid of its own
_DIGIT_BITS = 12  # of a cell's code, turned by one look-up


def curve_order(coordinates: Array, *, smooth: bool) -> Array:
    """Positions along a Z-order curve; if `smooth`, a Hilbert curve, which never jumps.

    The grid spans the bulk of the points, so a far outlier cannot collapse it.
    """
    n, d = coordinates.shape
    position_bits = n.bit_length()
    digits = min(d, 3, (63 - position_bits) // _DIGIT_BITS)
    bits = digits * _DIGIT_BITS // d
    sample = np.sort(coordinates[:: n // 1024 + 1].astype(np.float64), axis=0)
    low, high = sample[len(sample) // 256], sample[-1 - len(sample) // 256]
    width = 1.25 * float((high - low).max())
    if not 1e-30 < width < 1e30:
        return np.arange(n, dtype=np.int32)
    precision = np.result_type(coordinates, np.float32)
    corner, spread = ((low + high - width) / 2).astype(precision), _spread_bits(bits, d)

    # A position rides in the low bits of its code: sorting values is far faster than argsort.
    codes = np.arange(n, dtype=np.int64)
    tables = [spread << axis for axis in range(d)]
    with np.errstate(all="ignore"):  # where a far outlier lands does not matter
        for part in slices(n, CACHE_VALUES // 2):
            cells = np.subtract(coordinates[part].T, corner[:, None], order="C")
            cells *= 2**bits / width
            code = tables[0].take(cells[0].astype(np.intp), mode="clip")
            for table, along in zip(tables[1:], cells[1:], strict=True):
                code |= table.take(along.astype(np.intp), mode="clip")
            codes[part] |= (_hilbert(code, digits, d) if smooth else code) << position_bits
    codes.sort()

    marks = codes[:: _CROWDED // 2] >> position_bits
    crowded = np.unique(marks[2:][marks[2:] == marks[:-2]])
    runs = np.searchsorted(codes, np.stack([crowded, crowded + 1], axis=1) << position_bits)
    order = np.bitwise_and(codes, 2**position_bits - 1, out=codes).astype(np.int32)
    for start, stop in runs:
        if stop - start < n:
            inside = order[start:stop]
            inside[:] = inside[curve_order(coordinates[inside], smooth=smooth)]
    return order


@cache
def _spread_bits(bits: int, d: int) -> Array:
    """Each cell number with d - 1 zeros between its bits."""
    cells = np.arange(2**bits, dtype=np.int64)
    return np.sum([(cells >> bit & 1) << (bit * d) for bit in range(bits)], axis=0)


def _hilbert(code: Array, digits: int, d: int) -> Array:
    """From Z-order codes to Hilbert ranks, most significant digit first."""
    table, mask = _turns(d), 2**_DIGIT_BITS - 1
    rank, turned = np.zeros_like(code), np.zeros_like(code)
    for digit in reversed(range(digits)):
        turned = table.take(turned & ~mask | code >> digit * _DIGIT_BITS & mask, mode="clip")
        rank = rank << _DIGIT_BITS | turned & mask
    return rank


@cache
def _turns(d: int) -> Array:
    """From (orientation, digit) to (next orientation, rank), by Hamilton's formulation (2006).

    An orientation is the corner at which the curve enters a cube, and the axis along which it goes.
    """
    corners = np.arange(2**d)
    ranks = np.argsort(corners ^ corners >> 1)  # the inverse Gray code
    even = np.maximum(corners - 1, 0) & ~1
    entries, odd = even ^ even >> 1, np.maximum(corners - 1, 0) | 1
    axes = np.where(corners, np.bitwise_count(odd ^ (odd + 1)) - 1, 0) % d

    def rotated_left(bits: Array, by: Array) -> Array:
        return (bits << by % d | bits >> (d - by % d)) & 2**d - 1

    orientation, digit = np.divmod(np.arange(d << d + _DIGIT_BITS), 2**_DIGIT_BITS)
    axis, entry, rank = orientation >> d, orientation & 2**d - 1, np.zeros_like(digit)
    for shift in range(_DIGIT_BITS - d, -1, -d):
        step = ranks[rotated_left((digit >> shift & 2**d - 1) ^ entry, -axis - 1)]
        entry, axis = entry ^ rotated_left(entries[step], axis + 1), (axis + axes[step] + 1) % d
        rank = rank << d | step
    return (axis << d | entry) << _DIGIT_BITS | rank
