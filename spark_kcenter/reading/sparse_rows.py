"""Sparse rows in the forms that programs have them: SciPy's matrices and Spark's Vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..kernels import sparse
from ..kernels.arrays import Array
from ..kernels.sparse import Matrix
from ..limits import MAX_DIMENSION
from .columns import Column, positional


def is_sparse_vector(item: object) -> bool:
    return type(item).__name__ == "SparseVector" or sparse.is_matrix(item)


def entries_of(vector: Any) -> tuple[int, Array, Array]:
    """The length, and the columns and values of what is stored, of a sparse vector or an array."""
    if sparse.is_matrix(vector):
        row = sparse.tidied(vector.reshape(1, -1))
        return row.shape[1], row.indices, row.data
    if is_sparse_vector(vector):
        return vector.size, vector.indices, vector.values
    return len(vector), np.flatnonzero(vector), vector[vector != 0]


def stacked(vectors: Sequence[Any], d: int) -> Matrix:
    _, columns, values = zip(*map(entries_of, vectors), strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.matrix(starts, np.concatenate(columns), np.concatenate(values, dtype=float), d)


def columns_for(d: int, filled: int) -> tuple[tuple[Column, ...], bool]:
    """Of a matrix with about that many non-zeros in a row; and whether it should stay sparse."""
    whole = Column("0", "vector", d, filled=max(filled, 1))
    return (whole,) if d > MAX_DIMENSION else positional(d), whole.is_sparse
