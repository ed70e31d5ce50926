"""Finding given points among a DataFrame's rows by their values, inside the JVM."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions, types

from ..kernels.arrays import TABLE_VALUES, Array, is_sparse, slices
from ..kernels.sparse import ENTRY
from ..runtime import engine_for
from .columns import unique_names
from .spark_columns import as_array, is_vector, non_zeros, quoted, sparse_parts, type_of


def rows_equal_to(frame: DataFrame, names: Sequence[str], points: Array, label: str) -> DataFrame:
    """Each row whose columns `names` hold one of the points, with its number as `label`."""

    def listed(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            for part in slices(len(points), TABLE_VALUES // points.shape[1]):
                offsets, values = _as_lists(points[part])
                numbers = np.arange(part.start, part.stop, dtype=np.int32)
                columns = [numbers, pa.ListArray.from_arrays(offsets, values)]
                yield pa.record_batch(columns, names=["number", "point"])

    spark, others = frame.sparkSession, frame.columns
    engine_for(spark)  # a loaded model has had no fit to ship the package
    number, point = unique_names([*others, "_number", "_point"])[-2:]
    wanted = spark.range(0, 1, 1, 1).mapInArrow(listed, "number int, point array<double>")
    own, theirs = functions.concat(*(_doubles(frame, name) for name in names)), quoted(point)
    if is_sparse(points):
        parts = sparse_parts(frame, names[0]) if len(names) == 1 else None
        own = non_zeros(*parts) if parts else non_zeros(own)
    # Joined on the arrays themselves, Spark would interpret a function for each of their values.
    equal = (functions.xxhash64(own) == functions.xxhash64(theirs)) & own.between(theirs, theirs)
    joined = frame.join(functions.broadcast(wanted.toDF(number, point)), equal)
    return joined.withColumn(label, quoted(number)).drop(number, point)


def _as_lists(points: Array) -> tuple[Array, Array]:
    """Offsets and values. A sparse point is listed as `non_zeros` lists a row."""
    if not is_sparse(points):
        values = points.astype(np.float64).ravel() + 0.0  # without a negative zero
        return np.arange(0, values.size + 1, points.shape[1], dtype=np.int32), values
    rows = [np.frombuffer(cell, ENTRY) for cell in points[:, 0]]
    values = np.concatenate([row[field] for row in rows for field in ("column", "value")])
    return np.cumsum([0, *(2 * len(row) for row in rows)]).astype(np.int32), values


def _doubles(frame: DataFrame, name: str) -> Column:
    """The column as an array of the values that a fit takes it for."""
    kind = type_of(frame, name)
    if isinstance(kind, types.StringType):
        bare = functions.translate(quoted(name), "\u2212, '\u00a0\u202f\u2019", "-")
        numeral = bare.rlike(r"^\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*$")
        return functions.array(functions.when(numeral, bare).cast("double"))
    values = as_array(frame, name) if is_vector(kind) else functions.array(quoted(name))
    if isinstance(getattr(kind, "elementType", kind), types.DecimalType):
        values = values.cast("array<string>")  # which rounds correctly on every Java
    return values.cast("array<double>")
