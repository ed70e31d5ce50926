"""Reading the input's rows with all their columns, in order to write them out again.

A task sees only its own batches. Two things depend on the whole input: the number of each row, and
the type of each text column. A first pass, `survey`, finds both.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..errors import warn
from ..kernels import sparse
from ..reading.arrow_points import as_one_array, from_numpy
from ..reading.batch import Batch
from ..reading.numbering import Numbering
from ..reading.sources.base import Run, Scan, Source
from ..reading.unpacking import is_list
from ..reading.vector_column import as_vector_table
from ..runtime.engine import Engine, summarize_partitions
from .column_types import ColumnType, ColumnTypes, convert, infer_types, most_general

_KEYS_IN_WARNING = 9  # at most, so that the warning stays short


def survey(source: Source, scan: Scan, engine: Engine) -> tuple[Numbering, ColumnTypes]:
    """Count the rows and infer the types. This runs a job, unless the files state both."""
    if scan.runs is not None:
        return Numbering.of(scan.runs, source), {}

    of_no_rows = _runs_and_types(iter([]))
    with engine.step("looking at the columns"):
        partitions = summarize_partitions(scan.batches, _runs_and_types, of_no_rows)
    column_types = most_general(types for _, types in partitions)
    _warn_of_unread_keys(column_types)
    return Numbering.of([runs for runs, _ in partitions], source), column_types


def as_table(batch: Batch, column_types: ColumnTypes, *, as_written: bool) -> pa.Table:
    """Return the batch as an Arrow table, in which text columns of numbers have become numeric.

    With `as_written` they stay text, so that 1.10 is still 1.10 in a CSV. Lists and numbers with a
    decimal comma are converted even so, as the output has one way to write those.
    A sparse matrix becomes one column of Vectors.
    """
    if sparse.is_matrix(batch.rows):
        return as_vector_table(batch.rows)
    if isinstance(batch.rows, np.ndarray):
        return pa.table(
            {str(index): from_numpy(column) for index, column in enumerate(batch.rows.T)}
        )
    if batch.decimal is None:  # the cells have types already
        return batch.rows

    keeps_text = as_written and batch.decimal != ","
    columns = {}
    for name in batch.rows.column_names:
        cells = as_one_array(batch.rows[name])
        if keeps_text and not is_list(cells.type):
            columns[name] = cells
        else:
            columns[name] = convert(cells, column_types[name], batch.decimal)
    return pa.table(columns)


def _runs_and_types(batches: Iterator[Batch]) -> tuple[list[Run], ColumnTypes]:
    runs = []
    types_of_batches = []
    for batch in batches:
        runs.append(Run(batch.file, len(batch)))
        types_of_batches.append(infer_types(batch))
    return runs, most_general(types_of_batches)


def _warn_of_unread_keys(column_types: ColumnTypes) -> None:
    unread = sorted(name for name in column_types if column_types[name] is ColumnType.UNREAD)
    if unread:
        keys = ", ".join(repr(name) for name in unread[:_KEYS_IN_WARNING])
        warn(f"not written, as the first rows lack them: the keys {keys}")
