"""NumPy's .npy, memory-mapped."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...kernels.arrays import Array, slices
from ..batch import BATCH_BYTES, Batch
from ..columns import positional
from ..paths import File, is_uri
from .reader import Reader


@dataclass(frozen=True, kw_only=True)
class NpyReader(Reader):
    dtype: np.dtype[Any]
    offset: int  # of the first value
    by_columns: bool  # Fortran order

    @classmethod
    def of(cls, file: File) -> "NpyReader | None":
        with file.open() as stream:
            try:
                old = npy.read_magic(stream) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                (shape, by_columns, dtype), offset = header(stream), stream.tell()
            except ValueError as failure:
                raise InputError(f"{file.name} is not a whole .npy file: {failure}") from None
        if dtype.kind not in "biuf" or len(shape) not in (1, 2) or 0 in shape[1:]:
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
        streamed = is_uri(file.path) or file.compressed
        with file.open() as stream:
            for part in slices((n if stop is None else stop) - start, BATCH_BYTES // (8 * d)):
                rows = slice(start + part.start, start + part.stop)
                try:
                    points = self._streamed(stream, rows) if streamed else self._mapped(file, rows)
                except ValueError:
                    raise InputError(
                        f"{file.name} is not a whole .npy file: it is cut short"
                    ) from None
                yield Batch(points)

    def _mapped(self, file: File, rows: slice) -> Array:
        """A new map for each batch lets go of the pages read so far."""
        shape, order = (self.rows or 0, len(self.columns)), "F" if self.by_columns else "C"
        return np.array(np.memmap(file.path, self.dtype, "r", self.offset, shape, order)[rows])  # type: ignore[call-overload]

    def _streamed(self, stream: IO[bytes], rows: slice) -> Array:
        def values(at: int, count: int) -> Array:
            stream.seek(self.offset + at * self.dtype.itemsize)
            return np.frombuffer(stream.read(count * self.dtype.itemsize), self.dtype, count)

        n, d, count = self.rows or 0, len(self.columns), rows.stop - rows.start
        if self.by_columns:
            return np.column_stack([values(axis * n + rows.start, count) for axis in range(d)])
        return values(rows.start * d, count * d).reshape(count, d)
