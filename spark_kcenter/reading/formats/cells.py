"""Rows of text cells, as a CSV or a sheet has them."""

from collections import Counter
from collections.abc import Sequence

from ..numerals import is_number, is_word
from ..shapes import shape_of_cell

Row = Sequence[str]


def is_value(text: str) -> bool:
    """A number, or a whole point."""
    return is_number(text) or shape_of_cell(text) is not None


def cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def extent(row: Row) -> int:
    """The number of cells up to the last one that is not blank."""
    count = len(row)
    while count and not row[count - 1].strip():
        count -= 1
    return count


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """Those with at least as many numbers as words: a stray word must not hide one."""
    found = []
    for at in range(width):
        others = [text for row in rows if not is_number(text := cell(row, at))]
        if len(rows) - len(others) >= max(1, sum(map(is_word, others))):
            found.append(at)
    return found
