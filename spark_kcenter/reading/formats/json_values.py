"""Parse JSON text into records: dictionaries from a column's name to its value.

An object is a record as it stands. A list is one whose names are "0", "1" and so on. A GeoJSON
feature is one of its properties and its geometry. None takes the place of anything else, so that
the rows keep their numbers and the bad one can be named.

Numbers are not converted. They go on as text, by the same path as a CSV's cells, so that a number
in quotes is as good as one without, and a long id loses no digit.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..columns import folded
from .crs import crs_of_geojson
from .encoding import BYTE_ORDER_MARK
from .head import LINE

Record = dict[str, Any]

MAX_DOCUMENT_BYTES = 2**29  # of one JSON value, whose Python objects take some ten times that

RECORD_SEPARATOR = "\x1e"  # before each value of a JSON text sequence (RFC 7464), as in GeoJSONSeq
_BEFORE_A_RECORD = BYTE_ORDER_MARK + RECORD_SEPARATOR  # files that were joined keep their marks


class Numeral(str):
    """A JSON number as it was written. Its type tells it from a JSON string."""


class Document(NamedTuple):
    """The rows of a file that is one JSON value, and the CRS that it states, if it is GeoJSON."""

    rows: list[Record | None]
    crs: str | None


_DECODER = json.JSONDecoder(parse_int=Numeral, parse_float=Numeral, parse_constant=Numeral)
_ENCODER = json.JSONEncoder(ensure_ascii=False)


def parse_lines(text: str) -> list[Record | None]:
    """Return a record or None for each line of JSON Lines, but for blank lines and comments."""
    lines = (line.strip() for line in LINE.findall(text))
    return [_parse_line(line) for line in lines if line and not line.startswith(("#", "//"))]


def _parse_line(line: str) -> Record | None:
    # Lines that were cut out of an array still end in its commas.
    return _as_record(_parse(line.removesuffix(",").lstrip(_BEFORE_A_RECORD)))


def _parse(text: str) -> Any:
    """Return the JSON value, or None if the text is not one."""
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


def is_one_object(start: str) -> bool:
    """Return whether a file with these first lines may be one JSON object, and not one per line."""
    first_line, *others = LINE.findall(start.strip()) or [""]
    if not first_line.startswith("{"):
        return False
    return not others or _parse_line(first_line.strip()) is None


def parse_document(text: str) -> Document | None:
    """Return the rows of one JSON value: an array, a FeatureCollection, or a single object.

    Return None if the text is none of those.
    """
    value = _parse(text.removeprefix(BYTE_ORDER_MARK))
    crs = None
    if isinstance(value, dict):
        crs = crs_of_geojson(value.get("crs"))
        value = value.get("features") if is_feature_collection(value) else [value]
    if not isinstance(value, list):
        return None
    return Document([_as_record(row) for row in value], crs)


def is_feature_collection(record: Record) -> bool:
    return record.get("type") == "FeatureCollection"


def _as_record(value: Any) -> Record | None:
    if isinstance(value, list):
        return {str(position): item for position, item in enumerate(value)}
    if not isinstance(value, dict):
        return None
    if value.get("type") == "Feature" and "geometry" in value:
        return _flatten_feature(value)
    return value


def _flatten_feature(feature: Record) -> Record:
    """Return a GeoJSON feature's id, properties and geometry as one record."""
    record = {}
    if "id" in feature:
        record["id"] = feature["id"]
    properties = feature.get("properties")
    if isinstance(properties, dict):
        record.update(properties)
    record["geometry"] = feature["geometry"]
    return record


def column_names(records: list[Record]) -> list[str]:
    """Return the keys in order of appearance.

    Those that differ only in case or spacing are one, unless they first appear side by side.
    """
    names: list[str] = []
    known: set[str] = set()
    for record in records:
        names += [key for key in record if folded(key) not in known]
        known.update(map(folded, record))
    return names


def column_values(records: Sequence[Record], name: str) -> list[Any]:
    """Return each record's value for this key, in any case or spacing, or None if it has none."""
    folded_name = folded(name)

    def under_other_spelling(record: Record) -> Any:
        return next((record[key] for key in record if folded(key) == folded_name), None)

    return [record[name] if name in record else under_other_spelling(record) for record in records]


def to_json(value: Any) -> str:
    """Write a parsed value as JSON again. `json.dumps` would put each `Numeral` in quotes."""
    if isinstance(value, list):
        is_vector = set(map(type, value)) == {Numeral}  # which is spared a call for each number
        return "[" + ", ".join(value if is_vector else map(to_json, value)) + "]"
    if isinstance(value, dict):
        members = (f"{to_json(key)}: {to_json(item)}" for key, item in value.items())
        return "{" + ", ".join(members) + "}"
    if type(value) is Numeral:
        return value
    return _ENCODER.encode(value)


def to_text(value: Any) -> str | None:
    """Return a parsed value as a cell of text: a string as it is, and anything else as JSON."""
    if value is None:
        return None
    text = value if isinstance(value, str) else to_json(value)
    # JSON can spell half of a surrogate pair, which Arrow refuses.
    return text if text.isascii() else text.encode(errors="replace").decode()
