"""A classic DataFrame as an RDD of Arrow messages, with the function that decodes one."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import pyarrow as pa
import pyspark
from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame, types
from pyspark.sql.pandas.types import to_arrow_schema

from .engine import RDD

Messages = tuple[RDD[bytes], Callable[[bytes], pa.RecordBatch]]


def direct(frame: DataFrame) -> Messages | None:
    """The JVM's own batches, which cross to Python once per pass and are cached without it.

    The call is private to Spark, so None if it is gone. The messages carry no schema, so None too
    for text and times, whose layout depends on Spark's version and settings.
    """
    if not _is_numeric(frame.schema):
        return None
    try:
        batches = cast(Any, frame)._jdf.toArrowBatchRdd().toJavaRDD()
    except Py4JJavaError:
        raise  # the query failed
    except (Py4JError, AttributeError):
        return None
    schema = to_arrow_schema(frame.schema)
    messages: Any = pyspark.RDD(batches, frame.sparkSession.sparkContext, NoOpSerializer())
    return messages, lambda message: pa.ipc.read_record_batch(message, schema)


def by_public_calls(frame: DataFrame) -> Messages:
    """Python packs each batch into one cell, which then crosses twice more."""

    def packed(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            yield pa.record_batch([pa.array([sink.getvalue().to_pybytes()])], names=["stream"])

    cells = cast(Any, frame).mapInArrow(packed, "stream binary").rdd
    return cells.map(lambda row: row[0]), lambda cell: pa.ipc.open_stream(cell).read_next_batch()


def _is_numeric(kind: types.DataType) -> bool:
    if isinstance(kind, types.StructType):
        return all(_is_numeric(field.dataType) for field in kind)
    if isinstance(kind, types.ArrayType):
        return _is_numeric(kind.elementType)
    return isinstance(kind, types.NumericType | types.BooleanType)
