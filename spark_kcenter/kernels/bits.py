"""Rows of 0 and 1 as 64-bit words, each row followed by its number of set bits."""

import numpy as np

from .arrays import CACHE_VALUES, Array, slices

_LANES = np.uint64(0x0101010101010101)
_LANE_FULL = 255
_SLICED_FROM = 12  # rows on the smaller side; with fewer, popcount is faster


def pack(points: Array) -> Array:
    """A bit is set where a value is not zero."""
    n, d = points.shape
    packed = np.zeros((n, -(-d // 64) + 1), np.uint64)
    flags = points if points.dtype == np.uint8 else points != 0
    packed.view(np.uint8)[:, : -(-d // 8)] = np.packbits(flags, axis=1, bitorder="little")
    packed[:, -1] = np.einsum("ij->i", np.bitwise_count(packed), dtype=np.uint32)
    return packed


def unpack(packed: Array, d: int) -> Array:
    return np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), 1, d, "little")


def differing_and_either(a: Array, b: Array) -> tuple[Array, Array]:
    """For each pair of rows, the bits set in just one, and in at least one."""
    if len(a) > len(b):
        differing, either = differing_and_either(b, a)
        return differing.T, either.T
    counts = np.uint16 if a.shape[1] <= 512 else np.uint32
    count_shared = _by_popcount if len(a) < _SLICED_FROM else _by_slices
    shared = count_shared(a, b, np.zeros((len(a), len(b)), counts))
    either = b[:, -1].astype(counts) - shared
    either += a[:, -1:].astype(counts)
    return either - shared, either


def _by_popcount(a: Array, b: Array, shared: Array) -> Array:
    for part in slices(len(b), CACHE_VALUES // b.shape[1]):
        for row, out in zip(a, shared, strict=True):
            both = np.bitwise_count(b[part] & row)[:, :-1]
            np.einsum("ij->i", both, dtype=shared.dtype, out=out[part])
    return shared


def _by_slices(a: Array, b: Array, shared: Array) -> Array:
    """Slice b by bit position, a byte per row, and add up the slices that a row of a has set.

    Eight rows of b share a word, so this does the work of eight in each addition, and none at all
    for a's zeros. A byte would overflow past 255, so a row with more is taken in runs.
    """
    width, sizes = 64 * (a.shape[1] - 1), a[:, -1].astype(np.intp)
    row, position = np.divmod(unpack(a, width).view(bool).ravel().nonzero()[0], width)
    # Layer i names each row's i-th slice, or a blank one.
    layers = np.full((sizes.max(), len(a)), width)
    depth = np.arange(len(row)) - (sizes.cumsum() - sizes)[row]
    layers[depth, row] = position % 8 * (width // 8) + position // 8
    words = int(np.clip(2**16 // width, 8, 64))
    by_byte = np.zeros((width // 8, 8 * words), np.uint8)
    by_bit, shifts = np.zeros((width + 1, words), np.uint64), np.arange(8, dtype=np.uint64)[:, None]
    for part in slices(len(b), 8 * words):
        count = part.stop - part.start
        by_byte[:, :count] = b[part].view(np.uint8)[:, :-8].T
        np.right_shift(by_byte.view(np.uint64).ravel(), shifts, out=by_bit[:-1].reshape(8, -1))
        by_bit &= _LANES
        for run in slices(len(layers), _LANE_FULL):
            sums = np.zeros((len(a), words), np.uint64)
            for some in slices(run.stop - run.start, CACHE_VALUES // sums.size):
                taken = by_bit.take(layers[run][some], axis=0, mode="clip")
                sums += taken[0] if len(taken) == 1 else np.add.reduce(taken)
            shared[:, part] += sums.view(np.uint8)[:, :count]
    return shared
