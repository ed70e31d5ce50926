"""Cutting lines into cells, and finding the delimiter and the quoting that explain them all."""

import csv
import re
from collections.abc import Iterator

from ...limits import MAX_LINE_BYTES
from ..numerals import is_number
from .cells import Row, is_value, usual_width

DELIMITERS = "\t;|, "  # in order of trust: a comma or a space may well be inside a cell
COMMENT = re.compile(r"^[ \t]*(#|//(?=\s)|%(?=\s))[^\r\n]*", re.M)


def records(lines: list[str], delimiter: str, multiline: bool = True) -> Iterator[tuple[Row, int]]:
    """Each record, with the number of lines read so far.

    Unless `multiline`, a quote that is not closed on its line is a character like any other.
    """
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines]
    if not multiline:
        return ((_cells(line, delimiter), at + 1) for at, line in enumerate(lines))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((row, reader.line_num) for row in reader)


def _cells(line: str, delimiter: str) -> Row:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, quotechar=None))


def quotes_span_lines(lines: list[str], delimiter: str) -> bool:
    """Not if the lines that they would swallow are rows in their own right, as a word's `"` is."""
    swallowed, start = list[int](), 0
    for row, end in records(lines, delimiter):
        if end > start + 1 or (row and row[-1].endswith("\n") and end == len(lines)):
            swallowed += range(start, end)
        start = end
    if not swallowed:
        return delimiter != " "
    alone = [row for row, _ in records(lines, delimiter, multiline=False)]
    width, rows = usual_width([row for row in alone if row]), [alone[at] for at in swallowed]
    return not (rows[1:] or delimiter == " ") or not all(
        len(row) == width > 1 and any(map(is_number, row)) for row in rows if row
    )


def guess_delimiter(lines: list[str], decimal: str | None) -> str:
    """The most trusted one that cuts most rows alike and lays numbers or vectors bare."""
    filled = [line for line in lines if line.strip() and not COMMENT.match(line)][:100]
    filled = filled or lines[:100]
    while len(filled) > 10 and sum(map(len, filled)) > 2**18:
        filled = filled[: len(filled) // 2]
    scores = {}
    for delimiter in DELIMITERS.replace(decimal or "\0", ""):
        cut = [row for row, _ in records(filled, delimiter, quotes_span_lines(filled, delimiter))]
        rows = [row for row in cut if any(map(is_value, row))]
        if rows and (width := usual_width(rows)) > 1:
            share = sum(len(row) == width and not splits_a_list(row) for row in rows) / len(cut)
            scores[delimiter] = share * (0.5 if delimiter == " " else 1)
    if not any(scores.values()):
        quoted = [row for row, _ in records(filled, ",") if len(row) == 1]
        if any(map(is_value, filled)) or any(is_value(row[0]) for row in quoted):
            return "\t"  # one column
        return next(iter(scores), None) or next(
            (d for d in "\t;," if filled and d in filled[-1]), "\t"
        )
    return next(d for d, score in scores.items() if score >= 0.7 * max(scores.values()))


def splits_a_list(row: Row) -> bool:
    """Whether a cell opens a list of numbers that a later one closes."""
    opened = False
    for text in row:
        if opened and re.fullmatch(r"\s*([-+\d.eE]*\d\.?)?\s*[\])}]+\s*", text):
            return True
        opens = re.search(r"[\[({]\s*([-+]?[\d.]+([eE][-+]?\d+)?)?\s*$", text) is not None
        opened = opens or (opened and is_number(text))
    return False


def without_comments(lines: list[str], width: int | None) -> list[str]:
    """They become blank. In a table of words of that `width`, # may be a word."""

    def is_comment(line: str) -> bool:
        if not COMMENT.match(line) or width is None:
            return COMMENT.match(line) is not None
        cells = line.split()
        return '"' not in line and not (len(cells) == width and any(map(is_number, cells[1:])))

    return ["\n" if is_comment(line) else line for line in lines]


def width_if_worded(lines: list[str]) -> int | None:
    """Of a space-separated table whose rows begin with a word."""
    bare = [line for line in lines[:50] if not COMMENT.match(line)]
    rows = [
        row
        for row, _ in records(bare, " ", quotes_span_lines(bare, " "))
        if any(map(is_number, row))
    ]
    worded = [row for row in rows if not is_number(row[0])]
    return usual_width(worded) if 2 * len(worded) >= len(rows) > 0 else None


def with_commented_header(lines: list[str], width: int | None) -> list[str]:
    """Without comments, but for the last one above the data, which may name the columns."""
    bare = without_comments(lines, width)
    top = next((at for at, line in enumerate(bare) if line.strip()), 0)
    names = re.sub(r"^\s*[#/%]+", "", lines[top - 1]).split() if top else []
    first = bare[top].split() if bare else []
    if len(names) == len(first) and any(map(is_number, first)) and not any(map(is_number, names)):
        bare[top - 1] = " ".join(names)
    return bare
