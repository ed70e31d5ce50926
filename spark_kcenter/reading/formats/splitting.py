"""Cut lines of delimited text into cells, with Python's csv module.

A quote that is not closed on its line has two readings. In a CSV it opens a cell with a line break
in it. In a file of word vectors, such as GloVe's, it is the word `"`. So each function here has a
`multiline` mode for the first and a plain one for the second, and `quotes_span_lines` chooses.

A delimiter of " " stands for any run of spaces and tabs.
"""

import csv
import re
from collections.abc import Iterator

from ...limits import MAX_LINE_BYTES
from ..numerals import is_number
from .cells import Row, has_number, usual_width

# A cell that ends with a list's opening bracket, and perhaps its first number: "[0.5" or "array([".
_OPENS_LIST = re.compile(r"[\[({]\s*([-+]?[\d.]+([eE][-+]?\d+)?)?\s*$")
# A cell of closing brackets, and perhaps the last number before them: " 2.5]" or "])".
_CLOSES_LIST = re.compile(r"\s*([-+\d.eE]*\d\.?)?\s*[\])}]+\s*")


def split_rows(lines: list[str], delimiter: str, *, multiline: bool) -> list[Row]:
    """Return the cells of each record. A blank line gives a row without cells."""
    return [row for row, _ in rows_with_line_counts(lines, delimiter, multiline=multiline)]


def split_standard_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Return the cells of records that follow the rules of CSV, with any spaces before them."""
    _allow_long_cells()
    return list(csv.reader(lines, delimiter=delimiter))


def _allow_long_cells() -> None:
    """Raise the module's own limit, which is global, and too low for a long vector in one cell."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))


def split_rows_guessing_quotes(lines: list[str], delimiter: str) -> list[Row]:
    """Return the cells of each record, in the mode that these lines themselves suggest."""
    return split_rows(lines, delimiter, multiline=quotes_span_lines(lines, delimiter))


def rows_with_line_counts(
    lines: list[str], delimiter: str, *, multiline: bool
) -> Iterator[tuple[Row, int]]:
    """Yield the cells of each record, and the number of lines up to its end."""
    _allow_long_cells()
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines]
    if multiline:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            yield row, reader.line_num
    else:
        for line_count, line in enumerate(lines, start=1):
            yield _split_line(line, delimiter), line_count


def _split_line(line: str, delimiter: str) -> Row:
    """Return one line's cells. If its quotes do not pair up, they are characters like any other."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, quotechar=None))


def quotes_span_lines(lines: list[str], delimiter: str) -> bool:
    """Return whether a quote that is open at a line's end goes on in the next line.

    It does not if the lines that it would join are all full rows of data on their own.
    """
    joined = _lines_joined_by_quotes(lines, delimiter)
    if delimiter == " ":
        if not joined:
            return False  # a quote further down is more likely a word than the start of a cell
    elif len(joined) <= 1:
        return True  # nothing speaks against CSV's rule: one line may just be where the sample ends

    line_rows = split_rows(lines, delimiter, multiline=False)
    width = usual_width([row for row in line_rows if row])
    joined_rows = [line_rows[index] for index in joined if line_rows[index]]
    stand_alone = all(len(row) == width and width > 1 and has_number(row) for row in joined_rows)
    return not stand_alone


def _lines_joined_by_quotes(lines: list[str], delimiter: str) -> list[int]:
    """Return the indices of the lines in records that span several, or that end inside quotes."""
    joined: list[int] = []
    start = 0
    for row, stop in rows_with_line_counts(lines, delimiter, multiline=True):
        is_left_open = stop == len(lines) and len(row) > 0 and row[-1].endswith("\n")
        if stop - start > 1 or is_left_open:
            joined.extend(range(start, stop))
        start = stop
    return joined


def splits_a_list(row: Row) -> bool:
    """Return whether the delimiter has cut through a list of numbers that was not quoted.

    >>> splits_a_list("7,[0.5, 1.5, 2.5]".split(","))
    True
    """
    is_in_list = False
    for text in row:
        if is_in_list and _CLOSES_LIST.fullmatch(text):
            return True
        if _OPENS_LIST.search(text):
            is_in_list = True
        elif is_in_list and not is_number(text):
            is_in_list = False
    return False
