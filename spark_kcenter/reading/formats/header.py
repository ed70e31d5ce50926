"""Tell a table's titles, its header and its first row of data apart.

A header that is read as data is a false point, and often the farthest. A row that is read as a
header is a lost point. Neither shows in the result, so where the rows leave real doubt we raise an
InputError that names --header.

The rules compare each of the first rows with the numeric columns below it. In order:

1. A first line of counts, as word2vec writes, is skipped (`_is_count_line`).
2. A row with words over the numeric columns is the header (`_header_of_words`).
3. A row of numbers may be one too, such as pandas' 0, 1, 2 (`_header_of_numbers`).
4. Otherwise there is no header, but there may be titles (`_first_row_below_titles`).
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError, warn
from ..columns import counts_up
from ..numerals import is_number, is_word
from ..shapes import is_hex
from .cells import (
    Row,
    are_numeric,
    cell_at,
    column_cells,
    has_number,
    has_word,
    is_value,
    usual_width,
)
from .scales import is_scale

TOP_ROWS = 50  # the data must begin within this many rows, not counting blank ones
_COMPARED_ROWS = 2 * TOP_ROWS  # so that even the lowest header has rows to be compared with

_MAX_COUNT_DIGITS = 15  # a longer whole number is an id or a string of bits, and counts nothing
_NARROW_TABLE_CELLS = 2  # up to this width a header must be full, as a title would fill half of it
# A header has more than this many words per number. With fewer it may be data with bad cells.
_WORDS_PER_NUMBER = 2
_MIN_YEARS = 3  # consecutive numbers that suggest a header; two are common enough in data

# A label in a saved index: a whole number, or a code with a leading zero, such as "01.2".
_INDEX_LABEL = re.compile(r"\d+|0\d[\d.]+")


@dataclass(frozen=True)
class TableStart:
    """Where a table's header and data are, as indices into a file's rows."""

    header_row: int | None  # None if there is no header
    first_data_row: int

    @classmethod
    def with_header(cls, header_row: int) -> "TableStart":
        return cls(header_row, header_row + 1)

    @classmethod
    def without_header(cls, first_data_row: int) -> "TableStart":
        return cls(None, first_data_row)

    @classmethod
    def from_header_option(cls, row_number: int) -> "TableStart":
        """Translate --header, which numbers the rows from 1, and has 0 for no header."""
        return cls.without_header(0) if row_number == 0 else cls.with_header(row_number - 1)


@dataclass(frozen=True)
class _Line:
    """A row that is not blank, and what it holds over the numeric columns."""

    index: int  # among all rows
    cells: Row
    numbers: list[str]  # over the numeric columns
    words: list[str]  # over the numeric columns

    @classmethod
    def of(cls, index: int, cells: Row, numeric_positions: list[int]) -> "_Line":
        over_numeric_columns = [cell_at(cells, position) for position in numeric_positions]
        numbers = [text for text in over_numeric_columns if is_number(text)]
        words = [text for text in over_numeric_columns if is_word(text)]
        return cls(index, cells, numbers, words)

    @property
    def filled_cells(self) -> int:
        """The number of cells that are not blank."""
        return sum(1 for text in self.cells if text.strip())

    @property
    def starts_blank(self) -> bool:
        """Whether the first cell is blank, as pandas and R leave it over a saved index."""
        return not self.cells[0].strip()

    @property
    def named_columns(self) -> int:
        """How many columns it would account for as a header, with the unnamed index if any."""
        return self.filled_cells + 1 if self.starts_blank else self.filled_cells

    @property
    def counts_up(self) -> bool:
        return are_consecutive(self.numbers)

    @property
    def has_only_whole_numbers(self) -> bool:
        return all(number.strip().isdecimal() for number in self.numbers)


def are_consecutive(cells: Sequence[str]) -> bool:
    """Return whether two or more cells count up by one, as in a header of positions or years."""
    return counts_up(cells, least=2)


def guess_table_start(rows: Sequence[Row], sampled: list[int], origin: str) -> TableStart:
    """Find the header, if there is one, and the first row of data.

    `sampled` has the indices of the rows to look at: at least one, and none that is blank.

    >>> guess_table_start([["Depots"], [], ["x", "y"], ["1.5", "2"]], [0, 2, 3], "a.csv")
    TableStart(header_row=2, first_data_row=3)
    """
    sample = [_with_points_as_numbers(rows[index], rows[sampled[-1]]) for index in sampled]
    if len(sample) > 1 and _is_count_line(sample[0], sample[1], rows_below=len(sample) - 1):
        return TableStart.without_header(sampled[1])

    rows_with_numbers = [row for row in sample if has_number(row)]
    if not rows_with_numbers:
        return TableStart.with_header(sampled[0])
    width = usual_width(rows_with_numbers)
    full_rows = [row for row in rows_with_numbers if len(row) >= width]
    numeric = [index for index in range(width) if are_numeric(column_cells(full_rows, index))]
    if not numeric:
        return TableStart.with_header(sampled[0])

    # Divide the rows at the first one that has the most numbers. That one is data, or a header of
    # numbers. Those above it are titles, a header of words, or data with gaps.
    compared = zip(sampled[:_COMPARED_ROWS], sample, strict=False)
    lines = [_Line.of(index, row, numeric) for index, row in compared]
    number_counts = [len(line.numbers) for line in lines[:TOP_ROWS]]
    division = number_counts.index(max(number_counts))
    above = lines[:division]
    below = lines[division:]

    header = _header_of_words(above, below, origin) or _header_of_numbers(above, below, origin)
    if header is not None:
        return TableStart.with_header(header.index)
    return TableStart.without_header(_first_row_below_titles(above, below, width, origin))


def _with_points_as_numbers(row: Row, last_row: Row) -> Row:
    """Put a number in place of each whole point, which tells data from a header just as well.

    It is a fraction, so that it cannot pass for a count, an index or a year. A hash in hexadecimal
    is a point only above another, as a header may name its columns by such.
    """

    def is_point(position: int, text: str) -> bool:
        is_hash = is_hex(text) and is_hex(cell_at(last_row, position))
        return not is_number(text) and (is_hash or is_value(text))

    return ["0.5" if is_point(position, text) else text for position, text in enumerate(row)]


def _is_count_line(row: Row, next_row: Row, rows_below: int) -> bool:
    """Return whether a file's first row gives the table's size, and is no part of it."""
    are_counts = all(text.isdecimal() and len(text) <= _MAX_COUNT_DIGITS for text in row)
    if not are_counts:
        return False
    if len(row) == 1:
        return _is_point_count(int(row[0]), next_row, rows_below)
    if len(row) == 2:
        return _is_vector_dimension(int(row[1]), next_row)
    return False


def _is_point_count(count: int, next_row: Row, rows_below: int) -> bool:
    """Recognize a point cloud such as a .pts file: the number of points, then rows of x y z."""
    return len(next_row) >= 3 and all(map(is_number, next_row)) and count >= rows_below


def _is_vector_dimension(dimension: int, next_row: Row) -> bool:
    """Recognize word2vec's "ROWS DIMENSION", over rows of that many numbers and perhaps a word."""
    if not all(map(is_number, next_row[1:])):
        return False
    if not is_number(next_row[0]):
        return len(next_row) == dimension + 1
    if len(next_row) <= 2:  # then the supposed counts are just like any other row
        return False
    return len(next_row) in (dimension, dimension + 1)  # the word may be a number, such as "1990"


