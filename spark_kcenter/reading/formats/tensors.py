"""Read files of named arrays, .npz and .safetensors, as tables for `TableReader`.

Such a file typically holds a matrix of embeddings, a few arrays of labels or ids with an entry for
each of its rows, and perhaps other things. The matrix becomes a column of vectors, and each array
of its length another column. Arrays are read a batch of rows at a time, as they may not fit memory.

Or the file has a flat array for each point, under the point's name. That looks just like a file
with an array for each column, so the user is asked unless it is plain.
"""

import json
import math
import zipfile
from collections.abc import Callable
from functools import partial, reduce
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError, MissingSheet
from ...kernels.arrays import Array, from_bfloat16, slices
from ...limits import MAX_DIMENSION
from ..arrow_columns import with_description
from ..arrow_points import from_numpy
from ..batch import BATCH_BYTES, VALUE_BYTES
from ..columns import Column
from .npy import NpyHeader, dtype_once_read, is_real, read_npy_header, read_rows
from .tables import Tables

# NumPy's dtype for each of safetensors' names, such as "<f4" for F32. NumPy has no bfloat16, so
# that is read as two opaque bytes, for `from_bfloat16`.
_SAFETENSORS_DTYPES = {"BF16": "V2", "BOOL": "?"} | {
    f"{letter}{8 * size}": f"<{letter.lower()}{size}" for letter in "FIU" for size in (1, 2, 4, 8)
}
_SAFETENSORS_LENGTH_BYTES = 8  # the file opens with its header's length

_MAX_LISTED_ARRAYS = 12  # in a message; a model's checkpoint has hundreds
_ARRAYS_AS_ROWS = "rows"  # the value of --sheet that makes each array a point
_LEAST_POINTS = 3  # that anyone would cluster
_COLUMN_NAMES = {"x", "y", "z", "lat", "latitude", "lon", "lng", "long", "longitude"}

# What an array holds that cannot be read, and the mend, by the kind of its dtype.
_UNREADABLE_KINDS = {
    "O": "pickled objects, which are not safe to open; save vectors as one matrix, by numpy.stack",
    "c": "complex numbers; save their two parts as real ones",
}
_RECORDS = "records; save each field as an array of its own"


class _Tensor(NamedTuple):
    """An array in a file, whose rows are read on demand."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read_rows: Callable[[slice], Array]  # best called in order: a zip member seeks back slowly


def npz_tables(stream: IO[bytes], origin: str, chosen_name: str | None) -> Tables:
    """Read NumPy's zip archive of .npy files. `chosen_name` is the array that --sheet names."""
    with zipfile.ZipFile(stream) as archive:
        tensors = {}
        unreadable = []
        for member_name in archive.namelist():
            name = member_name.removesuffix(".npy")
            member = archive.open(member_name)
            header = read_npy_header(member)
            reason = _RECORDS if header.dtype.names else _UNREADABLE_KINDS.get(header.dtype.kind)
            if reason is None:
                tensors[name] = _npy_tensor(member, header)
            else:
                unreadable.append(Column(name, "unreadable", why_unreadable=reason))
        yield from _as_tables(tensors, unreadable, origin, chosen_name)


def _npy_tensor(member: IO[bytes], header: NpyHeader) -> _Tensor:
    """Return the array in one member, which has been read up to its first value."""
    shape, fortran_order, dtype = header
    if fortran_order:  # its rows are scattered over the whole member, so that is read once
        array = np.frombuffer(member.read(), dtype).reshape(shape, order="F")
        return _Tensor(shape, dtype, lambda rows: array[rows])
    return _Tensor(shape, dtype, partial(read_rows, member, member.tell(), shape[1:], dtype))


def safetensors_tables(stream: IO[bytes], origin: str, chosen_name: str | None) -> Tables:
    """Read a .safetensors file. `chosen_name` is the array that --sheet names.

    The format's own library maps whole local files, and gives NumPy no bfloat16. We do without it,
    as the file is simple: a length, a JSON header of that length, and the raw values.
    """
    header_bytes = int.from_bytes(stream.read(_SAFETENSORS_LENGTH_BYTES), "little")
    header = json.loads(stream.read(header_bytes))
    data_start = _SAFETENSORS_LENGTH_BYTES + header_bytes
    tensors = {}
    for name, entry in header.items():
        if name == "__metadata__":
            continue
        if entry["dtype"] not in _SAFETENSORS_DTYPES:
            raise InputError(f"{origin}: {name!r} is {entry['dtype']}; save it as F16 or F32")
        shape = tuple(entry["shape"])
        dtype = np.dtype(_SAFETENSORS_DTYPES[entry["dtype"]])
        offset = data_start + entry["data_offsets"][0]
        tensors[name] = _Tensor(shape, dtype, partial(read_rows, stream, offset, shape[1:], dtype))
    yield from _as_tables(tensors, [], origin, chosen_name)


def _as_tables(
    tensors: dict[str, _Tensor], unreadable: list[Column], origin: str, chosen_name: str | None
) -> Tables:
    """Yield the file's rows, in tables of one batch. `unreadable` describes its other arrays."""
    # Scalars and empty arrays have no rows to give.
    tensors = {
        name: tensor for name, tensor in tensors.items() if tensor.shape and 0 not in tensor.shape
    }
    if chosen_name == _ARRAYS_AS_ROWS and chosen_name not in tensors:
        _refuse_unreadable(unreadable, origin)
        return _arrays_as_rows(tensors, origin)

    point_names = _names_of_points(tensors, chosen_name)
    if not point_names:
        meant = [column for column in unreadable if chosen_name in (None, column.name)]
        _refuse_unreadable(meant, origin)
    lengths = {tensors[name].shape[0] for name in point_names}
    if len(lengths) != 1:
        error = InputError if point_names else MissingSheet
        raise error(f"{origin} has the arrays {_listed(tensors)}; choose one with --sheet")
    (row_count,) = lengths
    columns = {
        name: tensor
        for name, tensor in tensors.items()
        if name in point_names or tensor.shape == (row_count,)
    }
    questions = _rows_or_columns(columns, row_count)
    if chosen_name is not None:
        return _arrays_as_columns(columns, [], questions, row_count)
    questions += _matrix_or_columns(columns, tensors)
    return _arrays_as_columns(columns, unreadable, questions, row_count)


