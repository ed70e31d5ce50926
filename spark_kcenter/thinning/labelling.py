"""Joining the drops to the input's whole rows.

Both are shuffled by ranges of row numbers. In each range the drops come first, and a task holds
only those. The rows then stream past them, in the input's order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..kernels.arrays import Array, groups, slices
from ..reading.batch import Batch, join_small_tables
from ..reading.numbering import NumberedBatch, numbered
from ..reading.points import check, in_pieces
from ..runtime.dataset import SHUFFLED_BYTES
from ..runtime.engine import RDD, ShuffleRecord
from ..writing.input_rows import as_table, survey
from ..writing.tables import with_columns, without_views
from .ranked import DROP_BYTES, Drops
from .thin import Thinning

ADDED_COLUMNS = ("representative", "distance")
SKIPPED = -1  # in place of the representative of a bad row

_MOST_ROWS_PER_RANGE = 2**22  # a task holds 16 bytes for each


class Labelled(NamedTuple):
    """Consecutive whole rows, with the (n,) numbers of their representatives, and distances."""

    first_row: int
    table: pa.Table
    representatives: Array
    distances: Array

    @property
    def is_kept(self) -> Array:
        return self.representatives == self.first_row + np.arange(len(self.table))

    def kept_rows(self) -> pa.Table:
        return self.table.filter(self.is_kept)

    def all_rows(self) -> pa.Table:
        """Return the rows with the `ADDED_COLUMNS`, which are null for a bad row."""
        is_bad = self.representatives == SKIPPED
        added = [pa.array(values, mask=is_bad) for values in (self.representatives, self.distances)]
        return with_columns(self.table, dict(zip(ADDED_COLUMNS, added, strict=True)))


class _InputRows(NamedTuple):
    """Consecutive whole rows as an Arrow stream, and an (n,) mask of the good ones.

    A slice of a table would be pickled with all of the table's memory.
    """

    first_row: int
    stream: pa.Buffer
    is_good: Array


@dataclass(frozen=True)
class _Ranges:
    """Ranges of `length` row numbers, one for each partition.

    The shuffle sorts records by the offset of their first row, which no other record of their kind
    has. For the input's rows, `length` is added to that, so that they come after all the drops.
    """

    length: int

    def place_drops(self, blocks: Iterator[Drops]) -> Iterator[ShuffleRecord[Drops | _InputRows]]:
        for drops in blocks:
            for members in groups(drops.numbers // self.length):
                for part in slices(len(members), SHUFFLED_BYTES // DROP_BYTES):
                    piece = drops[members[part]]
                    partition, offset = divmod(int(piece.numbers[0]), self.length)
                    yield partition, offset, piece

    def place_rows(
        self, first_row: int, table: pa.Table, is_good: Array
    ) -> Iterator[ShuffleRecord[Drops | _InputRows]]:
        rows_per_record = ceil(len(table) * SHUFFLED_BYTES / (table.nbytes + 1))
        start = 0
        while start < len(table):
            partition, offset = divmod(first_row + start, self.length)
            stop = min(len(table), start + rows_per_record, start + self.length - offset)
            rows = _InputRows(first_row + start, _as_stream(table[start:stop]), is_good[start:stop])
            yield partition, self.length + offset, rows
            start = stop

    def join(self, index: int, records: Iterator[Drops | _InputRows]) -> Iterator[Labelled]:
        range_start = index * self.length
        representatives = range_start + np.arange(self.length)
        distances = np.zeros(self.length)
        for record in records:
            if isinstance(record, Drops):
                representatives[record.numbers - range_start] = record.representatives
                distances[record.numbers - range_start] = record.distances
                continue
            start = record.first_row - range_start
            part = slice(start, start + len(record.is_good))
            of_rows = np.where(record.is_good, representatives[part], SKIPPED)
            table = pa.ipc.open_stream(record.stream).read_all()
            yield Labelled(record.first_row, table, of_rows, distances[part])


def label(
    thinning: Thinning, format_name: str = "parquet", columns: list[str] | None = None
) -> RDD[Labelled]:
    """Return all the input's rows in order, each with its representative.

    The cells of a text file are prepared for the format that is named. With `columns`, the rows
    have only those.
    """
    engine = thinning.dropped.engine
    selection = thinning.selection
    costs = thinning.costs
    has_bad_rows = thinning.summary.skipped > 0
    scan = thinning.source.scan(engine)
    numbering, known = survey(thinning.source, scan, engine, selection.names, format_name)

    partitions = max(len(thinning.data.sizes), ceil(numbering.row_count / _MOST_ROWS_PER_RANGE))
    ranges = _Ranges(ceil(numbering.row_count / partitions))

    def good_rows(batch: Batch) -> Array:
        if not has_bad_rows:
            return np.ones(len(batch), bool)
        checked = (check(piece, selection, costs) for piece in in_pieces(batch, selection, costs))
        return np.concatenate([np.isin(np.arange(each.count), each.positions) for each in checked])

    def place(batches: Iterator[NumberedBatch]) -> Iterator[ShuffleRecord[Drops | _InputRows]]:
        for first_row, batch in batches:
            table = without_views(as_table(batch, known, format_name))
            if columns is not None:
                table = table.select(columns)
            yield from ranges.place_rows(first_row, table, good_rows(batch))

    rows = numbered(scan.batches, engine.broadcast(numbering)).mapPartitions(place)
    drops = [part.mapPartitions(ranges.place_drops) for part in thinning.dropped.parts]
    return engine.shuffle_together([rows, *drops], partitions).mapPartitionsWithIndex(ranges.join)


def as_tables(labelled: RDD[Labelled], *, all_rows: bool) -> RDD[pa.Table]:
    """Return the kept rows, or all with their labels, in tables of a good size to write."""
    tables = labelled.map(Labelled.all_rows if all_rows else Labelled.kept_rows)
    return tables.mapPartitions(join_small_tables)


def _as_stream(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()
