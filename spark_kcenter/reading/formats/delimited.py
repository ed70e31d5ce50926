"""Read CSV, TSV and space-separated text.

`DelimitedReader.of` works out from a file's first lines how it is written: the delimiter, the
comments, the quoting, the header and the decimal mark, in that order. Where two readings would give
different points and nothing tells them apart, it refuses and names the option that does.

The tasks only cut the text into cells. Those stay strings, so that a bad one can be shown as it was
written.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import InputError
from ...limits import MAX_DIMENSION
from ...options import Dialect
from ...storage.files import File
from ..batch import Batch
from ..columns import positions_of
from ..numerals import decimal_character, decimal_mark, evident_mark, is_number
from .bare_quotes import CsvQuoting, TsvQuoting
from .cells import (
    Row,
    are_numeric,
    cell_at,
    column_cells,
    has_word,
    non_blank_rows,
    trimmed_width,
    usual_width,
)
from .comments import (
    COMMENT,
    blank_out_comments,
    blank_out_comments_except_header,
    width_of_word_table,
)
from .delimiters import DELIMITERS, guess_delimiter
from .head import LINE, Head
from .header import TableStart, are_consecutive
from .quoting import Quoting
from .splitting import (
    quotes_span_lines,
    rows_with_line_counts,
    split_rows,
    split_standard_rows,
    splits_a_list,
)
from .text import TextReader
from .text_table import SAMPLE_ROWS, TextTable, batch_of, find_table

# A first line that names the delimiter for Excel: sep=; or, in quotes, "sep=;"
_EXCEL_DELIMITER_LINE = re.compile(r'"?sep=(.)"?\s*')

# Checks that look at the last lines of the head, where there are no titles.
_WIDTH_CHECK_LINES = 2  # more than one, so that a single long cell of text is not taken for columns
_LIST_CHECK_ROWS = 9  # enough that a stray bracket is outvoted

_MAX_DELIMITERS_PER_LINE = 2 * MAX_DIMENSION  # leaves room for columns that are not coordinates
_DECIMAL_CHECK_ROWS = 8  # rows of a later file whose numbers are searched for a decimal mark


@dataclass(frozen=True, kw_only=True)
class DelimitedReader(TextReader):
    """Reads a table of delimited text into batches of strings."""

    delimiter: str  # " " stands for any run of spaces and tabs
    decimal: str
    skipped_lines: tuple[str, ...] = ()  # as they are written, to compare with a later file's
    word_table_width: int | None = None  # set if rows begin with a word, which may be "#tag"

    @classmethod
    def of(cls, head: Head, dialect: Dialect) -> "DelimitedReader | None":
        """Work out what `dialect` leaves open. Return None if the file has no data rows."""
        origin = head.file.name
        written_lines = LINE.findall(head.text)[:SAMPLE_ROWS]
        if not written_lines:
            return None
        _refuse_if_far_too_wide(written_lines, origin)

        # Lines that are no part of the table become blank, so that the others keep their numbers.
        lines = written_lines
        declared_delimiter = _declared_delimiter(lines[0])
        if declared_delimiter is not None:
            lines = ["\n", *lines[1:]]
        delimiter = (
            dialect.delimiter or declared_delimiter or guess_delimiter(lines, dialect.decimal)
        )
        word_width = None
        if delimiter == " ":
            word_width = width_of_word_table(lines)
            lines = blank_out_comments_except_header(lines, word_width)

        quoting = _quoting_of(lines, delimiter)
        if isinstance(quoting, CsvQuoting):
            lines = LINE.findall(quoting.standardize("".join(lines), is_cut_short=True))
        rows, lines_above = _split_keeping_line_numbers(lines, delimiter, quoting.spans_lines)
        _refuse_if_lists_are_split(rows, delimiter, origin)
        table = find_table(rows, _given_start(dialect.header, lines_above), origin)
        if table is None:
            return None
        if delimiter == " " and table.has_header and dialect.header is None:
            _refuse_if_names_hold_spaces(table, rows, origin)
        if delimiter == "," and not table.has_header and dialect.delimiter is None:
            _refuse_if_commas_may_be_decimal(table, rows, origin)

        skip_lines = lines_above[table.first_data_row]
        if declared_delimiter is not None:
            skip_lines = max(skip_lines, 1)
        return cls(
            columns=table.columns,
            splittable=head.is_splittable,
            encoding=head.encoding,
            skip_lines=skip_lines,
            quoting=quoting,
            delimiter=delimiter,
            decimal=dialect.decimal or decimal_mark(table.numeric_cells, delimiter, origin),
            skipped_lines=tuple(written_lines[:skip_lines]),
            word_table_width=word_width,
        )

    def for_file_like_this(self, file: File, dialect: Dialect) -> "DelimitedReader | None":
        """Reuse this reader if the titles, header, column types and decimal mark all agree."""
        head = Head.of_later_file(file, self.encoding)
        if head is None:
            return None
        lines = self.lines_for_quick_check(head)
        if tuple(lines[: self.skip_lines]) != self.skipped_lines:
            return None
        if self.delimiter == "\t" and '"' in head.text:  # its quotes may mean something else
            return None
        rows = non_blank_rows(self._split(lines[self.skip_lines :]))
        if not self._has_same_width(rows) or self._may_be_header(rows[0]):
            return None

        # A column of text in the first file may be one of numbers here, and must not be dropped.
        # If the first rows have no word to show that it is text, the rest of the head must tell.
        text_positions = positions_of(self.columns, "other", "blank")
        if not all(has_word(column_cells(rows, position)) for position in text_positions):
            rows = self._split(LINE.findall(head.text)[self.skip_lines :])
        if any(are_numeric(column_cells(rows, position)) for position in text_positions):
            return None

        decimal = dialect.decimal or self._decimal_of_later_file(rows, head)
        if decimal is None:
            return None
        return replace(self, decimal=decimal, splittable=head.is_splittable)

    def _has_same_width(self, rows: list[Row]) -> bool:
        """Return whether there is a first row that has all the columns, and no row has more."""
        width = len(self.columns)
        return len(rows) > 0 and len(rows[0]) >= width and max(map(trimmed_width, rows)) <= width

    def _may_be_header(self, first_row: Row) -> bool:
        """Return whether a later file may begin with a header, although the first file has none."""
        if not self.by_position:
            return False
        cells = [first_row[position] for position in positions_of(self.columns, "number")]
        return not all(map(is_number, cells)) or are_consecutive(cells)

    def _decimal_of_later_file(self, rows: list[Row], head: Head) -> str | None:
        """Return the decimal mark that the first rows show, or None if it needs a full look."""
        positions = positions_of(self.columns, "number")
        cells = [cell_at(row, index) for row in rows[:_DECIMAL_CHECK_ROWS] for index in positions]
        for cell in cells:
            mark = evident_mark(cell)
            if mark is not None:
                return mark if mark == decimal_character(self.decimal) else None

        # These rows do not tell. They may speak for the head only if no other row of it could.
        if self.delimiter == ",":
            signs_of_other_mark = '"'  # a decimal comma would have to be quoted
        elif self.delimiter == ";":
            signs_of_other_mark = ",."
        else:
            signs_of_other_mark = ","
        body = head.text[sum(map(len, self.skipped_lines)) :]
        if any(sign in body for sign in signs_of_other_mark):
            return None
        return decimal_mark(cells, self.delimiter, head.file.name)

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        """Parse with Arrow, which is fast, or else with Python's csv module, which is lenient."""
        if self.delimiter == " " and COMMENT.search(text):
            text = "".join(blank_out_comments(LINE.findall(text), self.word_table_width))

        standard = self._with_standard_quotes(text)
        table = self._parse_with_arrow(standard)
        if table is not None:
            batch = Batch(_without_blank_rows(table), decimal=self.decimal)
        else:
            batch = batch_of(self._split(LINE.findall(text)), self.columns, self.decimal)
        has_bare_quotes = self.delimiter == "\t" and standard.count('"') > text.count('"')
        return replace(batch, has_bare_quotes=has_bare_quotes)

    def _with_standard_quotes(self, text: str) -> str:
        if isinstance(self.quoting, CsvQuoting) and '"' in text:
            return self.quoting.standardize(text)
        return text

    def _split(self, lines: list[str]) -> list[Row]:
        if not isinstance(self.quoting, CsvQuoting):
            return split_rows(lines, self.delimiter, multiline=self.quoting.spans_lines)
        standard = self._with_standard_quotes("".join(lines))
        return split_standard_rows(LINE.findall(standard), self.delimiter)

    def _parse_with_arrow(self, text: str) -> pa.Table | None:
        """Return a table of strings, or None if the rows are ragged or Arrow would misread them."""
        # Spaces inside quotes would be collapsed below, and Arrow joins lines after a bare quote.
        if '"' in text and not isinstance(self.quoting, CsvQuoting):
            return None
        if self.delimiter == " ":  # Arrow knows only delimiters of one character
            text = "\n".join(" ".join(line.split()) for line in text.splitlines())
        data = text.encode()
        names = [column.name for column in self.columns]
        try:
            # In one block and on one thread, as Spark already runs a task on each core.
            return pa.csv.read_csv(
                io.BytesIO(data),
                pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pa.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None


def _quoting_of(lines: list[str], delimiter: str) -> Quoting:
    """Return what quotes mean in a file that begins with these lines."""
    multiline = quotes_span_lines(lines, delimiter)
    if delimiter == "\t":  # which also stands for the lack of a delimiter, in a single column
        rows = non_blank_rows(split_rows(lines, delimiter, multiline=multiline))
        if rows and usual_width(rows) > 1:
            return TsvQuoting.of(lines, usual_width(rows))
    if not multiline:
        return Quoting()
    return Quoting(delimiter) if delimiter == " " else CsvQuoting(delimiter)


def _declared_delimiter(first_line: str) -> str | None:
    declaration = _EXCEL_DELIMITER_LINE.fullmatch(first_line)
    return declaration[1] if declaration else None


def _split_keeping_line_numbers(
    lines: list[str], delimiter: str, multiline: bool
) -> tuple[list[Row], list[int]]:
    """Return the rows, and the number of lines above each of them, followed by the total."""
    rows = []
    lines_above = [0]
    for row, line_count in rows_with_line_counts(lines, delimiter, multiline=multiline):
        rows.append(row)
        lines_above.append(line_count)
    return rows, lines_above


def _given_start(header_line: int | None, lines_above: list[int]) -> TableStart | None:
    """Translate --header, which counts lines, into rows, of which some may take several lines."""
    if header_line is None:
        return None
    rows_up_to_header = sum(1 for line_count in lines_above if line_count < header_line)
    return TableStart.from_header_option(rows_up_to_header)


def _without_blank_rows(table: pa.Table) -> pa.Table:
    """Drop rows such as ",,", which spreadsheets write. The first column mostly rules them out."""
    is_blank = pa.scalar(True)
    for cells in table.columns:
        is_blank = pc.and_(is_blank, pc.equal(pc.utf8_trim_whitespace(cells), ""))
        if not pc.any(is_blank).as_py():
            return table
    return table.filter(pc.invert(is_blank))


def _refuse_if_far_too_wide(lines: list[str], origin: str) -> None:
    """Refuse a table above the limit on dimension before the slow work on each of its cells."""
    last_lines = lines[-_WIDTH_CHECK_LINES:]
    for delimiter in DELIMITERS:
        if delimiter == " ":  # spaces also pad columns, so their number says little
            continue
        if all(line.count(delimiter) > _MAX_DELIMITERS_PER_LINE for line in last_lines):
            raise InputError(
                f"{origin} has far more columns than the limit on dimension, {MAX_DIMENSION:,}"
            )


def _refuse_if_lists_are_split(rows: list[Row], delimiter: str, origin: str) -> None:
    """Refuse rows such as 7,[0.5, 1.5, 2.5], of whose list only the middle would be numbers."""
    last_rows = rows[-_LIST_CHECK_ROWS:]
    if sum(map(splits_a_list, last_rows)) >= len(last_rows) / 2:
        raise InputError(
            f"{origin} has lists whose {delimiter!r} cannot be told from the one between "
            "columns; quote them, or write the table with tabs"
        )


def _refuse_if_names_hold_spaces(table: TextTable, rows: list[Row], origin: str) -> None:
    """Refuse a header such as "Point ID X Y" over three space-separated columns.

    Between spaces there are no empty cells, so a name too many puts the others out of place.
    """
    name_count = len(table.columns)
    width = max(map(len, rows[table.first_data_row :]))
    if name_count > width:
        raise InputError(
            f"{origin} has {name_count} names for {width} columns; quote those that hold a space, "
            "or give --header 0 --skip-bad-rows to go without"
        )


def _refuse_if_commas_may_be_decimal(table: TextTable, rows: list[Row], origin: str) -> None:
    """Refuse "x" over "1,5" and "2,5": a title over two columns, or a header over one."""
    has_single_cell_above = table.first_data_row > 0 and len(rows[table.first_data_row - 1]) == 1
    data_rows = [row for row in rows[table.first_data_row :] if row]
    if has_single_cell_above and all(map(_may_be_one_number, data_rows)):
        raise InputError(
            f"{origin}: is {','.join(data_rows[0])} one number or two? Give --decimal , for one, "
            "or --delimiter , for two"
        )


def _may_be_one_number(row: Row) -> bool:
    return len(row) == 1 or (len(row) == 2 and row[1].isdecimal())
