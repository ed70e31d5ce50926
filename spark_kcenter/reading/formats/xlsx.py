"""Excel workbooks, one sheet of each."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ...errors import InputError, warn
from ...kernels.arrays import slices
from ...options import Dialect
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from ..columns import folded
from ..numerals import decimal_mark, is_number
from .grid import batch_of, find_grid
from .reader import Reader


@dataclass(frozen=True, kw_only=True)
class XlsxReader(Reader):
    sheet: str
    body: int
    decimal: str

    @classmethod
    def of(cls, file: File, dialect: Dialect) -> "XlsxReader | None":
        book = _workbook(file)
        tops = {name: _rows(book, name, 2000) for name in _sheets(book, dialect.sheet, file.name)}
        numbers = {
            name: sum(is_number(_text(cell, ".")) for row in rows[:200] for cell in row)
            for name, rows in tops.items()
        }
        # A cover or a page of notes may hold a number or two, but not a table's worth.
        tables = [name for name in tops if 5 * numbers[name] >= max(numbers.values())]
        if len(tables) > 1:
            warn(f"{file.name}: using the sheet {tables[0]!r} of {tables}; --sheet picks another")
        top = tops[tables[0]]
        grid = find_grid(
            [[_text(cell, ".") for cell in row] for row in top], dialect.header, file.name
        )
        if grid is None:
            return None
        numeric = [at for at, column in enumerate(grid.columns) if column.kind == "number"]
        typed = [row[at] for row in top[grid.body :] for at in numeric if isinstance(row[at], str)]
        decimal = dialect.decimal or decimal_mark(typed, None, file.name)
        return cls(columns=grid.columns, sheet=tables[0], body=grid.body, decimal=decimal)

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        rows = _rows(_workbook(file), self.sheet, None)[self.body :]
        for part in slices(len(rows), BATCH_BYTES // (64 * len(self.columns))):
            cells = [[_text(cell, self.decimal) for cell in row] for row in rows[part]]
            if len(batch := batch_of(cells, self.columns, self.decimal)):
                yield batch


def _workbook(file: File) -> CalamineWorkbook:
    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        return CalamineWorkbook.from_filelike(content)
    except CalamineError:
        raise InputError(
            f"{file.name} is not a whole .xlsx workbook; if it is a zip archive, unpack it"
        ) from None


def _sheets(book: CalamineWorkbook, asked: str | None, origin: str) -> list[str]:
    if asked is None:
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        return shown or book.sheet_names
    if found := [name for name in book.sheet_names if folded(name) == folded(asked)]:
        return found
    raise InputError(f"{origin} has no sheet {asked!r}; it has {book.sheet_names}")


def _rows(book: CalamineWorkbook, sheet: str, count: int | None) -> list[list[Any]]:
    """Rows as the user sees them numbered, without the empty columns on the left."""
    table = book.get_sheet_by_name(sheet)
    left = table.start[1] if table.start else 0
    return [row[left:] for row in table.to_python(skip_empty_area=False, nrows=count)]


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal[0])
    return str(cell)
