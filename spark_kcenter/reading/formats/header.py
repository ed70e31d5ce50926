"""Telling titles, the header and the first data row apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
    if len(filled) > 1 and _is_count_line(rows[filled[0]], rows[filled[1]], len(filled) - 1):
        return None, filled[1]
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


def _is_count_line(row: Row, below: Row, seen: int) -> bool:
    """The number of rows and perhaps of values, as word2vec and point clouds begin."""
    if len(row) > 2 or not all(text.isdecimal() and len(text) < 16 for text in row):
        return False
    if len(row) == 1:
        return len(below) > 2 and int(row[0]) >= seen and all(map(is_number, below))
    numbers = len(below) - (not is_number(below[0]) or len(below) == int(row[1]) + 1)
    is_other = len(below) > 2 or not is_number(below[0])
    return is_other and int(row[1]) == numbers and all(map(is_number, below[1:]))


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
    if above and _unnamed_index(above[-1]):
        named_rows = not any(map(_unnamed_index, below)) and len(above[-1].numbers) > 1
        if above[-1].counting or (named_rows and len(above) == 1 and _is_index(below)):
            return above[-1]
    line, later = below[0], below[1:]
    if later and _unnamed_index(line) and all(is_word(other.row[0]) for other in later):
        if len(line.numbers) > 1 and (line.counting or _is_a_scale(line, later)):
            return line
        if len(line.numbers) > 1 and all(number.strip().isdecimal() for number in line.numbers):
            raise _in_doubt(origin, line, "alone has no label, as a header would")
    if later and not line.counting and _is_a_scale(line, later):
        raise _in_doubt(origin, line, "runs in order and is unlike the rest, as wavelengths would")
    if not later or not line.counting:
        return None
    whole = all(number.strip().isdecimal() for other in later for number in other.numbers)
    if not whole and line.numbers[0].strip() == "0" and not any(map(is_word, line.row)):
        return line
    unlike_the_rest = len(line.numbers) > 2 and not any(other.counting for other in later)
    if unlike_the_rest and (not whole or any(map(is_word, line.row))):
        raise _in_doubt(origin, line, "counts up, as a header of years would")
    return None


def _is_index(lines: list[_Line]) -> bool:
    firsts = [line.row[0].strip() for line in lines]
    return len(set(firsts)) == len(firsts) and all(
        re.fullmatch(r"\d+|0\d[\d.]+", t) for t in firsts
    )


def _is_a_scale(line: _Line, later: list[_Line]) -> bool:
    """Whether its numbers are in order, and either evenly spaced or far from all the others."""
    try:
        own = np.array([text.replace(",", ".") for text in line.numbers], float)
        full = [other.numbers for other in later if len(other.numbers) == len(own)]
        rest = np.array([[text.replace(",", ".") for text in row] for row in full], float)
    except ValueError:
        return False
    worded = any(map(is_word, line.row)) or _unnamed_index(line)
    if len(own) < 3 - worded or not len(rest) or not np.isfinite(np.append(own, rest)).all():
        return False
    with np.errstate(all="ignore"):
        steps, others = np.diff(own), np.diff(rest)
        if not ((steps > 0).all() or (steps < 0).all()):
            return False
        is_even = np.ptp(steps) <= 0.02 * abs(steps[0]) and len(own) > 2
        is_even &= not (np.ptp(others, axis=1) <= 0.02 * np.abs(others[:, 0])).any()
        other_type = (own % 1 == 0).all() and not (rest % 1 == 0).all(axis=1).any()
        margin = 2 * np.ptp(rest)
        is_far = ((own > rest.max() + margin) | (own < rest.min() - margin)).all()
        # A row that is merely far away is an outlier. The numbers of a scale lie close together.
        is_far &= (own > 0).all() and (other_type or np.abs(steps).max() < own.min() / 4)
    return bool(
        (is_even and (other_type or len(own) > 3)) or (is_far and (worded or len(rest) > 1))
    )


def _unnamed_index(line: _Line) -> bool:
    return not line.row[0].strip()


def _in_doubt(origin: str, line: _Line, why: str) -> InputError:
    return InputError(
        f"{origin}: line {line.at + 1} {why}; give --header {line.at + 1} if it is the header, or "
        "--header 0 if it is data"
    )
