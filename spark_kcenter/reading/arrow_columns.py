"""Describing the columns of an Arrow table, from their types and their first values.

A type settles numbers and Booleans. Text, bytes, lists and records may or may not hold points, so
their first values are read. To recognise a new way of storing points, start at `_describe_values`.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace

import pyarrow as pa

from .arrow_points import (
    as_one_array,
    is_ml_vector,
    is_numeric,
    is_text,
    most_non_zeros,
    vector_lengths,
)
from .columns import ID_CHECK_ROWS, Column, counts_up, integer_bits
from .numerals import is_number
from .shapes import NESTED_POINTS, NOT_POINTS, flattening_doubt, text_column
from .unpacking import as_lists, is_list, is_wkb_beyond_point, without_encodings, wkb_point

# Given the names of some columns, yields them in tables of rows from the top, for as long as asked.
Read = Callable[[list[str]], Iterable[pa.Table]]

_NOTE_KEY = b"spark_kcenter.column"  # in the metadata of a field

# Larger samples are surer, and slower to look at.
_SAMPLED_VECTORS = 1024  # values that Arrow looks at
_SAMPLED_CELLS = 64  # values that Python looks at, one by one
# In a wider table no integers are tested for counting up, as that takes a read for each column.
_MOST_COLUMNS_TESTED_FOR_COUNTING = 64
_DIGEST_BYTES = 64  # up to this length, bytes are more likely an id than a fingerprint


def with_description(table: pa.Table, column: Column) -> pa.Table:
    """Return the table with a note of what one column holds, where Arrow's type cannot show it.

    `describe_columns` then takes the column's kind, `why_unreadable` and `question` from the note.
    """
    note = {
        "kind": column.kind,
        "why_unreadable": column.why_unreadable,
        "question": column.question,
    }
    position = table.schema.get_field_index(column.name)
    field = table.field(position).with_metadata({_NOTE_KEY: json.dumps(note)})
    return table.set_column(position, field, table.column(position))


def without_note(field: pa.Field) -> dict[bytes, bytes]:
    """Return a field's metadata, without what `with_description` noted there."""
    return {key: value for key, value in (field.metadata or {}).items() if key != _NOTE_KEY}


def describe_columns(schema: pa.Schema, read: Read) -> tuple[Column, ...]:
    """Return a description of each column. An index that pandas saved is never a number."""
    pandas_index = (schema.pandas_metadata or {}).get("index_columns", [])
    test_counting = len(schema) <= _MOST_COLUMNS_TESTED_FOR_COUNTING
    columns = []
    for field in schema:
        if field.name in pandas_index:
            columns.append(Column(field.name, "other"))
        else:
            columns.append(_with_note(_describe(field, read, test_counting=test_counting), field))
    return tuple(columns)


def _with_note(column: Column, field: pa.Field) -> Column:
    """Return the description with whatever `with_description` noted on the field."""
    note = (field.metadata or {}).get(_NOTE_KEY)
    if note is None:
        return column
    noted = json.loads(note)
    if noted["kind"] != column.kind:  # then all that its values showed is void
        column = Column(column.name, noted["kind"], integer_bits=column.integer_bits)
    return replace(column, **noted)


def _describe(field: pa.Field, read: Read, *, test_counting: bool) -> Column:
    name = field.name
    data_type = without_encodings(pa.nulls(0, field.type)).type
    if (pa.types.is_integer(data_type) or _may_be_hash(data_type)) and test_counting:
        first_rows = next(iter(read([name])))
        first_values = first_rows[name][:ID_CHECK_ROWS].to_pylist()
        bits = max(1, integer_bits(first_values)) if _may_be_hash(data_type) else 0
        return Column(name, "number", counts_up=counts_up(first_values), integer_bits=bits)
    if is_numeric(data_type):
        return Column(name, "number", integer_bits=int(_may_be_hash(data_type)))
    if pa.types.is_boolean(data_type):
        return Column(name, "flag")
    if pa.types.is_null(data_type):
        return Column(name, "blank")
    if pa.types.is_duration(data_type):
        return Column(name, "duration")
    if pa.types.is_temporal(data_type):
        return Column(name, "other")

    for table in read([name]):
        values = without_encodings(as_one_array(table[name])).drop_null()
        column = _describe_values(name, values[:_SAMPLED_VECTORS]) if len(values) else None
        if column is not None and column.kind == "vector" and is_list(values.type):
            return replace(column, doubt=flattening_doubt(_cell_shape(field.type, values)))
        if column is not None:
            return column
        if not _may_hold_points(data_type):  # only those are worth reading further for
            break
    return Column(name, "other")


def _cell_shape(stored_type: pa.DataType, lists: pa.Array) -> list[int]:
    """Return the shape of the first tensor or nested list that is not empty."""
    if isinstance(stored_type, pa.FixedShapeTensorType):
        return list(stored_type.shape)
    shape = []
    while is_list(lists.type):
        shape.append(next(filter(None, vector_lengths(lists).to_pylist()), 0))
        lists = without_encodings(lists.flatten())
    return shape


