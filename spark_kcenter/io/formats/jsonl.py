"""JSON Lines: an object or a list per line. Cells stay text, as in a CSV, until they are used."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ..batch import Batch
from ..columns import Column, counts_up, folded
from ..numerals import decimal_mark, is_number, is_word
from .text import LINE, Head, TextReader


class _Numeral(str):
    """A number, as it was written."""


_DECODER = json.JSONDecoder(parse_int=_Numeral, parse_float=_Numeral, parse_constant=_Numeral)


@dataclass(frozen=True, kw_only=True)
class JsonLinesReader(TextReader):
    decimal: str

    @classmethod
    def of(cls, head: Head) -> "JsonLinesReader":
        records = _records(head.text)
        good = [record for record in records if record is not None]
        nested = len(records) == 1 and good and isinstance(good[0].get("0"), dict | list)
        if 2 * len(good) < len(records) or nested:
            raise InputError(
                f"{head.file.name} is not JSON Lines, which has one object or list on each line; "
                "`jq -c '.[]'` makes that of a JSON array"
            )
        names = {folded(name): name for record in reversed(good) for name in record}
        order = dict.fromkeys(folded(name) for record in good for name in record)
        cells = {names[key]: _cells(good, names[key]) for key in order}
        columns = tuple(_describe(name, values) for name, values in cells.items())
        numerals = [
            v for c in columns for v in cells[c.name] if c.kind == "number" and type(v) is str
        ]
        decimal = decimal_mark(numerals, None, head.file.name)
        return cls(columns=columns, decimal=decimal, **head.reader_fields())

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        records = _records(text)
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
            if column.kind == "vector":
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
    if isinstance(value, list):
        return {str(position): item for position, item in enumerate(value)}
    return value if isinstance(value, dict) else None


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
    if sum(map(is_number, texts)) >= max(1, sum(map(is_word, texts))):
        return Column(name, "number", counts_up=counts_up(values[:64]))
    return Column(name, "other")


def _as_json(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_json, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(k)}: {_as_json(v)}' for k, v in value.items())}}}"
    return value if type(value) is _Numeral else json.dumps(value)
