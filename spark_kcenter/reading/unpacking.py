"""Points in any of their forms, as an Arrow list of numbers. A cell that is none becomes null."""

import struct

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .shapes import GEOJSON_POINT, WKT_POINT, WRAPPER

_HEX_BITS = {digit: f"{int(digit, 16):04b}" for digit in "0123456789abcdef"}


def is_list(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def plain(values: pa.Array) -> pa.Array:
    """Without the wrappings that change no value."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        return plain(values.storage)
    if pa.types.is_dictionary(kind):
        return plain(values.dictionary_decode())
    if pa.types.is_string_view(kind):
        return values.cast(pa.large_string())
    return values.cast(pa.large_binary()) if pa.types.is_binary_view(kind) else values


def as_lists(values: pa.Array, form: str) -> pa.Array:
    values = plain(values)
    if pa.types.is_null(values.type):
        return values.cast(pa.list_(pa.float64()))
    if is_list(values.type):
        return _flattened(values)
    if pa.types.is_struct(values.type):
        return _of_fields(values) if form == "xy" else values
    if form == "wkb":
        return pa.array(map(wkb_point, values.to_pylist()), pa.list_(pa.float64()))
    if form == "bytes":
        return _of_bytes(values, 0)
    text = pc.utf8_trim_whitespace(values.cast(pa.large_string()))
    if form == "hex":
        text = pc.replace_substring_regex(pc.utf8_lower(text), "^0x", "")
        table, valid = str.maketrans(_HEX_BITS), pc.match_substring_regex(text, "^[0-9a-f]+$")
        cells = pc.if_else(valid, text, None).to_pylist()
        text = pa.array([cell and cell.translate(table) for cell in cells], pa.large_string())
    if form in ("bits", "hex"):
        return _of_bytes(
            pc.if_else(pc.match_substring_regex(text, "^[01]+$"), text, None), ord("0")
        )
    if form in ("wkt", "geojson"):
        found = pc.extract_regex(text, WKT_POINT if form == "wkt" else GEOJSON_POINT)
        text = pc.struct_field(found, "numbers")
    text = pc.replace_substring_regex(text, rf"{WRAPPER}|[,;|\[\](){{}}'\"]", " ")
    return pc.utf8_split_whitespace(pc.utf8_trim_whitespace(text))


def wkb_point(cell: bytes | None) -> tuple[float, ...] | None:
    """None unless it is a point, in ISO's well-known binary or PostGIS's."""
    if not cell or len(cell) < 21 or cell[0] > 1:
        return None
    order = "><"[cell[0]]
    (kind,) = struct.unpack_from(f"{order}I", cell, 1)
    start, d = 5 + 4 * bool(kind & 2**29), {1: 2, 1001: 3, 2**31 + 1: 3}.get(kind & ~(2**29))
    return (
        struct.unpack_from(f"{order}{d}d", cell, start)
        if d and len(cell) == start + 8 * d
        else None
    )


def _flattened(values: pa.Array) -> pa.Array:
    """A tensor as one list. A list of one Vector is that Vector."""
    inner, lengths = plain(values.flatten()), pc.list_value_length(values).fill_null(0)
    offsets = np.concatenate([[0], np.cumsum(np.asarray(lengths))])
    if pa.types.is_struct(inner.type):
        return inner.take(pa.array(offsets[:-1], mask=np.asarray(lengths) != 1))
    if not is_list(inner.type):
        return values
    inner = _flattened(inner)
    ends = np.concatenate([[0], np.cumsum(np.asarray(pc.list_value_length(inner).fill_null(0)))])
    return pa.LargeListArray.from_arrays(ends[offsets], inner.flatten(), mask=values.is_null())


def _of_fields(values: pa.Array) -> pa.Array:
    fields = dict(zip((part.name for part in values.type), values.flatten(), strict=True))
    columns = [fields[name].cast(pa.float64()) for name in sorted(fields)]
    matrix = np.column_stack([column.to_numpy(zero_copy_only=False) for column in columns])
    return pa.FixedSizeListArray.from_arrays(matrix.ravel(), len(columns))


def _of_bytes(values: pa.Array, zero: int) -> pa.Array:
    cells = values.cast(pa.large_binary())
    _, offsets, content = cells.buffers()
    offsets = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    codes = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]] - np.uint8(zero)
    return pa.LargeListArray.from_arrays(offsets - offsets[0], codes, mask=cells.is_null())
