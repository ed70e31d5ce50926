"""Finding the table in the first rows of a sheet of text cells: titles, header, numeric columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from ...errors import InputError, warn
from ..batch import Batch
from ..columns import Column, counts_up, unique_names
from ..numerals import is_number
from ..shapes import text_column
from .cells import Row, cell, extent, is_value, numeric_columns, usual_width
from .header import TOP_ROWS, guess_header

_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Grid:
    body: int  # the index of the first row below the header
    has_header: bool
    columns: tuple[Column, ...]
    numerals: list[str]  # cells of the numeric columns


def find_grid(rows: Sequence[Row], header: int | None, origin: str) -> Grid | None:
    """None if there are no data rows. `header` is a row's index plus 1, or 0 for none."""
    filled = [index for index, row in enumerate(rows) if extent(row)]
    if not filled:
        return None
    filled = filled[: max(TOP_ROWS, _SAMPLE_CELLS // len(rows[filled[-1]])) + (header or 0)]
    if header is None:
        # A whole point in a cell tells data from a header as well as a number does.
        plain = {
            at: [c if is_number(c) or not is_value(c) else "0.5" for c in rows[at]] for at in filled
        }
        header_at, body = guess_header(
            [plain.get(at, row) for at, row in enumerate(rows)], filled, origin
        )
    else:
        header_at, body = (header - 1 if header else None), header
    data = [rows[index] for index in filled if index >= body]
    if not data:
        return None
    width = min(usual_width(data), max(map(extent, data)))
    if header_at is None:
        names = [str(position) for position in range(width)]
    else:
        names = [" ".join(name.split()) for name in rows[header_at][: extent(rows[header_at])]]
        names[:1] = [re.sub(r"^(#|//|%\s)\s*", "", name) or name for name in names[:1]]
        if header is None:
            _refuse_if_misaligned(rows[header_at], data, width, f"{origin}: line {header_at + 1}")
        if len(names) == width - 1 == len(rows[header_at]):
            names.insert(0, "")  # R writes no name over its row names
        names += [""] * (width - len(names))
    numeric, columns = numeric_columns(data, len(names)), []
    for at, name in enumerate(unique_names(names)):
        if name and len(rows) > 500 and not any(cell(row, at).strip() for row in rows[body:]):
            warn(f"{origin}: column {name!r} is empty in the first rows, so it counts as text")
        cells = [cell(row, at) for row in data]
        column = text_column(name, cells, numeric=at in numeric)
        if column.kind == "number":
            coded = any(re.match(r"0\d", text.strip()) for text in cells[:64])
            doubt = "has leading zeros, like a code" * coded
            column = replace(column, counts_up=counts_up(cells[:64]), doubt=doubt)
        columns.append(column)
    numeric = [at for at in numeric if columns[at].kind == "number"]
    numerals = [cell(row, at) for row in data for at in numeric]
    return Grid(body, header_at is not None, tuple(columns), numerals)


def _refuse_if_misaligned(names: Row, data: Sequence[Row], width: int, where: str) -> None:
    """Too few names leave open which columns they are of, unless the first holds row names."""
    firsts = [row[0] for row in data]
    labels = len(set(firsts)) == len(firsts) and not any(is_number(t) and "." in t for t in firsts)
    if len(names) < width - labels:
        raise InputError(
            f"{where} has {len(names)} names for {width} columns; mend it, or give --header 0 "
            "--skip-bad-rows to go without"
        )


def batch_of(rows: Sequence[Row], columns: Sequence[Column], decimal: str) -> Batch:
    """Blank rows are no rows. A short row has empty cells; a long one is broken."""
    width, rows = len(columns), [row for row in rows if extent(row)]
    broken = {
        index: f"{extent(row)} cells where there are {width} columns"
        for index, row in enumerate(rows)
        if len(row) > width and extent(row) > width
    }
    cells = {
        column.name: pa.array([cell(row, at) for row in rows], pa.string())
        for at, column in enumerate(columns)
    }
    return Batch(pa.table(cells), decimal=decimal, broken=broken)
