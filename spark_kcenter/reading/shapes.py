"""Telling from a column's first cells whether it holds whole points, and in what form."""

import re
from collections import Counter
from collections.abc import Sequence

from .columns import Column
from .numerals import is_missing

NUMERAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|NaN|inf)"
WRAPPER = r"np\.\w+|array|tensor|DenseVector|dtype=[\w.]+|device='[^']*'|requires_grad=\w+"
WKT_POINT = r"(?i)^\s*(?:SRID=\d+;)?\s*POINT\s*Z?\s*\((?P<numbers>[^()]+)\)\s*$"
GEOJSON_POINT = r'"coordinates":\s*\[(?P<numbers>[^\[\]]+)\]'
TRUTHS = ("true", "false")

_BRACKETED = re.compile(rf"(?:{WRAPPER})?(?:\[.*\]|\(.*\)|\{{.*\}})", re.S)
_PUNCTUATION = re.compile(rf"{WRAPPER}|[\s,;|\[\](){{}}'\"]+")
_NUMERAL = re.compile(NUMERAL)
_HEX = re.compile(r"(?:0x)?((?:[0-9a-fA-F]{2}){4,})")
_OTHER_GEOMETRY = re.compile(
    r"(?:SRID=\d+;)?\s*(?:MULTI|LINESTRING|POLYGON|GEOMETRYCOLLECTION|POINT\s*Z?M)\w*\s*\w*\s*\(",
    re.I,
)
_LIST_INSIDE = re.compile(rf"\[\s*{NUMERAL}\s*[,\s]\s*{NUMERAL}|\"(?:lat|latitude)\":", re.I)
_VECTOR_NAME = re.compile(
    r"(?i)emb|vec|feat|pixel|coord|descr|finger|ecfp|maccs|morgan|bits|\bfp|fp\b"
)
_LONG = 16  # whole numbers in a cell; fewer may be a telephone number or a date


def shape_of_cell(text: str, name: str = "") -> tuple[str, int] | None:
    """Its form and width. The form may be one that cannot be read, with a width of 0."""
    text = text.strip()
    if len(text) < 3:
        return None
    if point := re.match(WKT_POINT, text):
        return "wkt", len(point["numbers"].split())
    if _OTHER_GEOMETRY.match(text):
        return "geometries that are not points; take their centroids", 0
    if text.startswith("{") and '"coordinates"' in text:
        if '"Point"' in text and (point := re.search(GEOJSON_POINT, text)):
            return "geojson", point["numbers"].count(",") + 1
        return "geometries that are not points; take their centroids", 0
    if re.fullmatch(r"\(\s*\d+\s*,\s*\[.*\]\s*,\s*\[.*\]\s*\)|SparseVector.*", text, re.S):
        return "sparse vectors written as text; store them as Parquet", 0
    if re.match(r"\S*:\S+( \d+:\S+)+$", text) and re.match(rf"\d+:{NUMERAL} \d+:", text):
        return "sparse vectors written as text; store them as libsvm or Parquet", 0
    if text[-1] not in "0123456789.])}nN" or not re.match(r"[-+.\d\[({]|array|tensor|Dense", text):
        return None
    parts = [part for part in _PUNCTUATION.split(text) if part]
    numbers = [part for part in parts if _NUMERAL.fullmatch(part) or part.lower() in TRUTHS]
    if _BRACKETED.fullmatch(text):
        if "..." in parts and numbers:
            return "vectors that were cut short with '...' when printed; export them whole", 0
        if parts and len(numbers) == len(parts) and (text[0] != "(" or len(parts) > 1):
            return "list", len(parts)
        if text[0] in "{[" and _LIST_INSIDE.search(text):
            return "records with vectors inside; bring the vector up to a column of its own", 0
        return None
    if len(numbers) == len(parts) > 1 and not re.search(r"[\[({]", text):
        telling = "." in text or len(parts) >= _LONG or _VECTOR_NAME.search(name)
        return ("bare", len(parts)) if telling or (set(parts) <= {"0", "1"} and parts[3:]) else None
    return None


def text_column(name: str, cells: Sequence[str | None], *, numeric: bool) -> Column:
    """`numeric` is whether the cells pass for numbers, as strings of bits do."""
    filled = [text for cell in cells if cell and (text := cell.strip())]
    if all(map(is_missing, filled)):
        return Column(name, "blank")
    lengths, some = set(map(len, filled)), filled[:64]
    if all(not text.strip("01") for text in filled):
        padded = len(lengths) == 1 and any(text[0] == "0" for text in filled)
        if (padded and min(lengths) >= 4) or max(lengths) >= _LONG:
            return Column(name, "vector", len(filled[0]), form="bits")
    if (digits := _hex_digits(some)) and (digits > 128 or _VECTOR_NAME.search(name)):
        return Column(name, "vector", 4 * digits, form="hex")
    if digits and digits >= 42 and all(re.match("0101|000000", text) for text in some):
        return Column(name, "unreadable", form="geometries as hexadecimal WKB; export them as WKT")
    if numeric:
        return Column(name, "number")
    if all(text.lower() in TRUTHS for text in filled):
        return Column(name, "flag")
    shapes = [shape for text in some if (shape := shape_of_cell(text, name))]
    if 2 * len(shapes) < len(some):
        # A digest looks the same as a short fingerprint, so that is used only if it is named.
        return Column(name, "other", 4 * digits, form="hex") if digits else Column(name, "other")
    form = Counter(form for form, _ in shapes).most_common(1)[0][0]
    width = next(width for other, width in shapes if other == form)
    return (
        Column(name, "vector", width, form=form) if width else Column(name, "unreadable", form=form)
    )


def _hex_digits(cells: Sequence[str]) -> int:
    """How many each cell has, or 0."""
    matches = [_HEX.fullmatch(cell) for cell in cells]
    lengths = {len(match[1]) if match else 0 for match in matches}
    lettered = any(re.search("[a-df]", cell, re.I) for cell in cells)
    return lengths.pop() if len(lengths) == 1 and (lettered or min(lengths) > 32) else 0
