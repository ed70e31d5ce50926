"""Read one sheet of an Excel workbook.

Every cell is turned into text, and then treated as a CSV's would be. That loses no digit, and it
means one set of rules for titles, headers, and numbers that someone typed as text.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ...errors import InputError, MissingSheet, warn
from ...kernels.arrays import slices
from ...options import Dialect
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from ..columns import folded, positions_of
from ..numerals import decimal_character, decimal_mark, is_number
from .cells import Row
from .header import TableStart
from .reader import PYTHON_CELL_BYTES, Reader
from .text_table import SAMPLE_ROWS, TextTable, batch_of, find_table

_SheetRows = list[list[Any]]  # cells as calamine gives them: str, float, bool, datetime and so on

_SHEET_CHECK_ROWS = 200  # rows of each sheet in which numbers are counted, to find the tables
# A sheet holds a table unless another has over this many times its numbers. A cover or a page of
# notes may hold a number or two, but not a table's worth.
_MAX_NUMBERS_RATIO = 5


@dataclass(frozen=True, kw_only=True)
class XlsxReader(Reader):
    """Reads the table on one sheet into batches of strings. One task reads it all."""

    sheet: str
    first_data_row: int  # from 0
    decimal: str  # of the numbers that were typed as text

    @classmethod
    def of(cls, file: File, dialect: Dialect) -> "XlsxReader | None":
        """Choose the sheet and find the table on it. Return None if that has no data rows."""
        workbook = _open_workbook(file)
        candidates = _candidate_sheets(workbook, dialect.sheet, file.name)
        samples = {name: _sheet_rows(workbook, name, limit=SAMPLE_ROWS) for name in candidates}
        sheet = _first_sheet_with_table(samples, file.name)

        given_start = None
        if dialect.header is not None:
            given_start = TableStart.from_header_option(dialect.header)
        table = find_table(_as_text(samples[sheet], "."), given_start, file.name)
        if table is None:
            return None
        typed_numbers = _numbers_typed_as_text(samples[sheet], table)
        data_rows = samples[sheet][table.first_data_row :]
        return cls(
            columns=table.columns,
            cell_types=tuple(
                (column.name, frozenset(type(cell) for cell in cells if cell != ""))
                for column, cells in zip(table.columns, zip(*data_rows, strict=True), strict=False)
            ),
            sheet=sheet,
            first_data_row=table.first_data_row,
            decimal=dialect.decimal or decimal_mark(typed_numbers, None, file.name),
        )

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        rows = _sheet_rows(_open_workbook(file), self.sheet)[self.first_data_row :]
        batch_rows = BATCH_BYTES // (PYTHON_CELL_BYTES * len(self.columns))
        for part in slices(len(rows), batch_rows):
            batch = batch_of(_as_text(rows[part], self.decimal), self.columns, self.decimal)
            if len(batch) > 0:
                yield batch


def _open_workbook(file: File) -> CalamineWorkbook:
    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        return CalamineWorkbook.from_filelike(content)
    except CalamineError:
        raise InputError(
            f"{file.name} is not a whole .xlsx workbook; if it is a zip archive, unpack it"
        ) from None


def _candidate_sheets(workbook: CalamineWorkbook, chosen: str | None, origin: str) -> list[str]:
    """Return the sheet that --sheet names, in any case; else the visible sheets; else all."""
    if chosen is None:
        sheets = workbook.sheets_metadata
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        return visible or workbook.sheet_names
    matching = [name for name in workbook.sheet_names if folded(name) == folded(chosen)]
    if not matching:
        raise MissingSheet(f"{origin} has no sheet {chosen!r}; it has {workbook.sheet_names}")
    return matching


def _first_sheet_with_table(samples: dict[str, _SheetRows], origin: str) -> str:
    """Return the name of the first sheet that holds a table, and warn if others do too."""
    number_counts = {name: _count_numbers(rows) for name, rows in samples.items()}
    with_tables = [
        name
        for name, count in number_counts.items()
        if _MAX_NUMBERS_RATIO * count >= max(number_counts.values())
    ]
    first = with_tables[0]
    if len(with_tables) > 1:
        warn(f"{origin}: using the sheet {first!r} of {with_tables}; --sheet picks another")
    return first


def _count_numbers(rows: _SheetRows) -> int:
    text_rows = _as_text(rows[:_SHEET_CHECK_ROWS], ".")
    return sum(1 for row in text_rows for cell in row if is_number(cell))


def _numbers_typed_as_text(rows: _SheetRows, table: TextTable) -> list[str]:
    """Return the strings in the numeric columns. Only they can have a decimal comma."""
    numeric = positions_of(table.columns, "number")
    cells = (row[position] for row in rows[table.first_data_row :] for position in numeric)
    return [cell for cell in cells if isinstance(cell, str)]


def _sheet_rows(workbook: CalamineWorkbook, name: str, limit: int | None = None) -> _SheetRows:
    """Return a sheet's rows, without the empty columns on the left.

    Empty rows at the top stay, so that --header and messages number the rows as Excel does.
    """
    sheet = workbook.get_sheet_by_name(name)
    first_column = sheet.start[1] if sheet.start else 0
    return [row[first_column:] for row in sheet.to_python(skip_empty_area=False, nrows=limit)]


def _as_text(rows: _SheetRows, decimal: str) -> list[Row]:
    """Write every cell as text, and real numbers with the decimal mark of the typed ones."""
    character = decimal_character(decimal)
    return [[_cell_as_text(cell, character) for cell in row] for row in rows]


def _cell_as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        # Excel stores whole numbers as floats too, and an id or a year must look like one.
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return str(cell)
