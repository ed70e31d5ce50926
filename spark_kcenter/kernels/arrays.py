"""Array types and small helpers that the kernels share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CACHE_VALUES = 2**15  # float64 values of a temporary that stays in the core's own cache
TABLE_VALUES = 2**19  # entries of one tile of a distance table
FEW_DIMENSIONS = 4  # above this, boxes rule out too little to pay for the sort


def slices(count: int, step: int) -> Iterator[slice]:
    step = max(1, step)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def as_points(values: Array) -> Array:
    """A contiguous matrix in the narrowest of uint8, float32 and float64 that the type fits."""
    if values.dtype.kind in "bu" and values.dtype.itemsize == 1:
        return np.ascontiguousarray(values).view(np.uint8)
    narrow = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return np.ascontiguousarray(values, np.float32 if narrow else np.float64)


def from_bfloat16(values: Array) -> Array:
    """NumPy knows it only as two opaque bytes: the upper half of a float32. Else, the values."""
    if values.dtype.kind != "V" or values.dtype.itemsize != 2 or values.dtype.names:
        return values
    return (values.view("<u2").astype(np.uint32) << 16).view(np.float32)


def squared_lengths(vectors: Array) -> Array:
    """Along the last axis. BLAS is faster per value, and einsum per vector."""
    if vectors.shape[-1] >= 32:
        return np.vecdot(vectors, vectors)
    return np.einsum("...i,...i->...", vectors, vectors)


def summed_squares(gaps: Array) -> Array:
    """Along the first axis, in its order, as a plain loop would add them. Overwrites the gaps."""
    gaps *= gaps
    total = gaps[0].copy()
    for square in gaps[1:]:
        total += square
    return total


def is_sparse(points: Array) -> bool:
    """Whether each row is one cell of bytes, as sparse.py makes them."""
    return points.dtype == object


def is_whole(values: Array) -> bool:
    """Whether all are counts, so small that no sum of their squares is rounded."""
    is_small = -(2**17) < float(values.min(initial=0)) <= float(values.max(initial=0)) < 2**17
    return is_small and (values.dtype.kind != "f" or bool((values == np.rint(values)).all()))


def largest(values: Array, count: int) -> Array:
    """Positions of the `count` largest values, largest first; ties go to the lowest position."""
    if count <= 0:
        return np.empty(0, np.intp)
    if count >= len(values):
        return np.argsort(-values, kind="stable")
    top = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return top[np.argsort(-values[top], kind="stable")[:count]]


def distinct(points: Array) -> Array:
    """Positions of the first copy of each point, ascending."""
    if len(points) < 2:
        return np.arange(len(points))
    if is_sparse(points):
        return np.sort(np.unique(points[:, 0], return_index=True)[1])
    fingerprints = np.einsum("ij,j->i", points, np.sqrt(np.arange(2, points.shape[1] + 2)))
    if len(np.unique(fingerprints)) == len(points):
        return np.arange(len(points))
    as_bytes = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}")
    return np.sort(np.unique(as_bytes, return_index=True)[1])


def groups(labels: Array) -> list[Array]:
    """The positions of each label that occurs, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def least_per_group(labels: Array, values: Array, count: int = 1) -> Array:
    """Positions of the `count` least values under each label; ties go to the lowest position."""
    if not len(labels):
        return np.empty(0, np.intp)
    if count == 1:  # several times as fast as a stable sort
        order = np.argsort(labels)
        ranked, values = labels[order], values[order]
        starts = np.flatnonzero(np.append(True, ranked[1:] != ranked[:-1]))
        least = np.minimum.reduceat(values, starts).repeat(np.diff(starts, append=len(order)))
        return np.minimum.reduceat(np.where(values > least, len(order), order), starts)
    order = np.lexsort((values, labels))
    ranked = labels[order]
    return order[np.arange(len(order)) - np.searchsorted(ranked, ranked) < count]
