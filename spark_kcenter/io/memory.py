"""Points that a program has in hand: an array, a pandas or Arrow table, an RDD of vectors."""

import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.arrays import Array
from ..runtime.engine import Engine
from .batch import BATCH_BYTES, Batch
from .columns import positional, unique_names
from .source import Run, Scan, Source


class ArraySource(Source):
    def __init__(self, values: Any, name: str = "the array") -> None:
        self.origins = [name]
        if _is_table(values):
            import pyarrow as pa

            from .formats.parquet import describe_columns

            self.rows = values if isinstance(values, pa.Table) else _from_pandas(values)
            self.columns = describe_columns(self.rows.schema, lambda _: [self.rows[:1024]])
        else:
            self.rows = _matrix(values, name)
            self.columns = positional(self.rows.shape[1])

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        return Scan(engine.parallelize([Batch(self.rows)]), [[Run(0, len(self.rows))]])


class RDDSource(Source):
    partitioned = True

    def __init__(self, rdd: Any) -> None:
        self.rdd, self.context, self.origins = rdd, rdd.context, ["the RDD"]
        with self.engine() as engine, engine.step("looking at the first vector"):
            first = rdd.map(_vector).filter(lambda vector: vector is not None).take(1)
        if not first:
            raise InputError("the RDD has no rows that are vectors of numbers")
        self.columns = positional(len(first[0]))

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        d = len(self.columns)
        return Scan(self.rdd.mapPartitions(lambda items: _batches(iter(items), d)))


def _is_table(values: Any) -> bool:
    kinds = (("pandas", "DataFrame"), ("pyarrow", "Table"))
    return any(isinstance(values, getattr(sys.modules.get(m), name, ())) for m, name in kinds)


def _from_pandas(frame: Any) -> Any:
    """Without the index. A column of mixed types becomes text."""
    import pyarrow as pa

    columns = []
    for _, series in frame.items():
        try:
            columns.append(pa.array(series))
        except pa.ArrowException:
            columns.append(pa.array(series.astype(str)))
    return pa.table(columns, names=unique_names(list(map(str, frame.columns))))


def _matrix(values: Any, name: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        matrix = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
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


def _vector(item: Any) -> Array | None:
    """A list, an array, an ML Vector, a Row of numbers, or a Row of one of those."""
    if isinstance(item, tuple) and len(item) == 1:
        item = item[0]
    try:
        vector = np.atleast_1d(item.toArray() if hasattr(item, "toArray") else item)
        if vector.dtype.kind not in "biuf":
            vector = vector.astype(np.float64)
    except (TypeError, ValueError):
        return None
    return vector if vector.ndim == 1 and item is not None else None


def _batches(items: Iterator[Any], d: int) -> Iterator[Batch]:
    while vectors := [_vector(item) for item in islice(items, BATCH_BYTES // (8 * d + 120) + 1)]:
        broken, rows = {}, []
        for row, vector in enumerate(vectors):
            if vector is None:
                broken[row] = "not a vector of numbers"
            elif len(vector) != d:
                broken[row] = f"{len(vector)} values where the first row has {d}"
            rows.append(np.zeros(d, np.uint8) if row in broken else vector)
        yield Batch(np.array(rows), broken=broken)
