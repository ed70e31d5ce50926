"""Read JSON Lines, a JSON array of rows, and GeoJSON.

JSON Lines is split among tasks, like any text. The others are a *document*: one value for the whole
file, which one task must parse at once. A file's suffix does not tell which it is, so its first
lines are tried as JSON Lines, and it is tried as a document only if they do not fit.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ...kernels.arrays import slices
from ...options import Dialect
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from ..columns import ID_CHECK_ROWS, Column, counts_up, folded, integer_bits
from ..numerals import UNDECIDED, decimal_character, decimal_mark, is_number
from ..shapes import text_column
from .cells import are_numeric
from .encoding import decode
from .head import Head, whole_text
from .json_values import (
    MAX_DOCUMENT_BYTES,
    RECORD_SEPARATOR,
    Document,
    Numeral,
    Record,
    column_names,
    column_values,
    is_feature_collection,
    is_one_object,
    parse_document,
    parse_lines,
    to_json,
    to_text,
)
from .reader import PYTHON_CELL_BYTES
from .text import TextReader

_JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")

# Larger samples see more of a key that is mostly absent, but their values are tested in Python.
_DOCUMENT_SAMPLE_ROWS = 2000  # rows of a document that give the columns
_FORM_SAMPLE_ROWS = 200  # values that are written as JSON again, to look for points in them


def is_json(head: Head) -> bool:
    """Return whether a text file is to be read as JSON."""
    text = head.text.lstrip(RECORD_SEPARATOR + " \t\r\n")
    if not text:
        return False
    if head.file.suffix in _JSON_LINES_SUFFIXES:  # which may begin with a comment or a bad line
        return True
    if head.file.suffix in (".csv", ".tsv"):  # which may begin with a vector
        return False
    return text.startswith(("{", "["))


@dataclass(frozen=True, kw_only=True)
class JsonReader(TextReader):
    """Reads JSON records into batches of strings, and of lists of strings for vectors."""

    decimal: str  # of the numbers that are written in quotes, such as "1,5"
    is_document: bool

    @classmethod
    def of(cls, head: Head) -> "JsonReader | None":
        """Find the columns in the first records. Return None if there are no records."""
        origin = head.file.name
        lines = parse_lines(head.text)
        line_records = [record for record in lines if record is not None]
        document = _as_document(head, lines, line_records)
        records = line_records
        if document is not None:
            records = [row for row in document.rows if row is not None][:_DOCUMENT_SAMPLE_ROWS]
        if not records:
            return None
        if not any(records):
            raise InputError(f"{origin} starts with no values, only empty objects or lists")
        if len(records) == 1 and is_one_object(head.text):
            _refuse_if_whole_table(records[0], head.file)

        columns = []
        quoted_numbers: list[str] = []
        for name in column_names(records):
            values = column_values(records, name)
            column = _describe_column(name, values)
            columns.append(column)
            if column.kind == "number":
                quoted_numbers.extend(value for value in values if type(value) is str)
        return cls(
            columns=tuple(columns),
            splittable=document is None and head.is_splittable,
            encoding=head.encoding,
            decimal=decimal_mark(quoted_numbers, None, origin),
            is_document=document is not None,
            crs=None if document is None else document.crs,
        )

    def for_file_like_this(self, file: File, dialect: Dialect) -> "JsonReader | None":
        """Reuse this reader if the first lines have the same keys, with the same kinds of value."""
        if self.is_document:
            return None
        head = Head.of_later_file(file, self.encoding)
        if head is None:
            return None
        lines = parse_lines("".join(self.lines_for_quick_check(head)))
        names = [column.name for column in self.columns]
        records = [record for record in lines if record is not None and list(record) == names]
        if not records or len(records) < len(lines):
            return None
        if not all(_has_same_kind(column, records) for column in self.columns):
            return None
        return replace(self, decimal=UNDECIDED, splittable=head.is_splittable)

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        return self._to_batch(parse_lines(text), names)

    def parse_chunks(
        self, chunks: Iterable[bytes], origin: str, names: Sequence[str], *, at_file_start: bool
    ) -> Iterator[Batch]:
        if not self.is_document:
            yield from super().parse_chunks(chunks, origin, names, at_file_start=at_file_start)
            return
        document = parse_document(decode(b"".join(chunks), self.encoding, origin))
        rows = [] if document is None else document.rows
        row_bytes = PYTHON_CELL_BYTES * sum(column.width for column in self.columns)
        for part in slices(len(rows), BATCH_BYTES // row_bytes + 1):
            yield self._to_batch(rows[part], names)

    def _to_batch(self, rows: Sequence[Record | None], names: Sequence[str]) -> Batch:
        """Return the columns `names` of these rows. A row that is no record has null in each."""
        records = [row or {} for row in rows]
        wanted_names = set(names)
        as_text = partial(_as_text, decimal_character(self.decimal))
        arrays = {}
        for column in self.columns:
            if column.name not in wanted_names:
                continue
            values = column_values(records, column.name)
            is_list_of_strings = column.kind == "vector" and not column.form
            if is_list_of_strings:
                lists = [
                    list(map(as_text, value)) if isinstance(value, list) else None
                    for value in values
                ]
                arrays[column.name] = pa.array(lists, pa.list_(pa.string()))
            else:
                arrays[column.name] = pa.array(map(as_text, values), pa.string())
        return Batch(
            pa.table(arrays),
            decimal=self.decimal,
            broken=self._broken_rows(rows),
            records=records,
            unread=self._unknown_keys(records),
        )

    def _broken_rows(self, rows: Sequence[Record | None]) -> dict[int, str]:
        """Return, by index, why a row is no record or is a list of the wrong length."""
        must_match_width = self.by_position
        width = len(self.columns)
        broken = {}
        for index, row in enumerate(rows):
            if row is None:
                broken[index] = "not a JSON object or list"
            elif must_match_width and len(row) != width:
                broken[index] = f"{len(row)} values where the first row has {width}"
        return broken

    def _unknown_keys(self, records: list[Record]) -> frozenset[str]:
        """Return the keys that the file's first records did not have, and so are not read."""
        known = {folded(column.name) for column in self.columns}
        keys = set[str]().union(*records)
        return frozenset(key for key in keys if folded(key) not in known)


