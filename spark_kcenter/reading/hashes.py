"""Hashes that are stored as 64-bit integers, as a SimHash or a pHash is.

With packed bits, each is read as its eight bytes, the most significant first, and a negative one as
its two's complement. No float ever holds it, and beyond the readers it is bytes like any others.
"""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kernels.arrays import Array
from ..problem.costs import Costs
from .columns import HASH_BYTES, Column, Selection, positional

SAMPLED_VALUES = 1024  # of a matrix, to tell hashes from bytes
# Several columns of smaller integers are bytes, among which there may be a stray value.
_LEAST_HASH_BITS = 33


def with_hashes_if_any(selection: Selection) -> Selection:
    """Return columns of packed bits as hashes, if they are one 64-bit integer or some long ones."""
    bits = [column.integer_bits for column in selection.used]
    if all(bits) and (selection.d == 1 or max(bits) >= _LEAST_HASH_BITS):
        return _as_hashes(selection)
    return selection


def with_hashes_for(selection: Selection, costs: Costs) -> Selection:
    """Return the columns as hashes, if that makes them the bytes which the costs measure."""
    is_packed = costs.metric is not None and costs.metric.packed
    if is_packed and HASH_BYTES * selection.d == costs.d:
        return _as_hashes(selection)
    return selection


def _as_hashes(selection: Selection) -> Selection:
    hashes = tuple(replace(column, is_hash=True) for column in selection.used)
    return replace(selection, used=hashes)


def matrix_columns(width: int, first_values: Array) -> tuple[Column, ...]:
    """Return the columns of a dense matrix that begins with these (m,) values."""
    if first_values.dtype.kind not in "iu" or first_values.itemsize != HASH_BYTES:
        return positional(width)
    largest = max(map(abs, first_values.tolist()), default=0)
    bits = max(1, largest.bit_length())
    if width > 1 and bits < _LEAST_HASH_BITS:
        return positional(width)
    return tuple(replace(column, integer_bits=bits) for column in positional(width))


def hash_bytes(hashes: Array) -> Array:
    """Return (n, m) integers as (n, 8m) uint8."""
    if hashes.dtype.kind not in "iu" or hashes.dtype.itemsize != HASH_BYTES:
        raise InputError(
            f"hashes must be 64-bit integers, all signed or all not; these are {hashes.dtype}"
        )
    return np.ascontiguousarray(hashes, ">u8").view(np.uint8)
