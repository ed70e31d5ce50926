"""Telling titles, the header and the first data row apart."""

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, warn
from ..columns import counts_up
from ..numerals import is_number, is_word
from .cells import Row, cell, numeric_columns, usual_width

TOP_ROWS = 50


class _Line(NamedTuple):
    """A row, and what it holds over the numeric columns."""

    at: int
    row: Row
    numbers: list[str]
    words: list[str]

    @property
    def filled(self) -> int:
        return sum(bool(text.strip()) for text in self.row)

    @property
    def counting(self) -> bool:
        return counts_up(self.numbers, least=2)


def guess_header(rows: Sequence[Row], filled: list[int], origin: str) -> tuple[int | None, int]:
    """The header's index if there is one, and that of the first data row.

    `filled` are the indices of the rows that are not blank.
    """
    with_numbers = [rows[at] for at in filled if any(map(is_number, rows[at]))]
    width = usual_width(with_numbers) if with_numbers else 0
    numeric = numeric_columns([row for row in with_numbers if len(row) >= width], width)
    if not numeric:
        return filled[0], filled[0] + 1

    lines = []
    for at in filled[: 2 * TOP_ROWS]:
        cells = [cell(rows[at], column) for column in numeric]
        lines.append(_Line(at, rows[at], [*filter(is_number, cells)], [*filter(is_word, cells)]))
    first = lines.index(max(lines[:TOP_ROWS], key=lambda line: len(line.numbers)))
    above, below = lines[:first], lines[first:]
    header = _of_words(above, below, origin) or _of_numbers(above, below, origin)
    if header:
        return header.at, header.at + 1

    # Without a header, a row above the first full one is data, if bad data, or else a title.
    most = max(line.filled for line in below)
    for line in above:
        if line.filled > most / 2 or not any(map(is_word, line.row)):
            return None, line.at
        if len(line.row) == width > 1:
            warn(
                f"{origin}: line {line.at + 1} is taken for a title; if it is data, give --header 0"
            )
    return None, below[0].at


def _of_words(above: list[_Line], below: list[_Line], origin: str) -> _Line | None:
    """The topmost of the fullest rows with words over the numbers. Rows under it are data."""
    most = max(line.filled for line in below)
    least = most if most <= 2 else (most + 1) // 2
    worded = [line for line in above if line.words and line.filled + _unnamed_index(line) >= least]
    if not worded:
        return None
    if most == 1:  # every title is as wide as the table, so only a blank line sets one apart
        return next(w for w in reversed(worded) if all(other.at != w.at - 1 for other in worded))
    line = max(
        worded, key=lambda w: (not w.numbers, min(w.filled + _unnamed_index(w), most), -w.at)
    )
    if line.counting or len(line.words) > 2 * len(line.numbers):
        return line
    raise _in_doubt(origin, line, f"has {line.words[0]!r} among numbers")


def _of_numbers(above: list[_Line], below: list[_Line], origin: str) -> _Line | None:
    """A header such as pandas' 0, 1, 2, or of years."""
    if above and _unnamed_index(above[-1]) and above[-1].counting:
        return above[-1]
    line, later = below[0], below[1:]
    if not later or not line.counting:
        return None
    whole = all(number.strip().isdecimal() for other in later for number in other.numbers)
    if not whole and line.numbers[0].strip() == "0" and not any(map(is_word, line.row)):
        return line
    unlike_the_rest = len(line.numbers) > 2 and not any(other.counting for other in later)
    if unlike_the_rest and (not whole or any(map(is_word, line.row))):
        raise _in_doubt(origin, line, "counts up, as a header of years would")
    return None


def _unnamed_index(line: _Line) -> bool:
    return not line.row[0].strip()


def _in_doubt(origin: str, line: _Line, why: str) -> InputError:
    return InputError(
        f"{origin}: line {line.at + 1} {why}; give --header {line.at + 1} if it is the header, or "
        "--header 0 if it is data"
    )
