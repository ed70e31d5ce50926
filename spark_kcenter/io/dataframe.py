"""A Spark DataFrame as batches, through Arrow rather than a Python object per value."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame, functions, types

from ..errors import InputError
from ..runtime.engine import RDD, Engine
from .batch import BATCH_BYTES, Batch
from .columns import Column
from .source import Scan, Source, refuse_connect


class DataFrameSource(Source):
    partitioned = True

    def __init__(self, frame: DataFrame, names: Sequence[str] | None = None) -> None:
        """With `names`, other vector columns are not looked into."""
        refuse_connect(frame)
        self.frame, self.origins = frame, ["the DataFrame"]
        self.context = frame.sparkSession.sparkContext
        self.columns = [self._describe(field, names) for field in frame.schema]

    def _describe(self, field: types.StructField, names: Sequence[str] | None) -> Column:
        if not is_vector(field.dataType) or (names is not None and field.name not in names):
            numeric = isinstance(field.dataType, types.NumericType)
            return Column(field.name, "number" if numeric else "other")
        vectors = self.frame.select(quoted(field.name)).dropna()
        with self.engine() as engine, engine.step("looking at the first vector"):
            first = vectors.first()
        if first is None and self.frame.isEmpty():
            raise InputError("the DataFrame has no rows")
        return Column(field.name, "vector", len(first[0])) if first else Column(field.name, "other")

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        names = names or self.frame.columns
        chosen = self.frame.select([plain(self.frame, name).alias(name) for name in names])
        with engine.step("planning the DataFrame"):
            return Scan(arrow_tables(chosen).map(Batch))


def is_vector(kind: types.DataType) -> bool:
    if isinstance(kind, types.ArrayType):
        return isinstance(kind.elementType, types.NumericType | types.BooleanType)
    return type(kind).__name__ == "VectorUDT"


def quoted(name: str) -> SparkColumn:
    return functions.col("`" + name.replace("`", "``") + "`")


def plain(frame: DataFrame, name: str) -> SparkColumn:
    """A column in a type that Arrow carries on every Spark version."""
    kind, column = frame.schema[name].dataType, quoted(name)
    if type(kind).__name__ != "VectorUDT":
        return column
    from pyspark.ml.functions import vector_to_array

    return functions.when(column.isNotNull(), vector_to_array(column))


def arrow_tables(frame: DataFrame) -> RDD:
    """Tables of some megabytes each. Python gets one row of bytes per table, not one per row."""

    def to_bytes(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        held, size = [], 0
        for batch in batches:
            held.append(batch)
            size += batch.nbytes
            if size >= BATCH_BYTES // 2:
                yield _packed(held)
                held, size = [], 0
        if held:
            yield _packed(held)

    packed: Any = frame.mapInArrow(to_bytes, "stream binary")
    return packed.rdd.map(lambda row: pa.ipc.open_stream(row[0]).read_all())


def _packed(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batches[0].schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
    return pa.record_batch([pa.array([sink.getvalue().to_pybytes()])], names=["stream"])