def _as_document(
    head: Head, lines: list[Record | None], line_records: list[Record]
) -> Document | None:
    """Return the whole file if it is a document, or None if it is JSON Lines.

    `lines` is the head parsed as JSON Lines, and `line_records` the records among those.
    """
    if not lines:
        return None
    first_line = lines[0]
    is_only_line = len(lines) == 1
    is_mostly_bad = len(line_records) < len(lines) / 2  # as when a document is indented
    # An array with a row on each line has good lines, but opens with a lone "[".
    if first_line and not is_mostly_bad:
        is_document_on_one_line = is_only_line and _holds_rows(first_line)
        if not is_document_on_one_line:
            return None

    document = _read_document(head)
    if document is not None:
        return document
    if is_mostly_bad or is_only_line:
        raise InputError(
            f"{head.file.name} is not JSON Lines, a JSON array of rows, or GeoJSON; it may "
            "be cut short"
        )
    return None  # JSON Lines after all, with a bad first line


def _holds_rows(record: Record) -> bool:
    """Return whether a line is a whole table: [[1, 2], ...], [{...}, ...] or GeoJSON's features."""
    return isinstance(record.get("0"), dict | list) or is_feature_collection(record)


def _read_document(head: Head) -> Document | None:
    """Parse the whole file as one value. Return None if it is not one."""
    file = head.file
    if file.size > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{file.name} is too large for one JSON value; `jq -c '.[]'`, or '.features[]', "
            "makes JSON Lines of it"
        )
    return parse_document(whole_text(file, head.encoding))


def _refuse_if_whole_table(only_record: Record, file: File) -> None:
    """Refuse an object that would pass for a single row, but holds many.

    They may be under one key, as in {"data": [[1, 2], [3, 4]]}. Or each key may be a column, as in
    {"x": {"0": 1.5, ...}, "y": {...}}, which pandas' `to_json` writes by default.
    """
    if _is_geometry(only_record.get("geometry")):  # a single feature of GeoJSON
        return
    keys_of_rows = [key for key, value in only_record.items() if _is_list_of_rows(value)]
    if keys_of_rows and file.suffix not in _JSON_LINES_SUFFIXES:
        key = keys_of_rows[0]
        raise InputError(
            f"{file.name} is one JSON object, with rows under {key!r}; save that list alone, as "
            f"`jq '.[{to_json(key)}]'` does"
        )
    containers = [value for value in only_record.values() if isinstance(value, dict | list)]
    if len(containers) > 1:
        raise InputError(
            f"{file.name} is one JSON object of columns, or of named vectors; write an object for "
            "each row, as pandas' to_json(orient='records') does"
        )


def _is_geometry(value: Any) -> bool:
    return isinstance(value, dict) and "coordinates" in value


def _is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and isinstance(value[0], dict | list)


def _describe_column(name: str, values: list[Any]) -> Column:
    """Tell what a column holds from its first parsed values."""
    first_vector = next(filter(_starts_with_number, values), None)
    if first_vector is not None:
        return Column(name, "vector", len(first_vector), integer_bits=integer_bits(first_vector))

    is_counter = counts_up(values[:ID_CHECK_ROWS])
    scalars = [value for value in values if isinstance(value, str)]  # numbers and strings
    numeric = are_numeric(scalars)
    if numeric and not _has_json_string(scalars):
        return Column(name, "number", counts_up=is_counter, integer_bits=integer_bits(scalars))

    # Anything else is judged as a CSV's cells are: nested lists, geometries, Booleans, strings.
    cells = [
        value if value is None or isinstance(value, str) else to_json(value)
        for value in values[:_FORM_SAMPLE_ROWS]
    ]
    return replace(text_column(name, cells, numeric=numeric), counts_up=is_counter)


def _starts_with_number(value: Any) -> bool:
    """Return whether the value is a list whose first item is a number, in quotes or not."""
    if not isinstance(value, list) or not value:
        return False
    return isinstance(value[0], str) and is_number(value[0])


def _has_json_string(values: list[Any]) -> bool:
    """Return whether any value was written in quotes. A `Numeral` was not."""
    return str in map(type, values)


def _has_same_kind(column: Column, records: list[Record]) -> bool:
    """Return whether a later file's first records leave no doubt that they fit this column."""
    values = column_values(records, column.name)
    if None in values:
        return False
    if column.kind == "number" and _has_json_string(values):  # with a decimal mark of their own
        return False
    found = _describe_column(column.name, values)
    return found.kind == column.kind and found.width == column.width


def _as_text(decimal: str, value: Any) -> str | None:
    """Return a value as a text cell. Numbers get the decimal character of those in quotes."""
    if type(value) is Numeral:
        return value.replace(".", decimal)
    return to_text(value)
