"""JSON Lines, a JSON array, and GeoJSON. Cells stay text, as in a CSV, until they are used."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ...kernels.arrays import slices
from ...options import Dialect
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from ..columns import Column, counts_up, folded
from ..numerals import UNDECIDED, decimal_mark, is_number, is_word
from ..shapes import text_column
from .text import LINE, Head, TextReader, decode


class _Numeral(str):
    """A number, as it was written."""


_MOST_DOCUMENT_BYTES = 2**29  # its objects take some ten times that
_DECODER = json.JSONDecoder(parse_int=_Numeral, parse_float=_Numeral, parse_constant=_Numeral)


@dataclass(frozen=True, kw_only=True)
class JsonReader(TextReader):
    decimal: str
    is_document: bool = False  # one value for the whole file, which is then parsed at once

    @classmethod
    def of(cls, head: Head) -> "JsonReader | None":
        records = _records(head.text)
        good = [record for record in records if record is not None]
        first = good[0] if good else {}
        nested = isinstance(first.get("0"), dict | list) or first.get("type") == "FeatureCollection"
        fields = head.reader_fields()
        if 2 * len(good) < len(records) or (len(records) == 1 and nested) or not all(records[:1]):
            if (document := _document(head)) is not None:
                good, fields = document[:2000], fields | {"splittable": False, "is_document": True}
            elif 2 * len(good) < len(records) or len(records) == 1:
                raise InputError(
                    f"{head.file.name} is not JSON Lines, a JSON array of rows, or GeoJSON; it may "
                    "be cut short"
                )
        if not good:
            return None
        if len(good) == 1 and sum(isinstance(value, dict | list) for value in first.values()) > 1:
            raise InputError(
                f"{head.file.name} is one JSON object of columns; write it by rows, as pandas' "
                "to_json(orient='records') does"
            )
        names = {folded(name): name for record in reversed(good) for name in record}
        order = dict.fromkeys(folded(name) for record in good for name in record)
        cells = {names[key]: _cells(good, names[key]) for key in order}
        columns = tuple(_describe(name, values) for name, values in cells.items())
        numerals = [
            v for c in columns for v in cells[c.name] if c.kind == "number" and type(v) is str
        ]
        decimal = decimal_mark(numerals, None, head.file.name)
        return cls(columns=columns, decimal=decimal, **fields)

    def for_file_like_this(self, file: File, dialect: Dialect) -> "JsonReader | None":
        if (
            self.is_document
            or (seen := self.glance(file)) is None
            or not (records := _records("".join(seen[1])))
        ):
            return None
        if any(record is None or [*record] != [c.name for c in self.columns] for record in records):
            return None
        for column in self.columns:
            cells = _cells([record or {} for record in records], column.name)
            found = _describe(column.name, cells)
            as_text = column.kind == "number" and str in map(type, cells)  # with a mark of its own
            if (found.kind, found.width) != (column.kind, column.width) or as_text or None in cells:
                return None
        return replace(self, decimal=UNDECIDED, **seen[0].reader_fields())

    def parse_all(
        self, pieces: Iterable[bytes], origin: str, names: Sequence[str], *, at_start: bool
    ) -> Iterator[Batch]:
        if not self.is_document:
            return super().parse_all(pieces, origin, names, at_start=at_start)
        records = _rows_of(decode(b"".join(pieces), self.encoding, origin)) or []
        step = BATCH_BYTES // (64 * sum(column.width for column in self.columns)) + 1
        return (self._batch(records[part], names) for part in slices(len(records), step))

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        return self._batch(_records(text), names)

    def _batch(self, records: Sequence[dict[str, Any] | None], names: Sequence[str]) -> Batch:
        broken = {
            row: "not a JSON object or list" for row, one in enumerate(records) if one is None
        }
        if self.by_position:
            for row, record in enumerate(records):
                if record is not None and len(record) != len(self.columns):
                    broken[row] = (
                        f"{len(record)} values where the first row has {len(self.columns)}"
                    )
        filled, wanted, table = [record or {} for record in records], set(names), {}
        strings = set()
        for column in (column for column in self.columns if column.name in wanted):
            cells = _cells(filled, column.name)
            if column.kind == "vector" and not column.form:
                lists = [list(map(self._text, v)) if isinstance(v, list) else None for v in cells]
                table[column.name] = pa.array(lists, pa.list_(pa.string()))
            else:
                table[column.name] = pa.array(map(self._text, cells), pa.string())
                if str in set(map(type, cells)):
                    strings.add(column.name)
        known = {folded(column.name) for column in self.columns}
        unread = frozenset(key for key in set().union(*filled) if folded(key) not in known)
        return Batch(pa.table(table), 0, self.decimal, broken, frozenset(strings), unread)

    def _text(self, value: Any) -> str | None:
        if type(value) is _Numeral:
            return value.replace(".", self.decimal[0])
        if isinstance(value, str):  # JSON can spell half a character, which Arrow refuses
            return value if value.isascii() else value.encode(errors="replace").decode()
        return None if value is None else _as_json(value)


def _records(text: str) -> list[dict[str, Any] | None]:
    """None for a line that is no record. Blank lines and comments are no lines."""
    lines = (line.strip() for line in LINE.findall(text))
    return [_record(line) for line in lines if line and not line.startswith(("#", "//"))]


def _record(line: str) -> dict[str, Any] | None:
    try:
        value = _DECODER.decode(line.removesuffix(",").lstrip("\ufeff\x1e"))
    except (ValueError, RecursionError):
        return None
    return _as_record(value)


def _as_record(value: Any) -> dict[str, Any] | None:
    if isinstance(value, list):
        return {str(position): item for position, item in enumerate(value)}
    if isinstance(value, dict) and value.get("type") == "Feature" and "geometry" in value:
        named = {"id": value["id"]} if "id" in value else {}
        properties = value.get("properties")
        return (
            named
            | (properties if isinstance(properties, dict) else {})
            | {"geometry": value["geometry"]}
        )
    return value if isinstance(value, dict) else None


def _document(head: Head) -> list[dict[str, Any]] | None:
    if head.file.size > _MOST_DOCUMENT_BYTES:
        raise InputError(
            f"{head.file.name} is too large for one JSON value; `jq -c '.[]'`, or '.features[]', "
            "makes JSON Lines of it"
        )
    with head.file.open() as stream:
        rows = _rows_of(decode(stream.read(), head.encoding, head.file.name))
    return None if rows is None else [row for row in rows if row is not None]


def _rows_of(text: str) -> list[dict[str, Any] | None] | None:
    try:
        value = _DECODER.decode(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError):
        return None
    if isinstance(value, dict):
        value = value.get("features") if value.get("type") == "FeatureCollection" else [value]
    return list(map(_as_record, value)) if isinstance(value, list) else None


def _cells(records: list[dict[str, Any]], name: str) -> list[Any]:
    key = folded(name)
    return [
        record[name]
        if name in record
        else next((record[k] for k in record if folded(k) == key), None)
        for record in records
    ]


def _describe(name: str, values: list[Any]) -> Column:
    for value in values:
        if isinstance(value, list) and value and isinstance(value[0], str) and is_number(value[0]):
            return Column(name, "vector", len(value))
    texts = [value for value in values if isinstance(value, str)]
    numeric = sum(map(is_number, texts)) >= max(1, sum(map(is_word, texts)))
    if numeric and all(type(text) is _Numeral for text in texts):
        return Column(name, "number", counts_up=counts_up(values[:64]))
    cells = [v if v is None or isinstance(v, str) else _as_json(v) for v in values[:200]]
    return replace(text_column(name, cells, numeric=numeric), counts_up=counts_up(values[:64]))


def _as_json(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_json, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(k)}: {_as_json(v)}' for k, v in value.items())}}}"
    return value if type(value) is _Numeral else json.dumps(value)
