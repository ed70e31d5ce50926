"""NumPy's .npy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...kernels.arrays import Array, from_bfloat16, slices
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from ..columns import positional
from .reader import Reader


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran order, and the type."""
    old = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)


@dataclass(frozen=True, kw_only=True)
class NpyReader(Reader):
    dtype: np.dtype[Any]
    offset: int  # of the first value
    by_columns: bool  # Fortran order

    @classmethod
    def of(cls, file: File) -> "NpyReader | None":
        with file.open() as stream:
            try:
                (shape, by_columns, dtype), offset = npy_header(stream), stream.tell()
            except ValueError as failure:
                raise InputError(f"{file.name} is not a whole .npy file: {failure}") from None
        is_real = from_bfloat16(np.empty(0, dtype)).dtype.kind in "biuf"
        if not is_real or len(shape) not in (1, 2) or 0 in shape[1:]:
            raise InputError(
                f"{file.name} must hold real numbers, one point per row; it has shape {shape} and "
                f"type {dtype}"
            )
        columns = positional(math.prod(shape[1:]))
        reader = cls(
            columns=columns, rows=shape[0], dtype=dtype, offset=offset, by_columns=by_columns
        )
        return reader if shape[0] else None

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        n, d = self.rows or 0, len(self.columns)
        with file.open() as stream:
            for part in slices((n if stop is None else stop) - start, BATCH_BYTES // (8 * d)):
                rows = slice(start + part.start, start + part.stop)
                try:
                    points = self._rows(stream, rows)
                except ValueError:
                    raise InputError(
                        f"{file.name} is not a whole .npy file: it is cut short"
                    ) from None
                yield Batch(from_bfloat16(points))

    def _rows(self, stream: IO[bytes], rows: slice) -> Array:
        def values(at: int, count: int) -> Array:
            stream.seek(self.offset + at * self.dtype.itemsize)
            return np.frombuffer(stream.read(count * self.dtype.itemsize), self.dtype, count)

        n, d, count = self.rows or 0, len(self.columns), rows.stop - rows.start
        if self.by_columns:
            return np.column_stack([values(axis * n + rows.start, count) for axis in range(d)])
        return values(rows.start * d, count * d).reshape(count, d)
