"""Finding given points among a DataFrame's rows, by their values.

A query may give its rows in another order each time, so a center's row number cannot find it
again. Instead the points are broadcast and joined to the rows, which never leave the JVM.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, functions, types

from ..kernels.arrays import TABLE_VALUES, Array, is_sparse, slices
from ..kernels.sparse import ENTRY
from ..runtime import engine_for
from .columns import unique_names
from .numerals import PLAIN_NUMERAL, SPACES_AND_APOSTROPHES, TYPOGRAPHIC_MINUS
from .spark_columns import as_array, as_arrow_column, holds_ml_vectors, is_vector, quoted


def rows_equal_to(frame: DataFrame, names: Sequence[str], points: Array, label: str) -> DataFrame:
    """Return the rows whose columns `names` hold one of the points, which may be sparse.

    A column named `label` is added, with the position of that point in `points`.
    """
    index_name, point_name = unique_names([*frame.columns, "_number", "_point"])[-2:]
    wanted = _frame_of_points(frame.sparkSession, points).toDF(index_name, point_name)
    wanted_point = quoted(point_name)
    row_point = _sparse_point(frame, names) if is_sparse(points) else _dense_point(frame, names)

    # With the arrays themselves as the join's keys, Spark would interpret a function for each of
    # their values. So the key is a hash, and `between` tests equality without becoming a key.
    has_same_hash = functions.xxhash64(row_point) == functions.xxhash64(wanted_point)
    has_same_values = row_point.between(wanted_point, wanted_point)
    joined = frame.join(functions.broadcast(wanted), has_same_hash & has_same_values)
    return joined.withColumn(label, quoted(index_name)).drop(index_name, point_name)


def _frame_of_points(spark: SparkSession, points: Array) -> DataFrame:
    """Return a DataFrame with each point's position, and the point as an array of doubles."""

    def emit_points(trigger: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in trigger:  # a single batch, with the one row of the range below
            for part in slices(len(points), TABLE_VALUES // points.shape[1]):
                positions = np.arange(part.start, part.stop, dtype=np.int32)
                columns = [positions, _as_arrow_lists(points[part])]
                yield pa.record_batch(columns, names=["number", "point"])

    engine_for(spark)  # ships the package, which no fit has done if the model was loaded
    one_row = spark.range(0, 1, 1, 1)
    return one_row.mapInArrow(emit_points, "number int, point array<double>")


def _as_arrow_lists(points: Array) -> pa.ListArray:
    """Return each point as a list of doubles, in the form of `_dense_point` or `_sparse_point`."""
    if is_sparse(points):
        rows = [np.frombuffer(cell, ENTRY) for cell in points[:, 0]]
        values = np.concatenate([row[field] for row in rows for field in ("column", "value")])
        lengths = [2 * len(row) for row in rows]
        offsets = np.cumsum([0, *lengths]).astype(np.int32)
    else:
        values = points.astype(np.float64).ravel() + 0.0  # the addition turns -0.0 into 0.0
        offsets = np.arange(0, values.size + 1, points.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, values)


def _dense_point(frame: DataFrame, names: Sequence[str]) -> Column:
    """Return an expression for a row's point, as one array of doubles."""
    return functions.concat(*(_as_doubles(frame, name) for name in names))


def _sparse_point(frame: DataFrame, names: Sequence[str]) -> Column:
    """Return an expression for a row's non-zeros: an array of their indices, then their values."""
    is_one_vector = len(names) == 1 and holds_ml_vectors(frame, names[0])
    vector = as_arrow_column(frame, names[0])
    values = vector["values"] if is_one_vector else _dense_point(frame, names)
    indices = functions.transform(values, lambda _, position: position)
    if is_one_vector:
        indices = functions.coalesce(vector["indices"], indices)

    indices_or_nulls = functions.zip_with(
        indices, values, lambda index, value: functions.when(value != 0, index)
    )
    non_zero_indices = functions.filter(indices_or_nulls, lambda index: index.isNotNull())
    non_zero_values = functions.filter(values, lambda value: value != 0)
    return functions.concat(non_zero_indices.cast("array<double>"), non_zero_values)


def _as_doubles(frame: DataFrame, name: str) -> Column:
    """Return one column as an array of exactly the values that a fit takes it for."""
    data_type = frame.schema[name].dataType
    if isinstance(data_type, types.StringType):
        # As numerals.py reads a number with a decimal point. `translate` deletes the thousands
        # marks, as it is given no replacement for them.
        text = functions.translate(
            quoted(name), f"{TYPOGRAPHIC_MINUS},{SPACES_AND_APOSTROPHES}", "-"
        )
        numeral_or_null = functions.when(text.rlike(rf"^\s*{PLAIN_NUMERAL}\s*$"), text)
        return functions.array(numeral_or_null.cast("double"))

    values = as_array(frame, name) if is_vector(data_type) else functions.array(quoted(name))
    value_type = data_type.elementType if isinstance(data_type, types.ArrayType) else data_type
    if isinstance(value_type, types.DecimalType):
        values = values.cast("array<string>")  # text is rounded correctly on every Java
    return values.cast("array<double>")
