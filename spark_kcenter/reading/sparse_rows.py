"""Sparse rows in the forms that programs have them: SciPy's matrices and Spark's Vectors.

They are recognised by the names of their types, so that neither library is imported for nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels import sparse
from ..kernels.arrays import Array
from ..kernels.sparse import Matrix
from ..limits import MAX_DIMENSION
from .columns import Column, positional


class VectorEntries(NamedTuple):
    """The length of a vector, with the (m,) indices and (m,) values of what it stores."""

    length: int
    indices: Array
    values: Array


def is_sparse_vector(item: object) -> bool:
    """Whether this is a `SparseVector` of Spark, or a sparse array or matrix of SciPy."""
    return type(item).__name__ == "SparseVector" or sparse.is_matrix(item)


def entries_of(vector: Any) -> VectorEntries:
    """Return what a sparse vector stores, or the non-zeros of a one-dimensional NumPy array."""
    if sparse.is_matrix(vector):
        row = sparse.tidied(vector.reshape(1, -1))
        return VectorEntries(row.shape[1], row.indices, row.data)
    if is_sparse_vector(vector):
        return VectorEntries(vector.size, vector.indices, vector.values)
    return VectorEntries(len(vector), np.flatnonzero(vector), vector[vector != 0])


def stacked(vectors: Sequence[Any], d: int) -> Matrix:
    """Return n vectors, sparse or dense, as the rows of an (n, d) CSR matrix of float64."""
    _, indices, values = zip(*map(entries_of, vectors), strict=True)
    row_starts = np.cumsum([0, *map(len, indices)])
    all_values = np.concatenate(values, dtype=float)
    return sparse.matrix(row_starts, np.concatenate(indices), all_values, d)


def as_csr(matrix: Any) -> Matrix:
    """Return a SciPy matrix of any format as CSR, with the zeros that it stores on purpose.

    Those count in a table of costs. But BSR and DIA fill their blocks and diagonals with zeros,
    which stand for cells that were never given.
    """
    rows = matrix.tocsr()
    has_blocks = matrix.format == "bsr" and matrix.blocksize != (1, 1)
    if has_blocks or matrix.format == "dia":
        rows.eliminate_zeros()
    return rows


def columns_for(d: int, non_zeros: int) -> tuple[tuple[Column, ...], bool]:
    """Return the columns of a sparse matrix, and whether it is better kept sparse.

    It is d wide, with about that many non-zeros in a row. Its columns can be chosen one by one,
    like a dense matrix's. Only if it is too wide ever to be dense is it one column of vectors.
    """
    whole_row = Column("0", "vector", d, non_zeros=max(non_zeros, 1))
    columns = (whole_row,) if d > MAX_DIMENSION else positional(d)
    return columns, whole_row.is_sparse
