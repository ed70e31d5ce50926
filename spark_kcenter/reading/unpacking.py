"""Turn a column of whole points, in any of their forms, into one flat Arrow list per row.

The form was decided on the driver, from the first cells, by `shapes.py` or `arrow_columns.py`. This
runs in the tasks, on every row, so it stays inside Arrow and NumPy where it can. A cell that does
not fit the form raises nothing. It becomes null, or a list that is not all numbers, and the caller
reports it as a bad row.
"""

import struct

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..kernels.arrays import Array
from .shapes import GEOJSON_POINT, PUNCTUATION, WKT_POINT, WRAPPER

_HEX_DIGIT_TO_BITS = str.maketrans({digit: f"{int(digit, 16):04b}" for digit in "0123456789abcdef"})

# A point in well-known binary is a byte for the byte order, a uint32 for the type, in PostGIS's
# extended form perhaps a uint32 for the spatial reference (SRID), and a float64 per coordinate.
_WKB_BYTE_ORDERS = {0: ">", 1: "<"}  # as `struct` writes them
_WKB_HEADER_BYTES = 5
_WKB_SRID_BYTES = 4
_WKB_COORDINATE_BYTES = 8
_WKB_MIN_POINT_BYTES = _WKB_HEADER_BYTES + 2 * _WKB_COORDINATE_BYTES
_WKB_MIN_OTHER_BYTES = _WKB_HEADER_BYTES + 4  # any other geometry has a uint32 count of its parts
_WKB_TYPES_BEYOND_POINT = range(2, 8)  # from LineString to GeometryCollection
_WKB_HAS_SRID = 0x2000_0000  # a flag in the type
_WKB_DIMENSION_BY_TYPE = {
    1: 2,  # Point
    1001: 3,  # Point Z, by ISO
    0x8000_0001: 3,  # Point Z, by PostGIS
}


def is_list(arrow_type: pa.DataType) -> bool:
    """Return whether the type is a list, a large list or a list of fixed size."""
    return bool(
        pa.types.is_list(arrow_type)
        or pa.types.is_large_list(arrow_type)
        or pa.types.is_fixed_size_list(arrow_type)
    )


def without_encodings(values: pa.Array) -> pa.Array:
    """Return the same values without extension types, dictionary or run encoding, or views.

    Arrow's compute functions take few of those, and callers have fewer types to tell apart.
    """
    if isinstance(values.type, pa.BaseExtensionType):
        return without_encodings(values.storage)
    if pa.types.is_dictionary(values.type):
        return without_encodings(values.dictionary_decode())
    if pa.types.is_run_end_encoded(values.type):
        return without_encodings(pc.run_end_decode(values))
    if pa.types.is_list_view(values.type) or pa.types.is_large_list_view(values.type):
        offsets = _list_offsets(values)
        return pa.LargeListArray.from_arrays(offsets, values.flatten(), mask=values.is_null())
    if pa.types.is_string_view(values.type):
        return values.cast(pa.large_string())
    if pa.types.is_binary_view(values.type):
        return values.cast(pa.large_binary())
    return values


def as_lists(values: pa.Array, form: str) -> pa.Array:
    """Return each cell's coordinates as a flat list. `form` is the column's `Column.form`.

    Printed numbers stay strings, for the caller to parse. Bits and bytes become uint8. Spark ML
    Vectors stay structs, as they may be sparse.

    >>> as_lists(pa.array(["POINT (10 60)", "nowhere"]), "wkt").to_pylist()
    [['10', '60'], None]
    """
    values = without_encodings(values)
    if pa.types.is_null(values.type):
        return values.cast(pa.list_(pa.float64()))
    if is_list(values.type):
        return _flatten_nested_lists(values)
    if pa.types.is_struct(values.type):
        return _unpack_xyz_structs(values) if form == "xy" else values
    if form == "wkb":
        return pa.array(map(wkb_point, values.to_pylist()), pa.list_(pa.float64()))
    if form == "bytes":
        return _unpack_bytes(values, code_of_zero=0)
    return _unpack_text(values, form)


def wkb_point(cell: bytes | None) -> tuple[float, ...] | None:
    """Return x, y and perhaps z of a point in well-known binary, or None for anything else."""
    if not cell or len(cell) < _WKB_MIN_POINT_BYTES or cell[0] not in _WKB_BYTE_ORDERS:
        return None
    byte_order = _WKB_BYTE_ORDERS[cell[0]]
    (geometry_type,) = struct.unpack_from(f"{byte_order}I", cell, 1)
    dimension = _WKB_DIMENSION_BY_TYPE.get(geometry_type & ~_WKB_HAS_SRID)
    if dimension is None:
        return None

    coordinates_start = _WKB_HEADER_BYTES
    if geometry_type & _WKB_HAS_SRID:
        coordinates_start += _WKB_SRID_BYTES
    if len(cell) != coordinates_start + dimension * _WKB_COORDINATE_BYTES:
        return None
    return struct.unpack_from(f"{byte_order}{dimension}d", cell, coordinates_start)


