"""Tell from the first cells of a text column whether it holds whole points, and in what form.

People save a vector in one cell as whatever their tool prints: "[0.5, 1]", "tensor([0.5, 1.])",
"POINT (10 60)", "0110". If such a column passed for plain text, the other columns would be
clustered in its place, with no error. So this module also recognizes the forms that cannot be read,
and says why, for the run to stop on.

A new form is recognized here, and parsed in `unpacking.as_lists`.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .columns import Column, integer_bits
from .numerals import is_missing, is_word

# What libraries print around a vector's numbers, as in
# "tensor([0.5, 1.], device='cuda:0', requires_grad=True)" or "[np.float32(0.5), np.float32(1.0)]".
WRAPPER = r"np\.\w+|array|tensor|DenseVector|dtype=[\w.]+|device='[^']*'|requires_grad=\w+"
# What stands around and between a vector's numbers, besides white space. For a character class.
PUNCTUATION = r",;|\[\](){}'\""
# Well-known text, as in "POINT (10 60)", "POINT Z (10 60 5)" or PostGIS's "SRID=4326;POINT(10 60)".
WKT_POINT = r"(?i)^\s*(?:SRID=\d+;)?\s*POINT\s*Z?\s*\((?P<numbers>[^()]+)\)\s*$"
# The position in {"type": "Point", "coordinates": [10, 60]}.
GEOJSON_POINT = r'"coordinates":\s*\[(?P<numbers>[^\[\]]+)\]'

# A number as a program prints it, with no thousands marks: -1, 2., .5, 1e-7, nan.
_NUMERAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|NaN|inf)"
_WHOLE_NUMERAL = re.compile(_NUMERAL)
_BOOLEANS = ("true", "false")

# Well-known text of anything else: "POLYGON ((", "MULTIPOINT Z (", or "POINT M (" with a measure.
_OTHER_WKT = re.compile(
    r"(?:SRID=\d+;)?\s*(?:MULTI|LINESTRING|POLYGON|GEOMETRYCOLLECTION|POINT\s*Z?M)\w*\s*\w*\s*\(",
    re.I,
)
# Spark ML's sparse vector as Scala prints it, "(9,[0,4],[1.0,2.0])", or as Python does.
_SPARK_SPARSE_VECTOR = re.compile(r"\(\s*\d+\s*,\s*\[.*\]\s*,\s*\[.*\]\s*\)|SparseVector.*", re.S)
# libsvm's pairs, "3:0.5 7:1": two or more of them, of which the first has a number for its value.
_INDEX_VALUE_PAIRS = re.compile(r"\S*:\S+( \d+:\S+)+$")
_NUMERIC_FIRST_PAIR = re.compile(rf"\d+:{_NUMERAL} \d+:")

# A vector starts with a number, a bracket or a wrapper, and ends in a number, a bracket or "nan".
_VECTOR_START = re.compile(r"[-+.\d\[({]|array|tensor|Dense")
_VECTOR_LAST_CHARACTERS = "0123456789.])}nN"
# Everything between the elements: splitting "array([1, 2])" by it leaves "1" and "2".
_BETWEEN_ELEMENTS = re.compile(rf"{WRAPPER}|[\s{PUNCTUATION}]+")
# Brackets around the whole cell: "[...]", a tuple's "(...)", PostgreSQL's "{...}", "array(...)".
_BRACKETED = re.compile(rf"(?:{WRAPPER})?(?:\[.*\]|\(.*\)|\{{.*\}})", re.S)
# A point inside a record: a list of two numbers or more, as in {"v": [1, 2]}, or a key "lat".
_POINT_IN_RECORD = re.compile(rf"\[\s*{_NUMERAL}\s*[,\s]\s*{_NUMERAL}|\"(?:lat|latitude)\":", re.I)
# A record of two numbers or more and nothing else, as in {"x": 1, "y": 2} or Python's {3: 1, 7: 2}.
_RECORD_OF_NUMBERS = re.compile(rf"\{{(?>[^:,{{}}]+:\s*{_NUMERAL}\s*(?:,|(?=\}}))){{2,}}\}}")
# Where one inner list ends and the next starts, as in "[[1, 2], [3, 4]]".
_BETWEEN_INNER_LISTS = re.compile(r"\]\s*,?\s*\[")

# Four bytes or more in hexadecimal, as in "0x00ff00ff". The group is the digits.
_HEX_BYTES = re.compile(r"(?:0x)?((?:[0-9a-fA-F]{2}){4,})")
# A digit that no decimal number has. An "e" may be an exponent's.
_HEX_LETTER = re.compile("[a-df]", re.I)
# Well-known binary opens with its byte order and type: 01 01.. if little-endian, else 00 0000..
_HEX_WKB_STARTS = ("0101", "000000")

# Part of a name that promises a vector: "embedding", "feature_vec", "descriptors", "ECFP4", "fp".
_VECTOR_NAME = re.compile(
    r"(?i)emb|vec|feat|pixel|coord|descr|finger|ecfp|maccs|morgan|bits|\bfp|fp\b"
)

_SAMPLE_CELLS = 64  # cells whose form is looked at; more would be surer, but a cell can be long
_QUOTED_CHARACTERS = 60  # of a cell, in a message
_MIN_POINT_CHARACTERS = 3  # as in "[1]" or "0 1"
_MIN_LONG_ELEMENTS = 16  # whole numbers or bits; fewer may be a telephone number, date or count
_MIN_BITS = 4  # fewer zeros and ones may be a code, such as "01"
_MAX_DIGEST_DIGITS = 128  # hexadecimal digits of SHA-512; anything longer is a fingerprint
_MAX_DECIMAL_ID_DIGITS = 32  # up to here, digits without a letter are a number and not hexadecimal
_MIN_WKB_DIGITS = 42  # hexadecimal digits of the shortest well-known binary point
_BITS_PER_HEX_DIGIT = 4
_MIN_HASH_DIGITS = 16  # hexadecimal; so many with a letter are no typing error among numbers


class CellShape(NamedTuple):
    """How one cell holds a point: readably, or in a form that has to be refused."""

    form: str  # a `Column.form`: the form's name, or what is wrong with it and what to do
    width: int | None = None  # the number of coordinates; None if they cannot be read


# Why a column is unreadable, be its cells text or typed.
NOT_POINTS = "geometries that are not points; take their centroids"
NESTED_POINTS = "records with numbers or vectors inside; bring those up to columns of their own"

_SPARK_SPARSE = CellShape("sparse vectors written as text; store them as Parquet")
_LIBSVM_SPARSE = CellShape("sparse vectors written as text; store them as libsvm or Parquet")
_ABBREVIATED = CellShape("vectors that were cut short with '...' when printed; export them whole")


def shape_of_cell(text: str, *, in_vector_column: bool = False) -> CellShape | None:
    """Return how the cell holds a point, or None if it is a single number or plain text.

    `in_vector_column` says that the column's name promises a vector, which settles doubtful cells.

    >>> shape_of_cell("tensor([0.5, 1.5])")
    CellShape(form='list', width=2)
    >>> shape_of_cell("12 34 56") is None
    True
    """
    text = text.strip()
    if len(text) < _MIN_POINT_CHARACTERS:
        return None
    return (
        _geometry_shape(text) or _sparse_vector_shape(text) or _vector_shape(text, in_vector_column)
    )


def _geometry_shape(text: str) -> CellShape | None:
    """Recognize well-known text and GeoJSON."""
    wkt_point = re.match(WKT_POINT, text)
    if wkt_point:
        coordinates = wkt_point["numbers"].split()
        return CellShape("wkt", len(coordinates)) if coordinates else CellShape("wkt")
    if _OTHER_WKT.match(text):
        return CellShape(NOT_POINTS)

    is_geojson = text.startswith("{") and '"coordinates"' in text
    if not is_geojson:
        return None
    position = re.search(GEOJSON_POINT, text)
    if position and '"Point"' in text:
        return CellShape("geojson", len(position["numbers"].split(",")))
    return CellShape(NOT_POINTS)


def _sparse_vector_shape(text: str) -> CellShape | None:
    """Recognize printed sparse vectors, whose indices would otherwise pass for coordinates."""
    if _SPARK_SPARSE_VECTOR.fullmatch(text):
        return _SPARK_SPARSE
    if _INDEX_VALUE_PAIRS.match(text) and _NUMERIC_FIRST_PAIR.match(text):
        return _LIBSVM_SPARSE
    return None


def _vector_shape(text: str, in_vector_column: bool) -> CellShape | None:
    """Recognize a list of numbers, in brackets or not."""
    # Most text fails here, before the cost of splitting it.
    if text[-1] not in _VECTOR_LAST_CHARACTERS or not _VECTOR_START.match(text):
        return None
    elements = [element for element in _BETWEEN_ELEMENTS.split(text) if element]
    if _BRACKETED.fullmatch(text):
        return _bracketed_shape(text, elements)
    return _unbracketed_shape(text, elements, in_vector_column)


def _bracketed_shape(text: str, elements: list[str]) -> CellShape | None:
    """Classify a cell in brackets: a list, a list as NumPy abbreviates it, or a record."""
    if "..." in elements and any(map(_is_coordinate, elements)):
        return _ABBREVIATED
    min_elements = 2 if text.startswith("(") else 1  # "(5)" is an accountant's negative
    if len(elements) >= min_elements and all(map(_is_coordinate, elements)):
        return CellShape("list", len(elements))
    if text.startswith(("{", "[")) and _POINT_IN_RECORD.search(text):
        return CellShape(NESTED_POINTS)
    return CellShape(NESTED_POINTS) if _RECORD_OF_NUMBERS.fullmatch(text) else None


def _unbracketed_shape(text: str, elements: list[str], in_vector_column: bool) -> CellShape | None:
    """Recognize "0.5 1.5", but not a telephone number such as "12 34 56 78"."""
    if len(elements) < 2 or not all(map(_is_coordinate, elements)):
        return None
    if any(bracket in text for bracket in "[({"):  # an interval, such as pandas' "(0, 10]"
        return None
    has_fractions = "." in text
    is_long = len(elements) >= _MIN_LONG_ELEMENTS
    is_bits = len(elements) >= _MIN_BITS and set(elements) <= {"0", "1"}
    if has_fractions or is_long or is_bits or in_vector_column:
        return CellShape("unbracketed", len(elements))
    return None


def _is_coordinate(element: str) -> bool:
    return _WHOLE_NUMERAL.fullmatch(element) is not None or element.lower() in _BOOLEANS


def text_column(name: str, cells: Sequence[str | None], *, numeric: bool) -> Column:
    """Describe a column by its first cells, which are text.

    `numeric` is whether the cells pass for numbers. Strings of bits and some hexadecimal ones do,
    so those are looked for first.
    """
    filled = [cell.strip() for cell in cells if cell and not cell.isspace()]
    if all(map(is_missing, filled)):
        return Column(name, "blank")
    if _are_bit_strings(filled):
        return Column(name, "vector", len(filled[0]), form="bits")

    sample = filled[:_SAMPLE_CELLS]
    has_vector_name = _VECTOR_NAME.search(name) is not None
    hex_digits = _common_hex_length([text for text in sample if not is_missing(text)])
    if hex_digits is not None:
        if hex_digits > _MAX_DIGEST_DIGITS or has_vector_name:
            return Column(name, "vector", _BITS_PER_HEX_DIGIT * hex_digits, form="hex")
        start_as_wkb = all(text.startswith(_HEX_WKB_STARTS) for text in sample)
        if hex_digits >= _MIN_WKB_DIGITS and start_as_wkb:
            advice = "geometries as hexadecimal WKB; export them as WKT"
            return Column(name, "unreadable", why_unreadable=advice)

    are_hashes = hex_digits is not None and hex_digits >= _MIN_HASH_DIGITS
    if numeric and not (are_hashes and any(map(is_word, sample))):
        return Column(name, "number", integer_bits=integer_bits(sample))
    if all(text.lower() in _BOOLEANS for text in filled):
        return Column(name, "flag")

    shape = _prevailing_shape(sample, has_vector_name)
    if shape is not None:
        if shape.width is None:
            return Column(name, "unreadable", why_unreadable=shape.form)
        doubt = _printed_matrix_doubt(sample[0], shape.width) if shape.form == "list" else ""
        bits = integer_bits(_BETWEEN_ELEMENTS.split(sample[0], maxsplit=_SAMPLE_CELLS))
        return Column(name, "vector", shape.width, form=shape.form, doubt=doubt, integer_bits=bits)
    if hex_digits is not None:
        # A short fingerprint looks the same as a digest, so it is used only if the user names it.
        return Column(name, "other", _BITS_PER_HEX_DIGIT * hex_digits, form="hex")
    words = [text for text in sample if is_word(text) and text.lower() not in _BOOLEANS]
    if len(words) > len(sample) / 2:
        return Column(name, "other", text=max(words, key=len)[:_QUOTED_CHARACTERS])
    return Column(name, "other", integer_bits=integer_bits(sample))


def flattening_doubt(cell_shape: Sequence[int]) -> str:
    """Return the `Column.doubt` of cells with this shape, which is empty for a plain vector.

    >>> flattening_doubt([5, 3])
    'has 5 x 3 values in each row, which are flattened into one point of 15'
    """
    long_axes = [length for length in cell_shape if length > 1]
    if len(long_axes) < 2:
        return ""
    return (
        f"has {' x '.join(map(str, cell_shape))} values in each row, which are flattened into one "
        f"point of {math.prod(cell_shape):,}"
    )


def _printed_matrix_doubt(text: str, width: int) -> str:
    """Return the `Column.doubt` of a printed list with `width` numbers, which may be nested."""
    inner_lists = len(_BETWEEN_INNER_LISTS.findall(text)) + 1
    if width % inner_lists:
        return f"has {inner_lists} lists in a row, which are joined into one point of {width:,}"
    return flattening_doubt([inner_lists, width // inner_lists])


def _are_bit_strings(cells: Sequence[str]) -> bool:
    """Return whether the cells are fingerprints such as "0110", and not numbers such as 10 or 1.

    Either they are too long for numbers, or they are padded with zeros to one length.
    """
    if any(text.strip("01") for text in cells):
        return False
    lengths = set(map(len, cells))
    longest = max(lengths)
    is_padded = len(lengths) == 1 and any(text.startswith("0") for text in cells)
    return longest >= _MIN_LONG_ELEMENTS or (is_padded and longest >= _MIN_BITS)


def is_hex(text: str) -> bool:
    """Return whether the cell is four bytes or more in hexadecimal."""
    return _HEX_BYTES.fullmatch(text.strip()) is not None


def _common_hex_length(cells: Sequence[str]) -> int | None:
    """Return the number of digits in each cell, if all are hexadecimal and equally long."""
    lengths = set()
    for cell in cells:
        match = _HEX_BYTES.fullmatch(cell)
        if match is None:
            return None
        lengths.add(len(match[1]))
    if len(lengths) != 1:
        return None
    (length,) = lengths
    has_letters = any(map(_HEX_LETTER.search, cells))
    return length if has_letters or length > _MAX_DECIMAL_ID_DIGITS else None


def _prevailing_shape(cells: Sequence[str], in_vector_column: bool) -> CellShape | None:
    """Return the first shape of the commonest form, if at least half of the cells have a shape."""
    found = (shape_of_cell(text, in_vector_column=in_vector_column) for text in cells)
    shapes = [shape for shape in found if shape is not None]
    if len(shapes) < len(cells) / 2:
        return None
    commonest_form, _ = Counter(shape.form for shape in shapes).most_common(1)[0]
    return next(shape for shape in shapes if shape.form == commonest_form)
