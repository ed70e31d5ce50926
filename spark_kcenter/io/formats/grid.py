"""Finding the table in the first rows of a sheet of text cells: titles, header, numeric columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from ...errors import InputError
from ..batch import Batch
from ..columns import Column, counts_up, unique_names
from ..numerals import is_number, is_word

Row = Sequence[str]

_TOP_ROWS = 50
_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Grid:
    body: int  # the index of the first row below the header
    has_header: bool
    columns: tuple[Column, ...]
    numerals: list[str]  # cells of the numeric columns


def find_grid(rows: Sequence[Row], header: int | None, origin: str) -> Grid | None:
    """None if there are no data rows. `header` is a row's index plus 1, or 0 for none."""
    filled = [index for index, row in enumerate(rows) if _extent(row)]
    if not filled:
        return None
    filled = filled[: max(_TOP_ROWS, _SAMPLE_CELLS // len(rows[filled[-1]])) + (header or 0)]
    if header is None:
        header_at, body = _guess_header(rows, filled, origin)
    else:
        header_at, body = (header - 1 if header else None), header
    data = [rows[index] for index in filled if index >= body]
    if not data:
        return None
    width = min(usual_width(data), max(map(_extent, data)))
    if header_at is None:
        names = [str(position) for position in range(width)]
    else:
        names = [" ".join(cell.split()) for cell in rows[header_at][: _extent(rows[header_at])]]
        names[:1] = [name.removeprefix("#").strip() or name for name in names[:1]]
        if len(names) == width - 1 == len(rows[header_at]):
            names.insert(0, "")  # R writes no name over its row names
        names += [""] * (width - len(names))
    numeric, columns = _numeric(data, len(names)), []
    for at, name in enumerate(unique_names(names)):
        rising = at in numeric and counts_up([_cell(row, at) for row in data[:64]])
        columns.append(Column(name, "number" if at in numeric else "other", counts_up=rising))
    numerals = [_cell(row, at) for row in data for at in numeric]
    return Grid(body, header_at is not None, tuple(columns), numerals)


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def batch_of(rows: Sequence[Row], columns: Sequence[Column], decimal: str) -> Batch:
    """Blank rows are no rows. A short row has empty cells; a long one is broken."""
    width, rows = len(columns), [row for row in rows if _extent(row)]
    broken = {
        index: f"{_extent(row)} cells where there are {width} columns"
        for index, row in enumerate(rows)
        if len(row) > width and _extent(row) > width
    }
    cells = {
        column.name: pa.array([_cell(row, at) for row in rows], pa.string())
        for at, column in enumerate(columns)
    }
    return Batch(pa.table(cells), decimal=decimal, broken=broken)


def _guess_header(rows: Sequence[Row], filled: list[int], origin: str) -> tuple[int | None, int]:
    """The header's index if there is one, and that of the first data row."""
    with_numbers = [rows[index] for index in filled if any(map(is_number, rows[index]))]
    if not with_numbers:
        return filled[0], filled[0] + 1
    width = usual_width(with_numbers)
    numeric = _numeric([row for row in with_numbers if len(row) >= width], width)
    if not numeric:
        return filled[0], filled[0] + 1

    def numbers(index: int) -> int:
        return sum(is_number(_cell(rows[index], at)) for at in numeric)

    def words(index: int) -> int:
        return sum(is_word(_cell(rows[index], at)) for at in numeric)

    def cells(index: int) -> int:
        return sum(bool(cell.strip()) for cell in rows[index])

    first = max(filled[:_TOP_ROWS], key=numbers)
    above = [index for index in filled if index < first]
    most = max(map(cells, filled[len(above) :]))
    worded = [
        index for index in above if words(index) and cells(index) > (most - 1) / 2 + (most == 2) / 2
    ]
    # The fullest row names the columns. Rows between it and the numbers are data, if bad data.
    if worded:
        at = max(
            worded, key=lambda index: (min(cells(index), most - 1), not numbers(index), -index)
        )
        if most == 1:
            at = next(i for i in reversed(worded) if i - 1 not in worded)
        if not numbers(at) or _is_counting(rows[at], numeric) or words(at) > 2 * numbers(at):
            return at, at + 1
        raise InputError(
            f"{origin}: line {at + 1} has both words and numbers over numeric columns, such as "
            f"{next(c for c in rows[at] if is_word(c))!r}; give --header {at + 1} if it is the "
            "header, or --header 0 if it is data"
        )
    later = [rows[index] for index in filled if index > first]
    if later and len(numeric) > 1 and _is_counting(rows[first], numeric):
        whole = all(_cell(row, at).strip().isdecimal() for row in later for at in numeric)
        if not whole and _cell(rows[first], numeric[0]).strip() in ("0", ""):
            return first, first + 1  # pandas names a matrix's columns 0, 1, 2, ...
        if (
            len(numeric) > 2
            and not any(_is_counting(row, numeric) for row in later)
            and (not whole or any(map(is_word, rows[first])))
        ):
            raise InputError(
                f"{origin}: line {first + 1} counts up like a header of years; give "
                f"--header {first + 1} if it is the header, or --header 0 if it is data"
            )
    for index in above:
        if not _cell(rows[index], 0).strip() and _is_counting(rows[index], numeric):
            return index, index + 1
        if not any(map(is_word, rows[index])) or cells(index) > most / 2:
            return None, index
    return None, first


def _numeric(rows: Sequence[Row], width: int) -> list[int]:
    """Columns with at least as many numbers as words: a stray word must not hide one."""
    found = []
    for at in range(width):
        cells = [_cell(row, at) for row in rows]
        others = [cell for cell in cells if not is_number(cell)]
        if len(cells) - len(others) >= max(1, sum(map(is_word, others))):
            found.append(at)
    return found


def _is_counting(row: Row, numeric: list[int]) -> bool:
    cells = [cell.strip() for at in numeric if is_number(cell := _cell(row, at))]
    if len(cells) < 2 or not cells[0].isdecimal():
        return False
    return cells == [str(int(cells[0]) + step) for step in range(len(cells))]


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _extent(row: Row) -> int:
    """The number of cells up to the last one that is not blank."""
    extent = len(row)
    while extent and not row[extent - 1].strip():
        extent -= 1
    return extent
