"""Questions about rows of text cells, as a CSV file or a sheet has them. Rows may be ragged."""

from collections import Counter
from collections.abc import Sequence

from ..numerals import is_number, is_word
from ..shapes import shape_of_cell

Row = Sequence[str]

# Codes that parse as numbers: a postcode would lose its leading zero, and a phone number its plus.
LEADING_ZERO_OR_PLUS = r"0[0-9]+([.,][0-9]+)?|\+[0-9]+"


def is_value(text: str) -> bool:
    """Return whether the cell is data: a number, or a whole point such as "[0.5, 1]"."""
    return is_number(text) or shape_of_cell(text) is not None


def has_number(row: Row) -> bool:
    return any(map(is_number, row))


def has_word(row: Row) -> bool:
    return any(map(is_word, row))


def cell_at(row: Row, position: int) -> str:
    """Return the cell at this position, or an empty one if the row is too short."""
    return row[position] if position < len(row) else ""


def trimmed_width(row: Row) -> int:
    """Return the number of cells up to the last one that is not blank."""
    width = len(row)
    while width > 0 and not row[width - 1].strip():
        width -= 1
    return width


def non_blank_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if trimmed_width(row) > 0]


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells in one or more rows, and the larger one in a tie."""
    rows_by_width = Counter(map(len, rows))
    return max(rows_by_width, key=lambda width: (rows_by_width[width], width))


def are_numeric(cells: Sequence[str]) -> bool:
    """Return whether a column's cells hold a number, and at least as many numbers as words.

    A stray word must not make a numeric column pass for text, which would be left out in silence.
    """
    non_numbers = [text for text in cells if not is_number(text)]
    number_count = len(cells) - len(non_numbers)
    return number_count > 0 and number_count >= sum(map(is_word, non_numbers))


def column_cells(rows: Sequence[Row], position: int) -> list[str]:
    """Return every row's cell at this position."""
    return [cell_at(row, position) for row in rows]
