"""Sparse points: a matrix of one column, each cell the bytes of a row's non-zero entries.

That is an ordinary array, so blocks of it are cut, joined and sent as any others are. Equal rows
have equal bytes. Only arithmetic needs them as a SciPy matrix.
"""

from itertools import pairwise
from typing import Any, Protocol, Self

import numpy as np

from ..limits import MAX_DIMENSION
from . import arrays
from .arrays import Array, slices

ENTRY = np.dtype([("column", "<i4"), ("value", "<f8")])
_STRIDE = 32  # a multiple of the values that BLAS takes at a time in a dot product
_ROWS_AT_ONCE = 64  # made short and dense; they then stay in the cache as a rule
_LOOKUP_PER_ENTRY = 64  # columns; with more, a table of them all costs more than a search


class Matrix(Protocol):
    """The part of `scipy.sparse.csr_array` that is used."""

    indptr: Array
    indices: Array
    data: Array
    shape: tuple[int, int]

    def __getitem__(self, which: Any) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __matmul__(self, other: Any) -> Any: ...
    def transpose(self) -> Self: ...
    def toarray(self) -> Array: ...


def is_matrix(values: object) -> bool:
    return type(values).__module__.startswith("scipy.sparse")


def matrix(starts: Array, columns: Array, values: Array, d: int) -> Matrix:
    from scipy.sparse import csr_array  # slow to import, and small jobs never get here

    return csr_array((values, columns, starts), shape=(len(starts) - 1, d))


def tidied(values: Any) -> Matrix:
    """An array or a matrix of any format, in float64, sorted, without repeats or zeros."""
    from scipy.sparse import csr_array

    given = values if is_matrix(values) else np.asarray(values, np.float64)
    rows = csr_array(given, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows.astype(np.float64, copy=False)


def packed(rows: Matrix) -> Array:
    """The points of a tidy matrix."""
    entries = np.empty(len(rows.data), ENTRY)
    entries["column"], entries["value"] = rows.indices, rows.data
    whole, ends = entries.tobytes(), rows.indptr.astype(np.int64) * ENTRY.itemsize
    points = np.empty((rows.shape[0], 1), object)
    points[:, 0] = [whole[start:stop] for start, stop in pairwise(ends.tolist())]
    return points


def unpacked(points: Array, d: int) -> Matrix:
    entries = np.frombuffer(b"".join(points[:, 0].tolist()), ENTRY)
    starts = np.append(0, counts(points).cumsum())
    starts = starts.astype(np.int32 if len(entries) < 2**31 else np.int64)
    return matrix(starts, entries["column"].copy(), entries["value"].copy(), d)


def counts(points: Array) -> Array:
    """Of each point's non-zeros."""
    return np.fromiter(map(len, points[:, 0].tolist()), np.int64, len(points)) // ENTRY.itemsize


def per_row(combine: np.ufunc, rows: Matrix, values: Array) -> Array:
    """The values, one per entry, combined within each row; 0 for an empty one."""
    combined, filled = np.zeros(rows.shape[0]), np.diff(rows.indptr) > 0
    combined[filled] = combine.reduceat(values, rows.indptr[:-1][filled])
    return combined


def products(a: Matrix, b: Matrix) -> Array:
    """The table of dot products. Only the columns that the smaller side uses take any time."""
    if len(a.data) < len(b.data):
        return products(b, a).T
    used = np.unique(b.indices)
    a, b = (matrix(m.indptr, _places(used, m), m.data, len(used) + 1) for m in (a, b))
    return a @ b.toarray().T if b.shape[0] == 1 else (a @ b.transpose()).toarray()


def _places(used: Array, rows: Matrix) -> Array:
    """Of each entry's column among those used, from 1; 0 for any other."""
    if rows.shape[1] > _LOOKUP_PER_ENTRY * len(rows.indices):
        places = used.searchsorted(rows.indices, "right")
        return (places * (np.append(-1, used)[places] == rows.indices)).astype(np.int32)
    places = np.zeros(rows.shape[1], np.int32)
    places[used] = np.arange(1, len(used) + 1)
    return places.take(rows.indices)


def squared_lengths(rows: Matrix) -> Array:
    """To the last bit those of the dense rows, so that both forms break a near tie alike.

    Zeros add nothing, so each stride of them can go without changing the order of any sum.
    """
    n, d = rows.shape
    if d > MAX_DIMENSION:  # there is no dense form
        return per_row(np.add, rows, rows.data**2)
    lengths, (strides, rest) = np.empty(n), divmod(d, _STRIDE)
    for part in slices(n, _ROWS_AT_ONCE):
        ends = rows.indptr[part.start : part.stop + 1]
        sizes, entries = np.diff(ends), slice(ends[0], ends[-1])
        row, (stride, lane) = (
            np.arange(len(sizes)).repeat(sizes),
            divmod(rows.indices[entries], _STRIDE),
        )
        kept = np.cumsum(np.diff(stride, prepend=0) != 0)
        kept -= kept[(ends[:-1] - ends[0]).repeat(sizes)]
        last = min(int(kept.max(initial=0)) + 1, strides)
        short = np.zeros((len(sizes), _STRIDE * last + rest))
        short[row, np.where(stride == strides, last, kept) * _STRIDE + lane] = rows.data[entries]
        lengths[part] = arrays.squared_lengths(short)
    return lengths
