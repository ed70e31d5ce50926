"""A Spark DataFrame as a source.

Its rows cross from the JVM as Arrow batches, and never as a Python object for each value. The
schema describes most columns. One small job looks at each vector column, to learn its width.
"""

import copy
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, functions, types

from ...errors import InputError
from ...kernels.arrays import slices
from ...runtime.engine import Engine
from ...storage import Location, locate
from ..arrow_columns import describe_columns
from ..batch import BATCH_BYTES, SPARK_SCHEMA, VALUE_BYTES, Batch, join_small_tables
from ..columns import ID_CHECK_ROWS, Column, counts_up, integer_bits
from ..shapes import flattening_doubt
from ..spark_columns import (
    as_arrow_column,
    as_whole_column,
    is_vector,
    length_of,
    may_be_hashes,
    names_in_pair,
    non_zeros_of,
    quoted,
    shape_of,
)
from .base import Scan, Source

_INDEX_NAME = "__index_level_0__"  # as pandas calls an index that it saves
_SAMPLED_ROWS = (
    20  # to look at for row numbers, hashes and points in disguise; each crosses as Python objects
)
_SORTED_PARTITIONS_PER_CORE = 4  # more make each sort smaller, and add tasks to every pass
_ROW_OVERHEAD_BYTES = 8  # allowed for a row beside its values, such as for a list's offset
_TYPES_THAT_MAY_HIDE_POINTS = (
    types.StringType,
    types.BinaryType,
    types.StructType,
    types.MapType,
    types.ArrayType,
)


class DataFrameSource(Source):
    """The rows of a DataFrame, in its own partitions.

    If the `names` of the columns to use are known, no job is spent on looking into the others.
    `name` is what messages call the input.
    """

    is_user_query = True

    def __init__(
        self, frame: DataFrame, names: Sequence[str] | None = None, name: str = "the DataFrame"
    ) -> None:
        super().__init__(frame.sparkSession)
        self.frame = frame
        self.origins = [name]
        self.metadata = {SPARK_SCHEMA: frame.schema.json().encode()}
        self._sorts_rows = False
        self.columns = self._describe_columns(names)

    def _describe_columns(self, names: Sequence[str] | None) -> list[Column]:
        schema = self.frame.schema
        wanted = [field for field in schema if names is None or field.name in names]
        described = {
            field.name: self._describe_vectors(field)
            for field in wanted
            if is_vector(field.dataType)
        }
        # Beside a vector, text is still looked at, as it may be the dates of a priority.
        sampled_types = types.StringType if described else _TYPES_THAT_MAY_HIDE_POINTS
        described |= self._describe_first_rows(
            [
                field
                for field in wanted
                if _is_integer_but_no_id(field)
                or (names is None and isinstance(field.dataType, sampled_types))
            ]
        )
        return [described.get(field.name) or _describe_by_type(field) for field in schema]

    def _describe_vectors(self, field: types.StructField) -> Column:
        """Describe a column of lists or Vectors by the first that is not null. This runs a job."""
        frame = self.frame
        name = field.name
        with_vectors = frame.where(as_arrow_column(frame, name).isNotNull())
        facts = [length_of(frame, name), non_zeros_of(frame, name), shape_of(frame, name)]
        if may_be_hashes(field.dataType):
            facts.append(functions.slice(as_arrow_column(frame, name), 1, ID_CHECK_ROWS))
        with self.engine() as engine, engine.step("looking at the first vector"):
            first = with_vectors.select(facts).first()
            if first is None and frame.isEmpty():
                raise InputError(f"{self.name} has no rows")
        if first is None:
            return Column(name, "unreadable", why_unreadable="no vector, or several in each row")
        width, non_zeros, shape, *integers = first
        return Column(
            name,
            "vector",
            width,
            doubt=flattening_doubt(shape),
            elements=names_in_pair(field),
            non_zeros=non_zeros,
            integer_bits=integer_bits(integers[0]) if integers else 0,
        )

    def _describe_first_rows(self, sampled: Sequence[types.StructField]) -> dict[str, Column]:
        """Describe some columns, by name, from their first cells. This runs a job."""
        if not sampled:
            return {}
        with self.engine() as engine, engine.step("looking at the first rows"):
            rows = self.frame.select([quoted(field.name) for field in sampled]).take(_SAMPLED_ROWS)
        return {
            field.name: _describe_by_cells(field, [row[position] for row in rows])
            for position, field in enumerate(sampled)
        }

    def locations(self) -> list[Location]:
        uris = [unquote(uri) for uri in self.frame.inputFiles()]
        if not uris:
            return []
        root = locate(uris[0], self.frame.sparkSession, direct=False).root  # reached only once
        scheme_and_host = "^[^:]+:(//[^/]*)?/"
        return [root / re.sub(scheme_and_host, "", uri) for uri in uris]

    def in_repeatable_order(self) -> "DataFrameSource":
        """Return a source that partitions and sorts the rows by their values, with a shuffle."""
        repeatable = copy.copy(self)  # a copy, as describing the columns again would run jobs
        repeatable._sorts_rows = True
        return repeatable

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        wanted = names or self.frame.columns
        as_column = as_arrow_column if names else as_whole_column
        query = self.frame.select([as_column(self.frame, name).alias(name) for name in wanted])
        width = sum(column.planned_values for column in self.columns if column.name in wanted)
        row_bytes = VALUE_BYTES * width + _ROW_OVERHEAD_BYTES
        if self._sorts_rows:
            query = _sorted_by_value(query, engine, row_bytes, partitions)
        elif partitions is None:
            query = engine.without_tiny_partitions(query, row_bytes)

        batch_rows = BATCH_BYTES // row_bytes + 1
        record_batches, is_cached = engine.record_batches(
            query, batch_rows, cache=names is not None
        )
        batches = record_batches.mapPartitions(partial(_regroup, batch_rows))
        return Scan(batches, cheap=is_cached)


