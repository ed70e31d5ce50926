"""CSV, TSV and space-separated text."""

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
from ..columns import counts_up
from ..numerals import decimal_mark, evident_mark, is_number, is_word
from .cells import Row, cell, extent, numeric_columns
from .grid import batch_of, find_grid
from .quoting import Quoting
from .splitting import (
    COMMENT,
    DELIMITERS,
    guess_delimiter,
    quotes_span_lines,
    records,
    splits_a_list,
    width_if_worded,
    with_commented_header,
    without_comments,
)
from .text import LINE, Head, TextReader


@dataclass(frozen=True, kw_only=True)
class DelimitedReader(TextReader):
    delimiter: str
    decimal: str
    top: tuple[str, ...] = ()  # the lines to skip, as they stand
    worded: int | None = None  # the width of a table of words, in which # may be one

    def _rows(self, lines: list[str]) -> list[Row]:
        multiline = self.quoting.delimiter is not None
        return [row for row, _ in records(lines, self.delimiter, multiline)]

    @classmethod
    def of(cls, head: Head, dialect: Dialect) -> "DelimitedReader | None":
        origin, lines = head.file.name, LINE.findall(head.text)[:2000]
        for mark in DELIMITERS[:-1]:
            if lines and min(line.count(mark) for line in lines[-2:]) > 2 * MAX_DIMENSION:
                raise InputError(
                    f"{origin} has far more columns than the limit on dimension, {MAX_DIMENSION:,}"
                )
        as_written = lines.copy()
        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None  # Excel's note
        if declared:
            lines[0] = "\n"
        delimiter = dialect.delimiter or (
            declared[1] if declared else guess_delimiter(lines, dialect.decimal)
        )
        worded = width_if_worded(lines) if delimiter == " " else None
        if delimiter == " ":
            lines = with_commented_header(lines, worded)
        multiline = quotes_span_lines(lines, delimiter)
        cut = list(records(lines, delimiter, multiline))
        rows, ends = [row for row, _ in cut], [0] + [end for _, end in cut]
        if rows and 2 * sum(map(splits_a_list, rows[-9:])) > len(rows[-9:]) - 1:
            raise InputError(
                f"{origin} has lists whose {delimiter!r} cannot be told from the one between "
                "columns; quote them, or write the table with tabs"
            )
        header = dialect.header and sum(end < dialect.header for end in ends)
        grid = find_grid(rows, header, origin)
        if grid is None:
            return None
        if delimiter == " " and grid.has_header and dialect.header is None:
            _refuse_if_names_shift(len(grid.columns), rows[grid.body :], origin)
        if dialect.delimiter is None and delimiter == "," and not grid.has_header:
            _refuse_if_one_column(rows, grid.body, origin)
        skip_lines = max(ends[grid.body], bool(declared))
        return cls(
            columns=grid.columns,
            skip_lines=skip_lines,
            top=tuple(as_written[:skip_lines]),
            quoting=Quoting(delimiter if multiline else None),
            worded=worded,
            delimiter=delimiter,
            decimal=dialect.decimal or decimal_mark(grid.numerals, delimiter, origin),
            **head.reader_fields(),
        )

    def for_file_like_this(self, file: File, dialect: Dialect) -> "DelimitedReader | None":
        if (seen := self.glance(file)) is None or tuple(seen[1][: self.skip_lines]) != self.top:
            return None
        head, lines = seen
        rows = list(filter(extent, self._rows(lines[self.skip_lines :])))
        numeric = [at for at, column in enumerate(self.columns) if column.kind == "number"]
        if (
            not rows
            or max(map(extent, rows)) > len(self.columns)
            or len(rows[0]) < len(self.columns)
        ):
            return None
        first = [rows[0][at] for at in numeric]
        if self.by_position and (not all(map(is_number, first)) or counts_up(first, least=2)):
            return None  # that may be a header
        # A column of text in the first file may be one of numbers here, and must not be dropped.
        texts = {at for at, column in enumerate(self.columns) if column.kind in ("other", "blank")}
        if not all(any(is_word(cell(row, at)) for row in rows) for at in texts):
            body = LINE.findall(head.text)[self.skip_lines :]
            rows = self._rows(body)
        if numeric_columns([[cell(row, at) for at in texts] for row in rows], len(texts)):
            return None
        numerals = [cell(row, at) for row in rows[:8] for at in numeric]
        decimal = dialect.decimal or self._evident_decimal(numerals, head)
        return replace(self, decimal=decimal, **head.reader_fields()) if decimal else None

    def _evident_decimal(self, numerals: list[str], head: Head) -> str | None:
        """The decimal mark, if more of the file could not give another."""
        if mark := next(filter(None, map(evident_mark, numerals)), None):
            return mark if mark == self.decimal[0] else None
        doubtful = {",": '"', ";": ",."}.get(self.delimiter, ",")
        if any(sign in head.text[sum(map(len, self.top)) :] for sign in doubtful):
            return None
        return decimal_mark(numerals, self.delimiter, head.file.name)

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        """Arrow parses regular text fast; Python's csv module takes what Arrow refuses."""
        if self.delimiter == " " and COMMENT.search(text):
            text = "".join(without_comments(LINE.findall(text), self.worded))
        try:
            batch = Batch(self._parse_regular(text), decimal=self.decimal)
        except pa.ArrowInvalid:
            rows = self._rows(LINE.findall(text))
            batch = batch_of(rows, self.columns, self.decimal)
        if self.delimiter == "\t" and '"' in text:  # many a TSV has quotes that mean nothing
            for cells in batch.rows.columns:
                swallowing = pc.match_substring_regex(cells, r"\t.*\n|\n.*\t")
                for row in pc.indices_nonzero(swallowing).to_pylist():
                    batch.broken[row] = "a quote opens a cell that swallows the next rows"
        return batch

    def _parse_regular(self, text: str) -> pa.Table:
        if f'{self.delimiter} "' in text or ('"' in text and self.quoting.delimiter in (" ", None)):
            raise pa.ArrowInvalid("Arrow would take these quotes otherwise")
        if self.delimiter == " ":
            text = "\n".join(" ".join(line.split()) for line in text.splitlines())
        data, names = text.encode(), [column.name for column in self.columns]
        table = pa.csv.read_csv(
            io.BytesIO(data),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pa.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        blank = pa.scalar(True)
        for cells in table.columns:
            blank = pc.and_(blank, pc.equal(pc.utf8_trim_whitespace(cells), ""))
            if not pc.any(blank).as_py():
                return table
        return table.filter(pc.invert(blank))


def _refuse_if_names_shift(names: int, rows: list[Row], origin: str) -> None:
    """Between spaces there are no empty cells, so a name too many puts the others out of place."""
    if names > (width := max(map(len, rows))):
        raise InputError(
            f"{origin} has {names} names for {width} columns; quote those that hold a space, or "
            "give --header 0 --skip-bad-rows to go without"
        )


def _refuse_if_one_column(rows: list[Row], body: int, origin: str) -> None:
    data = [row for row in rows[body:] if row]
    titled = body > 0 and len(rows[body - 1]) == 1
    if titled and all(len(row) == 1 or (len(row) == 2 and row[1].isdecimal()) for row in data):
        raise InputError(
            f"{origin}: is {','.join(data[0])} one number or two? Give --decimal , for one, or "
            "--delimiter , for two"
        )
