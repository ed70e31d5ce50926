"""Read NumPy's .npy files, by ranges of rows.

`numpy.load` would read a whole file, or map it, which only a local file that is not gzipped allows.
But after a short header the values are raw, so a task can seek to its own rows in any stream.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from ...errors import InputError
from ...kernels.arrays import Array, from_bfloat16, slices
from ...storage.files import File
from ..batch import BATCH_BYTES, REAL_DTYPE_KINDS, VALUE_BYTES, Batch, no_matrix_error
from ..hashes import SAMPLED_VALUES, matrix_columns
from .reader import Reader


class NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool  # whether the values are stored column by column
    dtype: np.dtype[Any]


def read_npy_header(stream: IO[bytes]) -> NpyHeader:
    """Read the header, and leave the stream at the first value. Raise ValueError if it is bad."""
    version = npy_format.read_magic(stream)
    if version == (1, 0):
        return NpyHeader(*npy_format.read_array_header_1_0(stream))
    return NpyHeader(*npy_format.read_array_header_2_0(stream))


def dtype_once_read(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype itself, unless it stands for bfloat16, which NumPy lacks."""
    return from_bfloat16(np.empty(0, dtype)).dtype


def is_real(dtype: np.dtype[Any]) -> bool:
    return dtype_once_read(dtype).kind in REAL_DTYPE_KINDS


def read_rows(
    stream: IO[bytes], offset: int, row_shape: tuple[int, ...], dtype: np.dtype[Any], rows: slice
) -> Array:
    """Read some rows of an array that is stored row by row from the byte `offset` on.

    Raise ValueError if the stream ends too soon.
    """
    row_values = math.prod(row_shape)
    row_count = rows.stop - rows.start
    stream.seek(offset + rows.start * row_values * dtype.itemsize)
    data = stream.read(row_count * row_values * dtype.itemsize)
    return np.frombuffer(data, dtype, row_count * row_values).reshape(row_count, *row_shape)


@dataclass(frozen=True, kw_only=True)
class NpyReader(Reader):
    """Reads an array of shape (n, d), or (n,) for d = 1, into batches that are matrices."""

    rows: int
    dtype: np.dtype[Any]
    data_offset: int  # in bytes, of the first value
    fortran_order: bool

    @classmethod
    def of(cls, file: File) -> "NpyReader | None":
        """Read and check the header. Return None if the array has no rows."""
        with file.open() as stream:
            try:
                shape, fortran_order, dtype = read_npy_header(stream)
            except ValueError as failure:
                raise InputError(f"{file.name} is not a whole .npy file: {failure}") from None
            data_offset = stream.tell()
            first_bytes = stream.read(SAMPLED_VALUES * VALUE_BYTES)

        width = math.prod(shape[1:])
        if not is_real(dtype) or len(shape) not in (1, 2) or width == 0:
            raise no_matrix_error(file.name, shape, dtype)
        if shape[0] == 0:
            return None
        first_values = np.frombuffer(first_bytes, dtype, len(first_bytes) // dtype.itemsize)
        return cls(
            columns=matrix_columns(width, first_values),
            rows=shape[0],
            is_matrix=True,
            is_one_dimensional=len(shape) == 1,
            dtype=dtype,
            data_offset=data_offset,
            fortran_order=fortran_order,
        )

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        if stop is None:
            stop = self.rows
        batch_rows = BATCH_BYTES // (VALUE_BYTES * len(self.columns))
        with file.open() as stream:
            for part in slices(stop - start, batch_rows):
                try:
                    points = self._read_rows(stream, slice(start + part.start, start + part.stop))
                except ValueError:
                    raise InputError(
                        f"{file.name} is not a whole .npy file: it is cut short"
                    ) from None
                yield Batch(from_bfloat16(points))

    def _read_rows(self, stream: IO[bytes], rows: slice) -> Array:
        """Return those rows as a matrix, in the file's dtype."""
        width = len(self.columns)
        if not self.fortran_order:
            return read_rows(stream, self.data_offset, (width,), self.dtype, rows)
        column_bytes = self.rows * self.dtype.itemsize
        offsets = (self.data_offset + axis * column_bytes for axis in range(width))
        return np.column_stack([read_rows(stream, at, (), self.dtype, rows) for at in offsets])
