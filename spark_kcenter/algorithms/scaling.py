"""Column statistics over the whole input, for --scale."""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.block import Block
from ..kernels.metrics import Scaling
from ..runtime.dataset import Dataset


class _Moments(NamedTuple):
    n: int
    mean: Array
    squares: Array  # about the mean, so that data far from the origin loses nothing
    low: Array
    high: Array


def measure_scaling(data: Dataset, kind: str) -> Scaling:
    """A constant column keeps a spread of 1."""
    total = data.fold("measuring the columns", _moments, _merge, None, size=32 * data.width)
    constant = total.low == total.high
    if kind == "minmax":
        return Scaling(total.low, np.where(constant, 1, total.high - total.low))
    deviation = np.sqrt(total.squares / total.n)
    deviation = np.where(deviation > 0, deviation, total.high - total.low)  # it may underflow
    return Scaling(np.where(constant, total.low, total.mean), np.where(constant, 1, deviation))


def _moments(block: Block, _: None) -> _Moments:
    points = block.points.astype(np.float64)
    low, high, mean = points.min(axis=0), points.max(axis=0), points.mean(axis=0)
    points -= mean
    return _Moments(len(points), mean, np.einsum("ij,ij->j", points, points), low, high)


def _merge(a: _Moments, b: _Moments) -> _Moments:
    n, step = a.n + b.n, b.mean - a.mean
    return _Moments(
        n,
        a.mean + step * (b.n / n),
        a.squares + b.squares + step**2 * (a.n * b.n / n),
        np.minimum(a.low, b.low),
        np.maximum(a.high, b.high),
    )