def _refuse_unreadable(unreadable: list[Column], origin: str) -> None:
    if unreadable:
        first = unreadable[0]
        raise InputError(f"{origin}: the array {first.name!r} holds {first.why_unreadable}")


def _listed(tensors: dict[str, _Tensor]) -> str:
    shown = list(tensors.items())[:_MAX_LISTED_ARRAYS]
    return ", ".join(f"{name!r} {tensor.shape}" for name, tensor in shown) or "none"


def _names_of_points(tensors: dict[str, _Tensor], chosen_name: str | None) -> set[str]:
    """Return which arrays may hold the points: the chosen one, else the matrices, else all."""
    if chosen_name is not None:
        return tensors.keys() & {chosen_name}
    matrix_names = {name for name, tensor in tensors.items() if len(tensor.shape) > 1}
    return matrix_names or set(tensors)


def _arrays_as_columns(
    tensors: dict[str, _Tensor], unreadable: list[Column], questions: list[Column], row_count: int
) -> Tables:
    """Yield a column for each array. An unreadable one is empty, and there only to be named."""
    row_values = sum(math.prod(tensor.shape[1:]) for tensor in tensors.values())
    for rows in slices(row_count, BATCH_BYTES // (VALUE_BYTES * row_values)):
        arrays = {name: _as_column(tensor.read_rows(rows)) for name, tensor in tensors.items()}
        blanks = {column.name: pa.nulls(rows.stop - rows.start) for column in unreadable}
        yield reduce(with_description, unreadable + questions, pa.table(arrays | blanks))


def _matrix_or_columns(used: dict[str, _Tensor], tensors: dict[str, _Tensor]) -> list[Column]:
    """Return a question on the matrix if longer arrays may be the points, and it only an aside.

    An array as long as the matrix is wide, such as a mean, describes its columns and is no rival.
    """
    name, matrix = max(used.items(), key=lambda item: len(item[1].shape))
    rivals = {
        other_name: other
        for other_name, other in tensors.items()
        if is_real(other.dtype) and other.shape[0] > max(matrix.shape)
    }
    if len(rivals) < 2 or not is_real(matrix.dtype):
        return []
    question = f"the points may be {name!r}, or {_listed(rivals)}; choose with --sheet"
    return [Column(name, "vector", question=question)]


def _rows_or_columns(tensors: dict[str, _Tensor], length: int) -> list[Column]:
    """Return a question on the first array if each may be a point, and else none."""
    if not _may_be_rows(tensors, length):
        return []
    question = (
        f"are its {len(tensors):,} arrays of {length:,} values points, or columns? Give "
        f"--sheet {_ARRAYS_AS_ROWS} if each is a point, or else --columns 0-{len(tensors) - 1}"
    )
    return [Column(next(iter(tensors)), "number", question=question)]


def _may_be_rows(tensors: dict[str, _Tensor], length: int) -> bool:
    """Whether arrays of one length may each be a point, as embeddings are saved under their ids.

    They are plainly columns if they are too few to cluster, if they are named as columns are, if
    one is text, or if no point is that long.
    """
    are_flat_numbers = all(
        is_real(tensor.dtype) and len(tensor.shape) == 1 for tensor in tensors.values()
    )
    if len(tensors) < _LEAST_POINTS or length > MAX_DIMENSION or not are_flat_numbers:
        return False
    named_like_columns = sum(map(_is_named_like_column, tensors))
    return 2 * named_like_columns < len(tensors)


def _is_named_like_column(name: str) -> bool:
    return name.lower() in _COLUMN_NAMES or Column(name, "number").is_named_like_id


def _arrays_as_rows(tensors: dict[str, _Tensor], origin: str) -> Tables:
    """Yield a row for each array, with its name and its values."""
    shapes = {tensor.shape for tensor in tensors.values()}
    if len(shapes) != 1 or not all(is_real(tensor.dtype) for tensor in tensors.values()):
        raise InputError(
            f"{origin} has the arrays {_listed(tensors)}; --sheet {_ARRAYS_AS_ROWS} needs numbers, "
            "in arrays of one shape"
        )
    (shape,) = shapes
    names = list(tensors)
    dtype = np.result_type(*{dtype_once_read(tensor.dtype) for tensor in tensors.values()})
    for rows in slices(len(names), BATCH_BYTES // (VALUE_BYTES * math.prod(shape))):
        arrays = [tensors[name].read_rows(slice(0, shape[0])) for name in names[rows]]
        points = np.stack([from_bfloat16(array) for array in arrays], dtype=dtype)
        yield pa.table({"name": names[rows], "vector": _as_column(points)})


def _as_column(values: Array) -> pa.Array:
    """Turn an array of shape (n,) into n scalars, and one of shape (n, ...) into n nested lists."""
    column = from_numpy(from_bfloat16(values).ravel())
    for length in reversed(values.shape[1:]):
        column = pa.FixedSizeListArray.from_arrays(column, length)
    return column
