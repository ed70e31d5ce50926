"""Find the table in the first rows of a CSV file or a sheet, and name and describe its columns.

Both come here as rows of text cells, so that a workbook and its export as CSV give the same points.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from ...errors import InputError, warn
from ..batch import Batch
from ..columns import ID_CHECK_ROWS, Column, counts_up, positions_of, unique_names
from ..numerals import is_number
from ..shapes import text_column
from .cells import (
    Row,
    are_numeric,
    cell_at,
    column_cells,
    non_blank_rows,
    trimmed_width,
    usual_width,
)
from .header import TOP_ROWS, TableStart, guess_table_start

# A larger sample sees more of a column that is mostly empty, but its cells are tested in Python.
SAMPLE_ROWS = 2000  # the most rows that a reader passes to `find_table`
_SAMPLE_CELLS = 20_000  # about how many of their cells are tested
# With more rows than this the file may well go on, and fill a column that is empty in the sample.
_LONG_SAMPLE_ROWS = 500

# The sign before a header that is written as a comment: "#x", "// X" or "% x", but not "%CPU".
_COMMENT_SIGN = re.compile(r"^(#|//|%\s)\s*")
# The start of a postal code or an account number, such as "01067", but not of "0.5".
_LEADING_ZERO = re.compile(r"0\d")


@dataclass(frozen=True)
class TextTable:
    """Where a table's data begins, and what its columns hold."""

    first_data_row: int  # an index into the rows
    has_header: bool
    columns: tuple[Column, ...]
    numeric_cells: list[str]  # the sample of the numeric columns, row by row, to tell the decimal


def find_table(
    rows: Sequence[Row], given_start: TableStart | None, origin: str
) -> TextTable | None:
    """Describe the table in a file's first rows, or return None if they hold no data.

    `given_start` is what the user said about the header. Without it, the header is guessed.
    """
    sampled = _sample_row_indices(rows, given_start)
    if not sampled:
        return None
    start = given_start or guess_table_start(rows, sampled, origin)
    data_rows = [rows[index] for index in sampled if index >= start.first_data_row]
    if not data_rows:
        return None

    # A delimiter at the end of every row makes no column.
    width = min(usual_width(data_rows), max(map(trimmed_width, data_rows)))
    if start.header_row is None:
        names = [str(position) for position in range(width)]
    else:
        header = rows[start.header_row]
        if given_start is None:
            header_origin = f"{origin}: line {start.header_row + 1}"
            _refuse_if_names_are_missing(header, data_rows, width, header_origin)
        names = _column_names(header, width)

    if len(rows) > _LONG_SAMPLE_ROWS:
        _warn_of_empty_columns(names, rows[start.first_data_row :], origin)
    columns = tuple(
        _describe_column(name, column_cells(data_rows, position))
        for position, name in enumerate(names)
    )
    numeric = positions_of(columns, "number")
    return TextTable(
        first_data_row=start.first_data_row,
        has_header=start.header_row is not None,
        columns=columns,
        numeric_cells=[cell_at(row, position) for row in data_rows for position in numeric],
    )


def _sample_row_indices(rows: Sequence[Row], given_start: TableStart | None) -> list[int]:
    """Return the indices of the first rows that are not blank; fewer, the wider the table is."""
    indices = [index for index, row in enumerate(rows) if trimmed_width(row) > 0]
    if not indices:
        return []
    width = len(rows[indices[-1]])
    count = max(TOP_ROWS, _SAMPLE_CELLS // width)
    if given_start is not None:
        count += given_start.first_data_row
    return indices[:count]


def _column_names(header: Row, width: int) -> list[str]:
    """Return a distinct name for each of at least `width` columns."""
    names = [" ".join(name.split()) for name in header[: trimmed_width(header)]]
    if names:
        names[0] = _COMMENT_SIGN.sub("", names[0]) or names[0]  # a column may be called "#"
    # R's write.table puts no cell, not even an empty one, over the column of row names.
    if len(names) == len(header) == width - 1:
        names.insert(0, "")
    names += [""] * (width - len(names))
    return unique_names(names)


def _refuse_if_names_are_missing(
    header: Row, data_rows: Sequence[Row], width: int, origin: str
) -> None:
    """Refuse a header with too few cells, which leaves open which columns they name.

    One may be missing if the first column can be R's row names: distinct, and no measurements.
    """
    first_cells = [row[0] for row in data_rows]
    are_distinct = len(set(first_cells)) == len(first_cells)
    has_fractions = any(is_number(text) and "." in text for text in first_cells)
    needed_names = width - 1 if are_distinct and not has_fractions else width
    if len(header) < needed_names:
        raise InputError(
            f"{origin} has {len(header)} names for {width} columns; mend it, or give --header 0 "
            "--skip-bad-rows to go without"
        )


def _warn_of_empty_columns(names: list[str], rows: Sequence[Row], origin: str) -> None:
    for position, name in enumerate(names):
        if name and not any(cell_at(row, position).strip() for row in rows):
            warn(f"{origin}: column {name!r} is empty in the first rows, so it counts as text")


def _describe_column(name: str, cells: list[str]) -> Column:
    """Tell what a column holds, and note the signs that its numbers are no coordinates."""
    column = text_column(name, cells, numeric=are_numeric(cells))
    if column.kind != "number":
        return column
    first_cells = cells[:ID_CHECK_ROWS]
    column = replace(column, counts_up=counts_up(first_cells))
    if any(_LEADING_ZERO.match(text.strip()) for text in first_cells):
        column = replace(column, doubt="has leading zeros, like a code")
    return column


def batch_of(rows: Sequence[Row], columns: Sequence[Column], decimal: str) -> Batch:
    """Return ragged rows as a batch of strings.

    Blank rows are dropped. A short row gets empty cells, and a long one is marked as broken.
    """
    rows = non_blank_rows(rows)
    width = len(columns)
    broken = {
        index: f"{trimmed_width(row)} cells where there are {width} columns"
        for index, row in enumerate(rows)
        if len(row) > width and trimmed_width(row) > width
    }
    arrays = {
        column.name: pa.array(column_cells(rows, position), pa.string())
        for position, column in enumerate(columns)
    }
    return Batch(pa.table(arrays), decimal=decimal, broken=broken)
