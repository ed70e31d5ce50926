"""What the columns of an Arrow table hold, by their types and their first values."""

from collections.abc import Callable, Iterable

import pyarrow as pa

from .arrow_points import is_ml_vector, is_numeric, most_filled, vector_lengths, whole
from .columns import Column, counts_up
from .numerals import is_number
from .shapes import text_column
from .unpacking import as_lists, is_list, plain, wkb_point

Read = Callable[[list[str]], Iterable[pa.Table]]  # the first rows, and more if asked

_DIGEST_BYTES = 64  # up to here, bytes are more likely an id than a fingerprint


def describe_columns(schema: pa.Schema, read: Read) -> tuple[Column, ...]:
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return tuple(
        Column(one.name, "other") if one.name in index else _describe(one, read, len(schema) <= 64)
        for one in schema
    )


def _describe(field: pa.Field, read: Read, narrow: bool) -> Column:
    name, kind = field.name, plain(pa.nulls(0, field.type)).type
    if pa.types.is_integer(kind) and narrow:
        values = next(iter(read([name])))[name].to_pylist()
        return Column(name, "number", counts_up=counts_up(values[:64]))
    if is_numeric(kind) or pa.types.is_boolean(kind):
        return Column(name, "number" if is_numeric(kind) else "flag")
    if pa.types.is_temporal(kind) or pa.types.is_null(kind):
        return Column(name, "blank" if pa.types.is_null(kind) else "other")
    for table in read([name]):
        values = plain(whole(table[name])).drop_null()
        if len(values) and (column := _of_values(name, values[:1024])):
            return column
        if not _holds_vectors(kind):  # which are worth looking further for
            break
    return Column(name, "other")


def _of_values(name: str, values: pa.Array) -> Column | None:
    kind = values.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column = text_column(name, values[:64].to_pylist(), numeric=False)
        return Column(name, "other") if column.kind in ("flag", "blank") else column
    if (
        pa.types.is_binary(kind)
        or pa.types.is_large_binary(kind)
        or pa.types.is_fixed_size_binary(kind)
    ):
        return _of_bytes(name, values[:64].to_pylist())
    if pa.types.is_struct(kind) and {part.name for part in kind} in ({"x", "y"}, {"x", "y", "z"}):
        return Column(name, "vector", kind.num_fields, form="xy")
    if is_list(kind) and _is_numerals(values.flatten()):
        return Column(name, "vector", len(values[0]))
    if not _holds_vectors(kind):
        return None
    if not is_list(kind) and not is_ml_vector(kind):
        return Column(name, "unreadable", form="records with vectors inside; select the vector")
    vectors = as_lists(values, "")
    inner = vectors.type.value_type if is_list(vectors.type) else None
    if is_ml_vector(vectors.type) or (inner and (is_numeric(inner) or pa.types.is_boolean(inner))):
        lengths = vector_lengths(vectors)
        if (lengths > 0).any():
            return Column(name, "vector", int(lengths[lengths > 0][0]), filled=most_filled(vectors))
        if not vectors.null_count:
            return None
    return Column(name, "unreadable", form="several vectors in a row; explode or pool them")


def _is_numerals(cells: pa.Array) -> bool:
    texts = cells[:64].to_pylist() if pa.types.is_string(cells.type) else []
    return bool(texts) and all(text and "." in text and is_number(text) for text in texts)


def _of_bytes(name: str, cells: list[bytes]) -> Column:
    if point := wkb_point(cells[0]):
        return Column(name, "vector", len(point), form="wkb")
    if all(
        len(c) >= 9 and c[0] <= 1 and 2 <= c[4 - 3 * c[0]] <= 7 and not c[2 + c[0]] for c in cells
    ):
        return Column(
            name, "unreadable", form="geometries that are not points; take their centroids"
        )
    if len(set(map(len, cells))) > 1 or not cells[0]:
        return Column(name, "other")
    if len(cells[0]) <= _DIGEST_BYTES:
        return Column(name, "other", len(cells[0]), form="bytes")
    advice = (
        "bytes, perhaps packed bits or floats; if bits, name it with --columns and --packed-bits"
    )
    return Column(name, "unreadable", len(cells[0]), form="bytes", advice=advice)


def _holds_vectors(kind: pa.DataType, inside: bool = False) -> bool:
    """Whether a list of numbers is anywhere in it, or a latitude."""
    if isinstance(kind, pa.BaseExtensionType):
        return _holds_vectors(kind.storage_type, inside)
    if pa.types.is_map(kind):
        return is_numeric(kind.key_type) and is_numeric(kind.item_type)
    if is_list(kind):
        return _holds_vectors(kind.value_type, inside=True)
    if pa.types.is_struct(kind):
        placed = any(part.name.lower() in ("lat", "latitude") for part in kind)
        return placed or any(_holds_vectors(part.type) for part in kind)
    return inside and (is_numeric(kind) or bool(pa.types.is_boolean(kind)))