def _header_of_words(above: list[_Line], below: list[_Line], origin: str) -> _Line | None:
    """Return the row that has words over the numeric columns, and is too full to be a title.

    Of several, one without numbers is preferred, then the fullest, then the topmost. Any others
    under it, such as a row of units, are data, and so are reported as bad rows.
    """
    table_cells = max(line.filled_cells for line in below)
    min_named_columns = table_cells if table_cells <= _NARROW_TABLE_CELLS else table_cells / 2
    candidates = [line for line in above if line.words and line.named_columns >= min_named_columns]
    if not candidates:
        return None
    if table_cells == 1:
        # Every title is as wide as the table, so only a blank line can set one apart.
        return _top_of_last_paragraph(candidates)

    def preference(line: _Line) -> tuple[bool, int]:
        return not line.numbers, min(line.named_columns, table_cells)

    header = max(candidates, key=preference)  # which takes the first of equals
    if header.counts_up or len(header.words) > _WORDS_PER_NUMBER * len(header.numbers):
        return header
    raise _doubt_error(origin, header, f"has {header.words[0]!r} among numbers")


def _top_of_last_paragraph(lines: list[_Line]) -> _Line:
    """Return the last of the lines that does not come directly under another of them."""
    indices = {line.index for line in lines}
    return next(line for line in reversed(lines) if line.index - 1 not in indices)