def as_spark_frame(table: Any) -> DataFrame:
    """Return the columns of a DataFrame or Series of pandas on Spark. An index of text is kept."""
    frame = table.to_frame() if table.ndim == 1 else table
    has_named_rows = frame.index.nlevels == 1 and frame.index.spark.data_type.typeName() == "string"
    # `to_spark` does the same, but warns of the index that it leaves out.
    return frame.spark.frame(index_col=_INDEX_NAME if has_named_rows else None)


def _sorted_by_value(
    query: DataFrame, engine: Engine, row_bytes: int, partitions: int | None
) -> DataFrame:
    """Return the rows in partitions and in an order that depend only on their values."""
    if partitions is None:
        with engine.step("counting the rows"):
            size = query.count() * row_bytes
        partitions = _SORTED_PARTITIONS_PER_CORE * engine.cores_for(size)
    keys = [quoted(name) for name in query.columns]
    return query.repartition(partitions, functions.struct(*keys)).sortWithinPartitions(*keys)


def _describe_by_type(field: types.StructField) -> Column:
    if isinstance(field.dataType, types.BooleanType):
        return Column(field.name, "flag")
    if isinstance(field.dataType, types.NumericType):
        return Column(field.name, "number", integer_bits=int(may_be_hashes(field.dataType)))
    if isinstance(field.dataType, types.DayTimeIntervalType):
        return Column(field.name, "duration")
    return Column(field.name, "other")


def _is_integer_but_no_id(field: types.StructField) -> bool:
    is_integer = isinstance(field.dataType, types.IntegralType) or may_be_hashes(field.dataType)
    column = _describe_by_type(field)
    return is_integer and column.kind == "number" and not column.is_named_like_id


def _describe_by_cells(field: types.StructField, cells: list[Any]) -> Column:
    """Describe a column as a file's would be, given its first cells.

    Text, bytes or records that look like the points are marked unreadable, so that the run stops
    and does not cluster some other numbers. Converting them is left to the user's own Spark code.
    """
    by_type = _describe_by_type(field)
    if by_type.kind == "number":
        bits = by_type.integer_bits and max(1, integer_bits(cells))
        return replace(by_type, counts_up=counts_up(cells), integer_bits=bits)
    try:
        table = pa.table({field.name: [_for_arrow(cell) for cell in cells]})
        (column,) = describe_columns(table.schema, lambda _: [table])
    except (pa.ArrowException, TypeError):
        return by_type
    if column.kind in ("vector", "unreadable"):
        reason = "points in a form that is not read from a DataFrame; make it an array"
        return Column(field.name, "unreadable", why_unreadable=reason)
    return column if column.kind == "other" else by_type


def _for_arrow(cell: Any) -> Any:
    """Return a cell of a collected Row as values from which Arrow can infer a type."""
    if isinstance(cell, types.Row):
        return {name: _for_arrow(value) for name, value in cell.asDict().items()}
    is_sparse_vector_as_map = isinstance(cell, dict) and all(isinstance(key, int) for key in cell)
    if is_sparse_vector_as_map:
        return list(cell.values())
    if hasattr(cell, "toArray"):  # a Spark ML Vector
        return cell.toArray().tolist()
    return cell


def _regroup(batch_rows: int, record_batches: Iterator[pa.RecordBatch]) -> Iterator[Batch]:
    """Cut and join Spark's batches into ones of about `batch_rows`, give or take half.

    Those are large enough for the kernels to pay, and small enough to bound the memory.
    """
    pieces = (
        pa.Table.from_batches([record_batch[part]])
        for record_batch in record_batches
        for part in slices(len(record_batch), batch_rows)
    )
    return map(Batch, join_small_tables(pieces, batch_rows))
