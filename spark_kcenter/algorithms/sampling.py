"""A uniform sample that depends on the seed and the row numbers, but not on the partitioning."""

import numpy as np

from ..kernels.arrays import Array, largest
from ..kernels.block import Block
from ..runtime.dataset import Dataset


def lottery(rows: Array, seed: int) -> Array:
    """A number in [0, 1) for each row, by the SplitMix64 finalizer."""
    mixed = (rows.astype(np.uint64) + np.uint64(seed % 2**32 << 32 | 1)) * 0x9E3779B97F4A7C15
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB
    return (mixed ^ mixed >> 31) / 2.0**64


def drawn(block: Block, size: int, n: int, seed: int) -> Array:
    """Positions of the block's likely winners, when `size` of n rows are drawn."""
    return np.flatnonzero(lottery(block.rows, seed) < (size + 5 * size**0.5) / n)


def uniform_sample(data: Dataset, size: int, seed: int) -> Block:
    n = data.n
    likely = data.fold("sampling", lambda b, _: b[drawn(b, size, n, seed)], Block.__add__, None)
    return likely[largest(-lottery(likely.rows, seed), size)].in_row_order()
