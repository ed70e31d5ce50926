"""The UDF behind `transform`, which gives each row its cluster and its distance.

Only the feature columns cross to Python, in Arrow batches. Spark 4.1 hands those to the UDF as they
are, and earlier versions hand them over as pandas DataFrames.

The code that runs in a task is in nested functions, which Spark pickles by value. Were a task to
call a top-level function of this module, its executor would have to import it, and pandas with it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, functions

from ..errors import InputError
from ..model import Model
from ..problem.sites import CostTable
from ..reading.batch import BATCH_BYTES, Batch
from ..reading.columns import Column as InputColumn
from ..reading.columns import Selection
from ..reading.matching import point_as_read
from ..reading.points import check
from ..reading.spark_columns import as_array, as_arrow_column, holds_ml_vectors, may_be_hashes
from ..runtime import engine_for
from ..writing.tables import label_columns

# Takes one array of n values for each feature column, and returns n structs of `_LABEL_SCHEMA`.
_Labeller = Callable[[list[pa.Array]], pa.StructArray]

_LABEL_SCHEMA = "cluster int, distance double"
_FIRST_SPARK_WITH_ARROW_UDF = (4, 1)
_BYTES_PER_VALUE = 8  # float64

# How Spark stores a Vector, dense or sparse.
_VECTOR_STRUCT = pa.struct(
    {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
)


def label_column(
    frame: DataFrame, model: Model, selection: Selection, *, skip_bad_rows: bool
) -> Column:
    """Return a lazy struct column with the `cluster` and the `distance` of each row.

    A bad row fails the job that computes it, or with `skip_bad_rows` gets null for both.
    """
    if isinstance(model.sites, CostTable) and model.sites.reading.fills_cells:
        raise InputError(
            "the model's table lacked its diagonal or half its cells, which transform cannot fill "
            "row by row; use the command assign, or fit on the whole table"
        )
    spark = frame.sparkSession
    names = selection.names
    is_packed = model.costs.metric is not None and model.costs.metric.packed
    if is_packed and all(may_be_hashes(frame.schema[name].dataType) for name in names):
        # Hashes cross as their bytes, since pandas would round them if one is null.
        as_bytes = Selection((InputColumn(names[0], "vector", model.costs.d),), ())
        label = _make_labeller(spark, model, as_bytes, skip_bad_rows=skip_bad_rows)
        features = [point_as_read(frame, names, model.costs.d)]
        if _has_arrow_udf(spark):
            return _apply_arrow_udf(label, features)
        return _apply_pandas_udf(label, features, arrow_type=None)

    label = _make_labeller(spark, model, selection, skip_bad_rows=skip_bad_rows)

    if _has_arrow_udf(spark):
        features = [as_arrow_column(frame, name) for name in names]
        return _apply_arrow_udf(label, features)
    # pandas makes a dictionary of each Vector's struct, which is slow. So Vectors cross as dense
    # arrays, unless the model keeps its rows sparse.
    keeps_vectors_sparse = (
        model.costs.layout.is_sparse and len(names) == 1 and holds_ml_vectors(frame, names[0])
    )
    if keeps_vectors_sparse:
        return _apply_pandas_udf(
            label, [as_arrow_column(frame, names[0])], arrow_type=_VECTOR_STRUCT
        )
    features = [as_array(frame, name) for name in names]
    return _apply_pandas_udf(label, features, arrow_type=None)


def _make_labeller(
    spark: SparkSession, model: Model, selection: Selection, *, skip_bad_rows: bool
) -> _Labeller:
    """Broadcast the model, and return the function with which a task labels one batch."""
    broadcast_model = engine_for(spark).broadcast_beyond_run(model)
    # Spark limits a batch by its rows, so a batch of wide rows is cut up before it is made dense.
    bytes_per_row = _BYTES_PER_VALUE * model.costs.layout.typical_width
    rows_per_slice = BATCH_BYTES // bytes_per_row + 1

    def label(features: list[pa.Array]) -> pa.StructArray:
        task_model = broadcast_model.value
        table = pa.table(features, names=selection.names)
        cluster_slices = []
        distance_slices = []
        # An empty batch still makes one slice, so that there is something to concatenate.
        for start in range(0, max(len(table), 1), rows_per_slice):
            rows = Batch(table[start : start + rows_per_slice])
            checked = check(rows, selection, task_model.costs)
            if checked.fault is not None and not skip_bad_rows:
                raise InputError(f"{checked.fault.reason}. Mend the row, or set skipBadRows")
            clusters, distances = label_columns(checked, task_model)
            cluster_slices.append(clusters)
            distance_slices.append(distances)
        columns = [pa.concat_arrays(cluster_slices), pa.concat_arrays(distance_slices)]
        return pa.StructArray.from_arrays(columns, ["cluster", "distance"])

    return label


def _has_arrow_udf(spark: SparkSession) -> bool:
    """Return whether both the client and the server, which may differ, support `arrow_udf`."""
    if not hasattr(functions, "arrow_udf"):
        return False
    major, minor = spark.version.split(".")[:2]
    return (int(major), int(minor)) >= _FIRST_SPARK_WITH_ARROW_UDF


def _apply_arrow_udf(label: _Labeller, features: list[Column]) -> Column:
    """Return the column that `label` computes from the features, which reach it as Arrow."""

    # Spark reads the annotations to learn what kind of UDF this is.
    def by_arrow(batches: Iterator[pa.Array]) -> Iterator[pa.Array]:
        return (label(batch.flatten()) for batch in batches)

    spark_functions: Any = functions  # the stubs of older versions have no `arrow_udf`
    udf = spark_functions.arrow_udf(by_arrow, _LABEL_SCHEMA)
    return udf(_as_one_struct(features))


def _apply_pandas_udf(
    label: _Labeller, features: list[Column], *, arrow_type: pa.DataType | None
) -> Column:
    """Return the column that `label` computes from the features, which reach it through pandas.

    `arrow_type` is the type of every feature column, or None to infer each from its values.
    """

    def by_pandas(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        # Without this, pandas would make floats of the clusters as soon as one is null.
        nullable_types = {pa.int32(): pd.Int32Dtype()}
        for batch in batches:
            labels = label([pa.array(column, arrow_type) for _, column in batch.items()])
            yield pa.Table.from_struct_array(labels).to_pandas(types_mapper=nullable_types.get)

    spark_functions: Any = functions  # the stubs do not describe a UDF over DataFrames
    udf = spark_functions.pandas_udf(by_pandas, _LABEL_SCHEMA)
    return udf(_as_one_struct(features))


def _as_one_struct(features: list[Column]) -> Column:
    """Pack the features into one argument, with fields named by position."""
    fields = [feature.alias(f"_{position}") for position, feature in enumerate(features)]
    return functions.struct(*fields)
