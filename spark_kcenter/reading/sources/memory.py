"""Points that a program has in hand: an array, a table, or an RDD of vectors."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels import sparse
from ...kernels.arrays import Array, from_bfloat16
from ...kernels.sparse import Matrix
from ...runtime.engine import Engine
from ..batch import BATCH_BYTES, Batch
from ..columns import Column, positional, unique_names
from ..sparse_rows import columns_for, entries_of, is_sparse_vector, stacked
from .base import Run, Scan, Source


class ArraySource(Source):
    def __init__(self, values: Any, name: str = "the array") -> None:
        self.origins = [name]
        if _is_table(values):
            import pyarrow as pa

            from ..arrow_columns import describe_columns

            values = values.collect() if hasattr(values, "collect") else values  # Polars' lazy one
            self.rows = _from_pandas(values) if hasattr(values, "iloc") else pa.table(values)
            self.rows = self.rows.rename_columns(unique_names(self.rows.column_names))
            self.columns = describe_columns(self.rows.schema, lambda _: [self.rows[:1024]])
        elif sparse.is_matrix(values) or _lists_sparse_vectors(values):
            self.rows, self.is_bare = _sparse_matrix(values, name), True
            n, d = self.rows.shape
            self.columns, self.is_sparse = columns_for(d, len(self.rows.data) // n)
        else:
            self.rows, self.is_bare = _matrix(values, name), True
            self.columns = positional(self.rows.shape[1])

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        return Scan(engine.parallelize([Batch(self.rows)]), [[Run(0, self.rows.shape[0])]], True)


class RDDSource(Source):
    computed = is_bare = True

    def __init__(self, rdd: Any) -> None:
        self.rdd, self.spark, self.origins = rdd, rdd.context, ["the RDD"]
        with self.engine() as engine, engine.step("looking at the first vector"):
            first = rdd.map(_vector).filter(lambda vector: vector is not None).take(1)
        if not first:
            raise InputError("the RDD has no rows that are vectors of numbers")
        self.d, _, values = entries_of(first[0])
        if is_sparse_vector(first[0]):
            self.columns, self.is_sparse = columns_for(self.d, len(values))
            self._held = Column("", "vector", self.d, filled=len(values) + 1).held
        else:
            self.columns, self._held = positional(self.d), self.d

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        d, rows = self.d, BATCH_BYTES // (8 * self._held + 120) + 1
        return Scan(self.rdd.mapPartitions(lambda items: _batches(iter(items), d, rows)))


def _is_table(values: Any) -> bool:
    kinds = (
        "pandas.DataFrame",
        "polars.DataFrame",
        "polars.LazyFrame",
        "pyarrow.Table",
        "pyarrow.RecordBatch",
    )
    pairs = (kind.split(".") for kind in kinds)
    return any(isinstance(values, getattr(sys.modules.get(m), name, ())) for m, name in pairs)


def _from_pandas(frame: Any) -> Any:
    """Without the index. A column of mixed types becomes text, unless it holds points."""
    import pyarrow as pa

    columns = []
    for _, series in frame.items():
        try:
            columns.append(pa.array(series))
        except (pa.ArrowException, TypeError, ValueError):
            columns.append(_of_objects(list(series)) or pa.array(series.astype(str)))
    return pa.table(columns, names=unique_names(list(map(str, frame.columns))))


def _of_objects(cells: list[Any]) -> Any:
    """Shapely's geometries, or tensors and Vectors, whose text would lose digits. Else None."""
    import pyarrow as pa

    if any(hasattr(cell, "wkb") for cell in cells[:64]):
        return pa.array([getattr(cell, "wkb", None) for cell in cells], pa.binary())
    shaped = [hasattr(cell, "toArray") or bool(getattr(cell, "shape", ())) for cell in cells]
    if not any(shaped):
        return None
    arrays = (_as_array(c).ravel() if ok else None for c, ok in zip(cells, shaped, strict=True))
    with suppress(pa.ArrowException):
        return pa.array(arrays)
    return None


def _as_array(values: Any) -> Array:
    if hasattr(values, "detach"):  # PyTorch's, which may be on a GPU or in bfloat16
        values = values.detach().cpu()
        values = values.float() if "bfloat" in str(values.dtype) else values
    dense = getattr(values, "toArray", None)
    return from_bfloat16(np.asarray(dense() if dense else values))


def _matrix(values: Any, name: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        matrix = _as_array(values)
        if matrix.dtype.kind == "O" and matrix.ndim:
            matrix = np.array(matrix.tolist(), np.float64)
    except (TypeError, ValueError):
        lengths = [np.size(row) for row in values]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                raise InputError(
                    f"{name}, row {row}: {length} values where the first row has {lengths[0]}"
                ) from None
        raise InputError(f"{name} holds values that are not numbers") from None
    if matrix.ndim and not len(matrix):
        raise InputError(f"{name} has no rows")
    if matrix.dtype.kind not in "biuf" or matrix.ndim not in (1, 2):
        raise InputError(
            f"{name} must hold real numbers, one point per row; it has shape {matrix.shape} and "
            f"type {matrix.dtype}. For a file, use read_points(spark, path)"
        )
    return matrix.reshape(len(matrix), -1) if matrix.ndim == 1 else matrix


def _lists_sparse_vectors(values: Any) -> bool:
    return isinstance(values, list | tuple) and bool(values) and is_sparse_vector(values[0])


def _sparse_matrix(values: Any, name: str) -> Matrix:
    if not sparse.is_matrix(values):
        batch = next(_batches(iter(values), entries_of(values[0])[0], len(values)))
        for row, reason in batch.broken.items():
            raise InputError(f"{name}, row {row}: {reason}")
        values = batch.rows
    if values.dtype.kind not in "biuf" or values.ndim != 2 or not values.shape[0]:
        raise InputError(
            f"{name} must hold real numbers, one point per row; it has shape {values.shape} and "
            f"type {values.dtype}"
        )
    return values.tocsr()


def _vector(item: Any) -> Any:
    """A list, an array, an ML Vector, a Row of numbers, or a Row of one of those; else None."""
    if isinstance(item, tuple) and len(item) == 1:
        item = item[0]
    if is_sparse_vector(item):
        return item
    try:
        vector = np.atleast_1d(_as_array(item))
        if vector.dtype.kind not in "biuf":
            vector = vector.astype(np.float64)
    except (TypeError, ValueError):
        return None
    return vector if vector.ndim == 1 and item is not None else None


def _batches(items: Iterator[Any], d: int, size: int) -> Iterator[Batch]:
    while vectors := [_vector(item) for item in islice(items, size)]:
        broken, is_sparse = {}, any(map(is_sparse_vector, vectors))
        for row, vector in enumerate(vectors):
            if vector is None:
                broken[row] = "not a vector of numbers"
            elif (length := entries_of(vector)[0] if is_sparse else len(vector)) != d:
                broken[row] = f"{length} values where the first row has {d}"
        blank = np.zeros(0 if is_sparse else d, np.uint8)
        rows = [blank if row in broken else vector for row, vector in enumerate(vectors)]
        yield Batch(stacked(rows, d) if is_sparse else np.array(rows), broken=broken)