def is_wkb_beyond_point(cell: bytes) -> bool:
    """Whether the bytes start as well-known binary does for a line, a polygon or a collection."""
    if len(cell) < _WKB_MIN_OTHER_BYTES or cell[0] not in _WKB_BYTE_ORDERS:
        return False
    (geometry_type,) = struct.unpack_from(f"{_WKB_BYTE_ORDERS[cell[0]]}I", cell, 1)
    lowest_byte, _, third_byte, _ = geometry_type.to_bytes(4, "little")  # the others may hold flags
    return lowest_byte in _WKB_TYPES_BEYOND_POINT and third_byte == 0


def _unpack_text(values: pa.Array, form: str) -> pa.Array:
    """Unpack strings of any form that `shapes.py` finds readable."""
    text = pc.utf8_trim_whitespace(values.cast(pa.large_string()))
    if form == "bits":
        return _unpack_bit_strings(text)
    if form == "hex":
        return _unpack_bit_strings(_hex_to_bit_strings(text))
    if form in ("wkt", "geojson"):
        point_pattern = WKT_POINT if form == "wkt" else GEOJSON_POINT
        text = pc.struct_field(pc.extract_regex(text, point_pattern), "numbers")
    numbers_and_spaces = pc.replace_substring_regex(text, f"{WRAPPER}|[{PUNCTUATION}]", " ")
    return pc.utf8_split_whitespace(pc.utf8_trim_whitespace(numbers_and_spaces))


def _hex_to_bit_strings(text: pa.Array) -> pa.Array:
    """Turn "0x0A" into "00001010", and what is not hexadecimal into null."""
    digits = pc.replace_substring_regex(pc.utf8_lower(text), "^0x", "")
    cells = _null_unless_matching(digits, "^[0-9a-f]+$").to_pylist()
    bit_strings = [None if cell is None else cell.translate(_HEX_DIGIT_TO_BITS) for cell in cells]
    return pa.array(bit_strings, pa.large_string())


def _unpack_bit_strings(text: pa.Array) -> pa.Array:
    """Turn "011" into [0, 1, 1], and a string with any other character into null."""
    return _unpack_bytes(_null_unless_matching(text, "^[01]+$"), code_of_zero=ord("0"))


def _null_unless_matching(text: pa.Array, pattern: str) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(text, pattern), text, None)


def _unpack_bytes(values: pa.Array, code_of_zero: int) -> pa.Array:
    """Return each cell's bytes, less `code_of_zero`, as a list of uint8.

    Arrow lays out binary cells just as it does lists, so this reads the buffers and has no loop.
    """
    cells = values.cast(pa.large_binary())
    _, offsets_buffer, content_buffer = cells.buffers()
    # The array may be a slice, which shares the buffers of a longer one.
    offsets = np.frombuffer(offsets_buffer, np.int64, count=len(cells) + 1, offset=8 * cells.offset)
    codes = np.frombuffer(content_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    elements = codes - np.uint8(code_of_zero)
    return pa.LargeListArray.from_arrays(offsets - offsets[0], elements, mask=cells.is_null())


def _flatten_nested_lists(lists: pa.Array) -> pa.Array:
    """Turn each row's tensor into one list, and each row's list of one Vector into that Vector.

    Spark NLP wraps a sentence's embedding in such a list. A row with none or several becomes null.
    """
    elements = without_encodings(lists.flatten())
    if is_list(elements.type):
        elements = _flatten_nested_lists(elements)
    offsets = _list_offsets(lists)
    if pa.types.is_struct(elements.type):
        is_not_single = np.diff(offsets) != 1
        return elements.take(pa.array(offsets[:-1], mask=is_not_single))
    if not is_list(elements.type):
        return lists
    flat_offsets = _list_offsets(elements)[offsets]
    return pa.LargeListArray.from_arrays(flat_offsets, elements.flatten(), mask=lists.is_null())


def _list_offsets(lists: pa.Array) -> Array:
    """Return where each of n lists starts in `lists.flatten()`, and the end: int64, (n + 1,)."""
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0))
    return np.concatenate([[0], np.cumsum(lengths)])


def _unpack_xyz_structs(points: pa.Array) -> pa.Array:
    """Turn GeoArrow's structs into float64 lists [x, y] or [x, y, z], in whatever order stored."""
    field_names = [field.name for field in points.type]
    fields = dict(zip(field_names, points.flatten(), strict=True))
    axes = [fields[name].cast(pa.float64()) for name in sorted(fields)]
    matrix = np.column_stack([axis.to_numpy(zero_copy_only=False) for axis in axes])
    return pa.FixedSizeListArray.from_arrays(matrix.ravel(), len(axes))
