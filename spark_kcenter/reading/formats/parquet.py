"""Read Parquet with PyArrow, by ranges of rows.

Parquet is stored in row groups, and a group can be decoded only from its start. A task whose range
begins inside one decodes the rows before it and drops them. So any range can be read, and a file of
one group can still be shared, but a cut between groups is the cheaper one.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...storage.files import File
from ..arrow_columns import describe_columns
from ..batch import BATCH_BYTES, PANDAS_METADATA, Batch
from ..columns import Column
from .crs import crs_of_schema
from .foreign import undecodable_error
from .reader import Reader

_SAMPLE_ROWS = 64  # read at a time to tell what a column holds; few, as one may be a long vector
_SMALL_GROUP_ROWS = 2**16  # up to this size, decoding part of a group twice costs little
_MAX_CUT_SHIFT = 0.25  # of a task's rows; a longer move to a group's edge makes tasks too uneven
_MIN_TEXT_ROW_BYTES = 2**10  # allowed for a row with text, whose size a dictionary page hides
_READ_BUFFER_BYTES = 2**20  # without one, Arrow reads a group's whole column into memory at once
_INT64 = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}  # as pandas describes it


@dataclass(frozen=True, kw_only=True)
class ParquetReader(Reader):
    """Reads a Parquet file into Arrow tables, with only the columns that are asked for."""

    group_starts: tuple[int, ...]  # the first row of each row group, followed by the total
    stored_row_bytes: int  # the mean of an uncompressed row, in the group where that is largest
    range_index: dict[str, Any] | None  # as pandas describes one: its name, start, stop and step
    index_column: str | None = None  # the column to make of that

    @classmethod
    def of(cls, file: File, first: Reader | None) -> "ParquetReader | None":
        """Read the footer, and return None if there are no rows.

        If the schema is that of `first`, the first file's reader, no values need to be sampled.
        """
        with _open_parquet(file) as parquet:
            metadata = parquet.metadata
            if metadata.num_rows == 0:
                return None
            schema = _arrow_schema(parquet)
            crs = crs_of_schema(schema)
            range_index = _range_index(schema, metadata.num_rows)
            if first is not None and first.schema is not None and first.schema.equals(schema):
                columns = first.columns
                schema = None  # which keeps the readers of a large folder small
            else:
                columns = describe_columns(schema, partial(_read_tables, parquet, _SAMPLE_ROWS))
            groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
            row_sizes = [group.total_byte_size // max(group.num_rows, 1) for group in groups]
            return cls(
                columns=columns,
                rows=metadata.num_rows,
                schema=schema,
                group_starts=(0, *accumulate(group.num_rows for group in groups)),
                stored_row_bytes=max(row_sizes),
                crs=crs,
                range_index=range_index,
            )

    def with_row_labels(self, *, is_only_file: bool) -> "ParquetReader":
        """Make a column of pandas' range index, which fits the rows no more once some are gone.

        One without a name labels nothing if it counts from 0, or if the file is one of several.
        """
        index = self.range_index
        if index is None:
            return self
        is_default = index["start"] == 0 and index["step"] == 1
        if index["name"] is None and (is_default or not is_only_file):
            return self
        name = str(index["name"])
        if index["name"] is None or name in [column.name for column in self.columns]:
            name = "__index_level_0__"  # as pandas would store it

        schema = self.schema
        if schema is not None:
            description = schema.pandas_metadata | {"index_columns": [name]}
            description["columns"].append(_INT64 | {"name": index["name"], "field_name": name})
            metadata = schema.metadata | {PANDAS_METADATA: json.dumps(description)}
            schema = schema.append(pa.field(name, pa.int64())).with_metadata(metadata)
        columns = (*self.columns, Column(name, "other"))
        return replace(self, columns=columns, schema=schema, index_column=name)

    def best_cut_near(self, wanted_cut: int, task_size: int) -> int:
        """Move the cut to the nearest edge of a row group, if groups are large and one is near."""
        largest_group = max(stop - start for start, stop in pairwise(self.group_starts))
        if largest_group <= _SMALL_GROUP_ROWS:
            return wanted_cut
        nearest_edge = min(self.group_starts, key=lambda edge: abs(edge - wanted_cut))
        is_near = abs(nearest_edge - wanted_cut) <= _MAX_CUT_SHIFT * task_size
        return nearest_edge if is_near else wanted_cut

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        if stop is None:
            stop = self.group_starts[-1]
        groups = [
            index
            for index, (group_start, group_stop) in enumerate(pairwise(self.group_starts))
            if group_start < stop and group_stop > start
        ]
        table_start = self.group_starts[groups[0]]
        stored_names = [name for name in names if name != self.index_column]
        with _open_parquet(file) as parquet:
            for table in _read_tables(parquet, self._batch_rows(names), stored_names, groups):
                table_stop = table_start + len(table)
                if self.range_index is not None and self.index_column in names:
                    positions = np.arange(table_start, table_stop)
                    labels = self.range_index["start"] + self.range_index["step"] * positions
                    table = table.append_column(self.index_column, pa.array(labels))
                if table_stop > start:
                    yield Batch(table[max(start - table_start, 0) : stop - table_start])
                if table_stop >= stop:
                    break
                table_start = table_stop

    def _batch_rows(self, names: Sequence[str]) -> int:
        """Return how many rows of these columns take about `BATCH_BYTES` in memory."""
        row_bytes = self.planned_row_bytes(names)
        of_any_size = {
            column.name for column in self.columns if column.kind in ("other", "unreadable")
        }
        if of_any_size.intersection(names):
            row_bytes = max(row_bytes, self.stored_row_bytes, _MIN_TEXT_ROW_BYTES)
        return BATCH_BYTES // row_bytes + 1


def _range_index(schema: pa.Schema, row_count: int) -> dict[str, Any] | None:
    """Return pandas' description of a range index, if there is one that fits the rows."""
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict):
            labels = range(index["start"], index["stop"], index["step"])
            return index if len(labels) == row_count else None
    return None


def _read_tables(
    parquet: pq.ParquetFile, batch_rows: int, names: Sequence[str], groups: list[int] | None = None
) -> Iterator[pa.Table]:
    """Yield the columns `names` of these row groups, or of all, `batch_rows` rows at a time."""
    schema = _arrow_schema(parquet)
    for batch in parquet.iter_batches(batch_rows, groups, list(names), use_threads=False):
        table = pa.Table.from_batches([batch])
        if any(map(pa.types.is_timestamp, table.schema.types)):
            table = table.cast(pa.schema(map(schema.field, table.column_names)))
        yield table


def _arrow_schema(parquet: pq.ParquetFile) -> pa.Schema:
    """Return the file's schema, with INT96 timestamps marked as UTC.

    Spark writes instants in that type, and Arrow would take them for wall-clock times.
    """
    schema = parquet.schema_arrow
    int96_names = {column.path for column in parquet.schema if column.physical_type == "INT96"}
    if not int96_names:
        return schema
    instant = pa.timestamp("us", "UTC")
    fields = [field.with_type(instant) if field.name in int96_names else field for field in schema]
    return pa.schema(fields, schema.metadata)


@contextmanager
def _open_parquet(file: File) -> Iterator[pq.ParquetFile]:
    """Open the file. Any error of Arrow's while it is open becomes a one-line InputError."""
    with file.open() as stream:
        try:
            yield pq.ParquetFile(
                stream,
                buffer_size=_READ_BUFFER_BYTES,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # nanoseconds reach only from 1677 to 2262
            )
        except pa.ArrowException as failure:
            raise undecodable_error(file.name, "Parquet", failure) from None
