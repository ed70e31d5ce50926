"""Parquet, read by PyArrow a row group at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ...storage.files import File
from ..arrow_columns import describe_columns
from ..batch import BATCH_BYTES, Batch
from .reader import Reader

_CHEAP_TO_SPLIT = 2**16  # rows; a larger group is worth keeping to one task


@dataclass(frozen=True, kw_only=True)
class ParquetReader(Reader):
    group_starts: tuple[int, ...]  # and the total, at the end
    row_bytes: int  # unpacked, with all columns

    @classmethod
    def of(cls, file: File, first: Reader | None) -> "ParquetReader | None":
        with _opened(file) as parquet:
            metadata = parquet.metadata
            if not metadata.num_rows:
                return None
            schema = _with_instants(parquet)
            if first and first.schema is not None and first.schema.equals(schema):
                columns, schema = first.columns, None
            else:
                columns = describe_columns(schema, lambda names: _tables(parquet, 64, names))
            groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
            return cls(
                columns=columns,
                rows=metadata.num_rows,
                schema=schema,
                group_starts=(0, *accumulate(group.num_rows for group in groups)),
                row_bytes=max(group.total_byte_size // max(group.num_rows, 1) for group in groups),
            )

    def near_cut(self, at: int, share: int) -> int:
        edge = min(self.group_starts, key=lambda start: abs(start - at))
        large = max(b - a for a, b in pairwise(self.group_starts)) > _CHEAP_TO_SPLIT
        return edge if large and abs(edge - at) <= share // 4 else at

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        stop = self.group_starts[-1] if stop is None else stop
        spans = enumerate(pairwise(self.group_starts))
        groups = [group for group, (a, b) in spans if a < stop and b > start]
        wanted, at = set(names), self.group_starts[groups[0]]
        row_bytes = sum(8 * column.held for column in self.columns if column.name in wanted) + 8
        if any(
            column.kind in ("other", "unreadable")
            for column in self.columns
            if column.name in wanted
        ):
            row_bytes = max(row_bytes, self.row_bytes, 2**10)  # a dictionary hides its text's size
        with _opened(file) as parquet:
            for table in _tables(parquet, BATCH_BYTES // row_bytes + 1, names, groups):
                if at + len(table) > start:
                    yield Batch(table[max(start - at, 0) : stop - at])
                at += len(table)
                if at >= stop:
                    break


def _tables(
    parquet: pq.ParquetFile, rows: int, names: Sequence[str], groups: list[int] | None = None
) -> Iterator[pa.Table]:
    schema = _with_instants(parquet)
    for batch in parquet.iter_batches(rows, groups, list(names), use_threads=False):
        table = pa.Table.from_batches([batch])
        if any(pa.types.is_timestamp(kind) for kind in table.schema.types):
            table = table.cast(pa.schema(map(schema.field, table.column_names)))
        yield table


def _with_instants(parquet: pq.ParquetFile) -> pa.Schema:
    """Spark's INT96 timestamps are instants, which Arrow would take for wall-clock times."""
    instants = {column.path for column in parquet.schema if column.physical_type == "INT96"}
    schema, in_utc = parquet.schema_arrow, pa.timestamp("us", "UTC")
    if not instants:
        return schema
    fields = [one.with_type(in_utc) if one.name in instants else one for one in schema]
    return pa.schema(fields, schema.metadata)


@contextmanager
def _opened(file: File) -> Iterator[pq.ParquetFile]:
    with file.open() as stream:
        try:
            # Without a buffer size, Arrow reads a row group's whole column into memory at once.
            yield pq.ParquetFile(
                stream, buffer_size=2**20, pre_buffer=False, coerce_int96_timestamp_unit="us"
            )
        except pa.ArrowException as failure:
            cause = str(failure).splitlines()[0]
            raise InputError(f"{file.name} is not a whole Parquet file: {cause}") from None