def _describe_values(name: str, values: pa.Array) -> Column | None:
    """Describe a column from some values, none of them null. Return None if they do not tell."""
    data_type = values.type
    if is_text(data_type):
        column = text_column(name, values[:_SAMPLED_CELLS].to_pylist(), numeric=False)
        # The table has types, so what it stores as text is no Boolean and no missing number.
        return Column(name, "other") if column.kind in ("flag", "blank") else column
    if _is_bytes(data_type):
        return _describe_bytes(name, values[:_SAMPLED_CELLS].to_pylist())
    if _is_geoarrow_point(data_type):
        return Column(name, "vector", data_type.num_fields, form="xy")
    if is_list(data_type) and _are_decimal_numerals(values.flatten()):
        return Column(name, "vector", len(values[0]))
    if not _may_hold_points(data_type):
        return None
    if is_list(data_type) or is_ml_vector(data_type):
        return _describe_vectors(name, as_lists(values, ""))
    return Column(name, "unreadable", why_unreadable=NESTED_POINTS)


def _describe_vectors(name: str, vectors: pa.Array) -> Column | None:
    """Describe flattened lists or Vectors by the first that has values. None if all are empty.

    A null among them stands for a list that did not hold exactly one Vector.
    """
    is_list_of_scalars = is_list(vectors.type) and _is_number_or_flag(vectors.type.value_type)
    if is_list_of_scalars or is_ml_vector(vectors.type):
        lengths = vector_lengths(vectors).drop_null().to_numpy()
        positive_lengths = lengths[lengths > 0]
        if len(positive_lengths):
            width = int(positive_lengths[0])
            column = Column(name, "vector", width, non_zeros=most_non_zeros(vectors))
            if not is_list_of_scalars or not _may_be_hash(vectors.type.value_type):
                return column
            first_values = vectors.flatten()[:ID_CHECK_ROWS].to_pylist()
            return replace(column, integer_bits=integer_bits(first_values))
        if not vectors.null_count:
            return None
    return Column(
        name, "unreadable", why_unreadable="several vectors in a row; explode or pool them"
    )


def _describe_bytes(name: str, cells: list[bytes]) -> Column:
    """Describe binary cells: as geometries, as a possible fingerprint, or as neither."""
    point = wkb_point(cells[0])
    if point is not None:
        return Column(name, "vector", len(point), form="wkb")
    if all(map(is_wkb_beyond_point, cells)):
        return Column(name, "unreadable", why_unreadable=NOT_POINTS)

    length = len(cells[0])
    if length == 0 or any(len(cell) != length for cell in cells):
        return Column(name, "other")
    if length <= _DIGEST_BYTES:
        return Column(name, "other", length, form="bytes")
    advice = (
        "bytes, perhaps packed bits or floats; if bits, name it with --columns and --packed-bits"
    )
    return Column(name, "unreadable", length, form="bytes", why_unreadable=advice)


def _are_decimal_numerals(cells: pa.Array) -> bool:
    """Whether these are texts such as "0.5". Without the point they might be ids."""
    if not pa.types.is_string(cells.type) or not len(cells):
        return False
    texts = cells[:_SAMPLED_CELLS].to_pylist()
    return all(text is not None and "." in text and is_number(text) for text in texts)


def _may_hold_points(data_type: pa.DataType, *, is_in_list: bool = False) -> bool:
    """Whether the type has anywhere in it a latitude, or a list, a map or a record of numbers."""
    if isinstance(data_type, pa.BaseExtensionType):
        return _may_hold_points(data_type.storage_type, is_in_list=is_in_list)
    if pa.types.is_map(data_type):
        return _may_hold_points(data_type.item_type, is_in_list=True)
    if is_list(data_type):
        return _may_hold_points(data_type.value_type, is_in_list=True)
    if pa.types.is_struct(data_type):
        has_latitude = any(field.name.lower() in ("lat", "latitude") for field in data_type)
        is_all_numbers = len(data_type) > 1 and all(is_numeric(field.type) for field in data_type)
        has_points_inside = any(_may_hold_points(field.type) for field in data_type)
        return has_latitude or is_all_numbers or has_points_inside
    return is_in_list and _is_number_or_flag(data_type)


def _is_number_or_flag(data_type: pa.DataType) -> bool:
    return is_numeric(data_type) or pa.types.is_boolean(data_type)


def _may_be_hash(data_type: pa.DataType) -> bool:
    """Whether the type is a 64-bit integer, or the decimal that Spark makes of an unsigned one."""
    if pa.types.is_decimal(data_type):
        return bool(data_type.scale == 0)
    return data_type in (pa.int64(), pa.uint64())


def _is_bytes(data_type: pa.DataType) -> bool:
    return (
        pa.types.is_binary(data_type)
        or pa.types.is_large_binary(data_type)
        or pa.types.is_fixed_size_binary(data_type)
    )


def _is_geoarrow_point(data_type: pa.DataType) -> bool:
    if not pa.types.is_struct(data_type):
        return False
    return {field.name for field in data_type} in ({"x", "y"}, {"x", "y", "z"})
