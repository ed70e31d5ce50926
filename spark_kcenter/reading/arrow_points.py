"""Arrow columns as a matrix of numbers. What is not a number becomes NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..kernels.arrays import Array, as_points
from ..kernels.sparse import Matrix, matrix
from .columns import Column
from .numerals import are_gaps, parse_numbers, with_truths_as_numerals
from .unpacking import as_lists, is_list, plain


def is_numeric(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_numeric(kind.value_type)
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def is_ml_vector(kind: pa.DataType) -> bool:
    """Spark ML's Vector, as Spark writes it to Parquet."""
    names = [part.name for part in kind] if pa.types.is_struct(kind) else []
    return names == ["type", "size", "indices", "values"]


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


def most_filled(vectors: pa.Array) -> int:
    """The most values that any stores, and at least 1; but 0 unless some are sparse Vectors."""
    if not is_ml_vector(vectors.type) or vectors.field("size").null_count == len(vectors):
        return 0
    return max(1, int(pc.max(pc.list_value_length(vectors.field("values"))).as_py() or 0))


def to_matrix(
    table: pa.Table,
    columns: Sequence[Column],
    decimal: str,
    *,
    gaps: bool = False,
    sparse: bool = False,
) -> tuple[Any, dict[int, str]]:
    """The points, and the rows whose vector is missing or of another length.

    With `gaps`, a cell without a value is infinite. With `sparse`, a column of Vectors stays so.
    """
    parts, broken = [], {}
    for column in columns:
        values = plain(whole(table[column.name]))
        if column.form or is_list(values.type):
            values = as_lists(values, column.form)
        if not is_list(values.type) and not is_ml_vector(values.type):
            missing = (
                np.full((len(values), column.used_width), np.nan) if column.width > 1 else None
            )
            numbers = _numbers(values, decimal, flags=column.kind != "number", gaps=gaps)
            parts.append(numbers[:, None] if missing is None else missing)
            continue
        mark = "." if column.form else decimal
        lengths = vector_lengths(values)
        fits = lengths == column.width
        for row in np.flatnonzero(~fits).tolist():
            broken[row] = f"column {column.name!r} " + (
                f"has {lengths[row]} values where the first row has {column.width}"
                if lengths[row] >= 0
                else "is empty, or holds no single point"
            )
        if sparse and len(columns) == 1 and is_ml_vector(values.type):
            return _sparse_vectors(values.filter(fits), fits, column.width), broken
        if fits.all():
            parts.append(_vectors(values, column.width, mark, gaps))
        else:
            parts.append(np.zeros((len(values), column.width)))
            parts[-1][fits] = _vectors(values.filter(fits), column.width, mark, gaps)
        if column.longitude_first:
            parts[-1] = parts[-1][:, 1::-1]
    return as_points(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)), broken


def written(table: pa.Table, columns: Sequence[Column], row: int, axis: int) -> object:
    """The cell behind one coordinate."""
    for column in columns:
        if axis < column.used_width:
            cell = table[column.name][row].as_py()
            is_flat = isinstance(cell, list) and len(cell) == column.width
            if isinstance(cell, dict) and cell.get("values"):  # a Vector
                return cell["values"][cell["indices"].index(axis) if cell["size"] else axis]
            return cell[1 - axis if column.longitude_first else axis] if is_flat else cell
        axis -= column.used_width
    raise IndexError(axis)


def _numbers(values: pa.Array, decimal: str, *, flags: bool = True, gaps: bool = False) -> Array:
    if gaps:
        numbers, is_text = _numbers(values, decimal, flags=False), "string" in str(values.type)
        return np.where(are_gaps(plain(values)) if is_text else np.isnan(numbers), np.inf, numbers)
    kind = (values := plain(values)).type
    if pa.types.is_decimal(kind):  # by way of text, as Arrow's own cast is off by a bit at times
        return _numbers(values.cast(pa.string()), ".")
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        numbers = parse_numbers(values, decimal)
        if flags and numbers.null_count > values.null_count:
            numbers = parse_numbers(with_truths_as_numerals(values), decimal)
        values = numbers
    elif pa.types.is_boolean(kind):
        values = values.cast(pa.uint8())
    elif not is_numeric(kind):
        return np.full(len(values), np.nan)
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _vectors(vectors: pa.Array, width: int, decimal: str, gaps: bool = False) -> Array:
    if not is_ml_vector(vectors.type):
        return _numbers(vectors.flatten(), decimal, gaps=gaps).reshape(len(vectors), width)
    _, size, _, values = vectors.flatten()
    if size.null_count == len(size):
        return _vectors(values, width, decimal, gaps)
    return _sparse_vectors(vectors, np.ones(len(vectors), bool), width).toarray()


def _sparse_vectors(vectors: pa.Array, rows: Array, width: int) -> Matrix:
    """The Vectors go to the rows of this mask."""
    _, size, indices, values = vectors.flatten()
    counts, is_sparse = np.asarray(pc.list_value_length(values)), np.asarray(size.is_valid())
    listed = np.asarray(indices.filter(is_sparse).flatten())
    if len(listed) != counts[is_sparse].sum() or not ((listed >= 0) & (listed < width)).all():
        raise InputError("a sparse vector's indices do not fit its values or its size; mend it")
    axes = listed
    if not is_sparse.all():
        axes = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        axes[is_sparse.repeat(counts)] = listed
    sizes = np.zeros(len(rows) + 1, np.int64)
    sizes[1:][rows] = counts
    return matrix(sizes.cumsum(), axes, _numbers(values.flatten(), ".").astype(float), width)
