"""Rows of 0 and 1 as 64-bit words, each row followed by its number of set bits."""

from typing import Any

import numpy as np

from .arrays import CACHE_VALUES, Array, slices

_LANES = np.uint64(0x0101010101010101)
_LANE_FULL = 255
_SLICED_FROM = 6  # rows on the smaller side; with fewer, popcount is faster


def pack(points: Array) -> Array:
    """A bit is set where a value is not zero."""
    flags = points if points.dtype == np.uint8 else points != 0
    return as_words(np.packbits(flags, axis=1, bitorder="little"))


def as_words(octets: Array) -> Array:
    n, d = octets.shape
    packed = np.zeros((n, -(-d // 8) + 1), np.uint64)
    packed.view(np.uint8)[:, :d] = octets
    packed[:, -1] = np.einsum("ij->i", np.bitwise_count(packed), dtype=np.uint32)
    return packed


def unpack(packed: Array, d: int) -> Array:
    return np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), 1, d, "little")


def keys(a: Array, b: Array, positions: int) -> Array:
    """For each pair of rows, the bits set in just one, over `positions`; if 0, over either's."""
    if len(a) > len(b):
        return keys(b, a, positions).T
    counts = np.uint16 if a.shape[1] <= 512 else np.uint32
    few = len(a) < _SLICED_FROM or len(a) * b.size < CACHE_VALUES * 2
    count_shared = _by_popcount if few else _by_slices
    shared = count_shared(a, b, np.zeros((len(a), len(b)), counts))
    either = b[:, -1].astype(counts) - shared
    either += a[:, -1:].astype(counts)
    return (either - shared) / (positions or np.maximum(either, 1, out=either))


def _by_popcount(a: Array, b: Array, shared: Array) -> Array:
    for part in slices(len(b), CACHE_VALUES // b.shape[1]):
        for row, out in zip(a, shared, strict=True):
            both = np.bitwise_count(b[part] & row)[:, :-1]
            np.einsum("ij->i", both, dtype=shared.dtype, out=out[part])
    return shared


def _by_slices(a: Array, b: Array, shared: Array) -> Array:
    """Slice b by bit position, a byte per row, and add up the slices that a row of a has set.

    That is a sparse product, which does no work for a's zeros. It takes the bytes in pairs, as
    16-bit products vectorize best.
    """
    picker, width = _slice_picker(a), 64 * (a.shape[1] - 1)
    step = 8 * int(np.clip(2 * CACHE_VALUES // width, 8, 64))  # rows whose slices stay in the cache
    by_byte, by_bit = np.zeros((width // 8, step), np.uint8), np.empty((width, step), np.uint8)
    words, shifts = by_bit.view(np.uint64).reshape(8, -1), np.arange(8, dtype=np.uint64)[:, None]
    for part in slices(len(b), step):
        count = part.stop - part.start
        by_byte[:, :count] = b[part].view(np.uint8)[:, :-8].T
        np.right_shift(by_byte.view(np.uint64).ravel(), shifts, out=words)
        words &= _LANES
        runs = (picker @ by_bit.view(np.uint16)).view(np.uint8).reshape(len(a), -1, step)
        for sums in runs.swapaxes(0, 1):
            shared[:, part] += sums[:, :count]
    return shared


def _slice_picker(a: Array) -> Any:
    """A row of the matrix per run of set bits, each run short enough for its sum to fit a byte."""
    from scipy.sparse import csr_array  # slow to import, and small jobs never get here

    width, sizes = 64 * (a.shape[1] - 1), a[:, -1:].astype(np.intp)
    ones = np.flatnonzero(unpack(a, width).view(bool))
    slice_at = np.arange(width).reshape(8, -1).T.ravel()
    depths = np.minimum(np.arange(0, sizes.max() + 1, _LANE_FULL), sizes)
    starts = np.append(sizes.cumsum(axis=0) - sizes + depths, len(ones))
    entries = (np.ones(len(ones), np.uint16), slice_at[ones - ones // width * width], starts)
    return csr_array(entries, shape=(depths.size, width)).tocsc()