def _header_of_numbers(above: list[_Line], below: list[_Line], origin: str) -> _Line | None:
    """Return a row of numbers that is a header for certain. Raise if one only may be."""
    if above and _is_header_over_numeric_index(above, below):
        return above[-1]
    line, *later = below
    if not later:
        return None

    if _is_sole_row_without_label(line, later):
        if line.counts_up or _is_scale(line, later):
            return line
        if line.has_only_whole_numbers:
            raise _doubt_error(origin, line, "alone has no label, as a header would")
    if line.counts_up:
        return _header_that_counts_up(line, later, origin)
    if _is_scale(line, later):
        reason = "runs in order and is unlike the rest, as wavelengths would"
        raise _doubt_error(origin, line, reason)
    return None


def _is_header_over_numeric_index(above: list[_Line], below: list[_Line]) -> bool:
    """Recognize pandas' ",0,1" or ",400,550" over rows that begin with a numeric index.

    Its blank first cell leaves it a number short of the data, so it is the last row of `above`.
    """
    line = above[-1]
    if not line.starts_blank:
        return False
    if line.counts_up:
        return True
    if len(above) > 1 or len(line.numbers) < 2:
        return False
    labels = [other.cells[0].strip() for other in below]
    are_distinct = len(set(labels)) == len(labels)
    return are_distinct and all(map(_INDEX_LABEL.fullmatch, labels))


def _is_sole_row_without_label(line: _Line, later: list[_Line]) -> bool:
    """Recognize ",2019,2020" over rows that each begin with a name."""
    others_have_labels = all(is_word(other.cells[0]) for other in later)
    return line.starts_blank and len(line.numbers) > 1 and others_have_labels


def _header_that_counts_up(line: _Line, later: list[_Line], origin: str) -> _Line | None:
    """Decide on a first row of consecutive numbers, such as "0,1,2" or "town,2019,2020,2021"."""
    data_is_whole = all(other.has_only_whole_numbers for other in later)
    has_label = has_word(line.cells)
    starts_at_zero = line.numbers[0].strip() == "0"
    if starts_at_zero and not has_label and not data_is_whole:
        return line  # pandas' names for the columns of an array

    is_unlike_data = len(line.numbers) >= _MIN_YEARS and not any(other.counts_up for other in later)
    if is_unlike_data and (has_label or not data_is_whole):
        raise _doubt_error(origin, line, "counts up, as a header of years would")
    return None


def _is_scale(line: _Line, later: list[_Line]) -> bool:
    has_label_cell = line.starts_blank or has_word(line.cells)
    later_numbers = [other.numbers for other in later]
    return is_scale(line.numbers, later_numbers, has_label_cell=has_label_cell)


def _first_row_below_titles(above: list[_Line], below: list[_Line], width: int, origin: str) -> int:
    """Return the index of the first row of data, in a table of `width` cells without a header.

    A title has a word, and fills at most half of the table's width. Any other row is data, even if
    it is bad data: that is reported, where a title is skipped.
    """
    table_cells = max(line.filled_cells for line in below)
    for line in above:
        is_title = has_word(line.cells) and line.filled_cells <= table_cells / 2
        if not is_title:
            return line.index
        # A spreadsheet pads its titles with empty cells, but a row with gaps looks the same.
        if width > 1 and len(line.cells) == width:
            warn(
                f"{origin}: line {line.index + 1} is taken for a title; if it is data, give "
                "--header 0"
            )
    return below[0].index


def _doubt_error(origin: str, line: _Line, reason: str) -> InputError:
    line_number = line.index + 1
    return InputError(
        f"{origin}: line {line_number} {reason}; give --header {line_number} if it is the header, "
        "or --header 0 if it is data"
    )
