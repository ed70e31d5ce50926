"""Arrow columns as a matrix of numbers. What is not a number becomes NaN."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..kernels.arrays import Array, as_points
from .columns import Column
from .numerals import parse_numbers


def is_numeric(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_numeric(kind.value_type)
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def is_list(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def is_ml_vector(kind: pa.DataType) -> bool:
    """Spark ML's Vector, as Spark writes it to Parquet."""
    names = [part.name for part in kind] if pa.types.is_struct(kind) else []
    return names == ["type", "size", "indices", "values"]


def is_vector(kind: pa.DataType) -> bool:
    if is_list(kind):
        return is_numeric(kind.value_type) or bool(pa.types.is_boolean(kind.value_type))
    return is_ml_vector(kind)


def whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def vector_lengths(vectors: pa.Array) -> Array:
    """-1 for a null."""
    if is_ml_vector(vectors.type):
        _, size, _, values = vectors.flatten()
        lengths = pc.coalesce(size, pc.list_value_length(values))
    else:
        lengths = pc.list_value_length(vectors)
    return np.asarray(lengths.fill_null(-1))


def to_matrix(
    table: pa.Table, columns: Sequence[Column], decimal: str
) -> tuple[Array, dict[int, str]]:
    """The points, and the rows whose vector is missing or of another length."""
    parts, broken = [], {}
    for column in columns:
        values = whole(table[column.name])
        if not is_list(values.type) and not is_ml_vector(values.type):
            missing = np.full((len(values), column.width), np.nan) if column.width > 1 else None
            parts.append(_numbers(values, decimal)[:, None] if missing is None else missing)
            continue
        lengths = vector_lengths(values)
        fits = lengths == column.width
        for row in np.flatnonzero(~fits).tolist():
            broken[row] = f"column {column.name!r} " + (
                f"has {lengths[row]} values where the first row has {column.width}"
                if lengths[row] >= 0
                else "is empty"
            )
        if fits.all():
            parts.append(_vectors(values, column.width, decimal))
        else:
            parts.append(np.zeros((len(values), column.width)))
            parts[-1][fits] = _vectors(values.filter(fits), column.width, decimal)
    return as_points(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)), broken


def written(table: pa.Table, columns: Sequence[Column], row: int, axis: int) -> object:
    """The cell behind one coordinate."""
    for column in columns:
        if axis < column.width:
            cell = table[column.name][row].as_py()
            return cell[axis] if isinstance(cell, list) else cell
        axis -= column.width
    raise IndexError(axis)


def _numbers(values: pa.Array, decimal: str) -> Array:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _numbers(values.dictionary_decode(), decimal)
    if pa.types.is_decimal(kind):  # by way of text, as Arrow's own cast is off by a bit at times
        return _numbers(values.cast(pa.string()), ".")
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        values = parse_numbers(values, decimal)
    elif pa.types.is_boolean(kind):
        values = values.cast(pa.uint8())
    elif not is_numeric(kind):
        return np.full(len(values), np.nan)
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _vectors(vectors: pa.Array, width: int, decimal: str) -> Array:
    if not is_ml_vector(vectors.type):
        return _numbers(vectors.flatten(), decimal).reshape(len(vectors), width)
    _, size, indices, values = vectors.flatten()
    counts, sparse = np.asarray(pc.list_value_length(values)), np.asarray(size.is_valid())
    rows = np.repeat(np.arange(len(vectors)), counts)
    axes = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    axes[sparse[rows]] = np.asarray(indices.flatten())
    matrix = np.zeros((len(vectors), width))
    matrix[rows, axes] = _numbers(values.flatten(), decimal)
    return matrix
