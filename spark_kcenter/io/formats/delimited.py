"""CSV, TSV and space-separated text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import InputError
from ...limits import MAX_DIMENSION, MAX_LINE_BYTES
from ...options import Dialect
from ..batch import Batch
from ..numerals import decimal_mark, is_number
from .cells import Row, usual_width
from .grid import batch_of, find_grid
from .quoting import Quoting
from .text import LINE, Head, TextReader

_DELIMITERS = "\t;|, "  # in order of trust: a comma or a space may well be inside a cell
_COMMENT = re.compile(r"^[ \t]*#[^\r\n]*", re.M)


@dataclass(frozen=True, kw_only=True)
class DelimitedReader(TextReader):
    delimiter: str
    decimal: str

    @classmethod
    def of(cls, head: Head, dialect: Dialect) -> "DelimitedReader | None":
        origin, lines = head.file.name, LINE.findall(head.text)[:2000]
        for mark in _DELIMITERS[:-1]:
            if lines and min(line.count(mark) for line in lines[-2:]) > 2 * MAX_DIMENSION:
                raise InputError(
                    f"{origin} has far more columns than the limit on dimension, {MAX_DIMENSION:,}"
                )
        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None  # Excel's note
        if declared:
            lines[0] = "\n"
        delimiter = dialect.delimiter or (declared[1] if declared else _guess(lines, dialect))
        if delimiter == " ":
            lines = _with_commented_header(lines)
        records = list(_records(lines, delimiter))
        rows, ends = [row for row, _ in records], [0] + [end for _, end in records]
        header = dialect.header and sum(end < dialect.header for end in ends)
        grid = find_grid(rows, header, origin)
        if grid is None:
            return None
        if dialect.delimiter is None and delimiter == "," and not grid.has_header:
            _refuse_if_one_column(rows, grid.body, origin)
        return cls(
            columns=grid.columns,
            skip_lines=max(ends[grid.body], bool(declared)),
            quoting=Quoting(delimiter),
            delimiter=delimiter,
            decimal=dialect.decimal or decimal_mark(grid.numerals, delimiter, origin),
            **head.reader_fields(),
        )

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        """Arrow parses regular text fast; Python's csv module takes what Arrow refuses."""
        if self.delimiter == " " and "#" in text:
            text = _COMMENT.sub("", text)
        try:
            batch = Batch(self._parse_regular(text), decimal=self.decimal)
        except pa.ArrowInvalid:
            rows = [row for row, _ in _records(LINE.findall(text), self.delimiter)]
            batch = batch_of(rows, self.columns, self.decimal)
        if self.delimiter == "\t" and '"' in text:  # many a TSV has quotes that mean nothing
            for cells in batch.rows.columns:
                swallowing = pc.match_substring_regex(cells, r"\t.*\n|\n.*\t")
                for row in pc.indices_nonzero(swallowing).to_pylist():
                    batch.broken[row] = "a quote opens a cell that swallows the next rows"
        return batch

    def _parse_regular(self, text: str) -> pa.Table:
        if f'{self.delimiter} "' in text or (self.delimiter == " " and '"' in text):
            raise pa.ArrowInvalid("Arrow would take a quote after a space for a character")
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


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[Row, int]]:
    """Each record, with the number of lines read so far."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((row, reader.line_num) for row in reader)


def _with_commented_header(lines: list[str]) -> list[str]:
    """Comments become blank, but for the last one above the data, which may name the columns."""
    top = next((at for at, line in enumerate(lines) if not _COMMENT.match(line)), 0)
    bare = [_COMMENT.sub("", line) or "\n" for line in lines]
    names = lines[top - 1].strip().lstrip("#").split() if top else []
    first = bare[top].split() if bare else []
    if len(names) == len(first) and any(map(is_number, first)) and not any(map(is_number, names)):
        bare[top - 1] = " ".join(names)
    return bare


def _guess(lines: list[str], dialect: Dialect) -> str:
    """The most trusted delimiter that cuts most rows alike and lays numbers bare."""
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)][:100]
    filled = filled or lines[:100]
    while len(filled) > 10 and sum(map(len, filled)) > 2**18:
        filled = filled[: len(filled) // 2]
    scores = {}
    for delimiter in _DELIMITERS.replace(dialect.decimal or "\0", ""):
        rows = [row for row, _ in _records(filled, delimiter) if any(map(is_number, row))]
        if rows and (width := usual_width(rows)) > 1:
            share = sum(len(row) == width for row in rows) / len(filled)
            scores[delimiter] = share * (0.5 if delimiter == " " else 1)
    if not scores:
        single = any(map(is_number, filled))
        return next((d for d in "\t;," if not single and filled and d in filled[-1]), "\t")
    return next(d for d, score in scores.items() if score >= 0.7 * max(scores.values()))


def _refuse_if_one_column(rows: list[Row], body: int, origin: str) -> None:
    data = [row for row in rows[body:] if row]
    titled = body > 0 and len(rows[body - 1]) == 1
    if titled and all(len(row) == 1 or (len(row) == 2 and row[1].isdecimal()) for row in data):
        raise InputError(
            f"{origin}: is {','.join(data[0])} one number or two? Give --decimal , for one, or "
            "--delimiter , for two"
        )
