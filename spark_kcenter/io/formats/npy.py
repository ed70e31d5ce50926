"""NumPy's .npy, memory-mapped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Array, slices
from ..batch import BATCH_BYTES, Batch
from ..columns import positional
from ..paths import File, is_uri
from .reader import Reader


@dataclass(frozen=True, kw_only=True)
class NpyReader(Reader):
    @classmethod
    def of(cls, file: File) -> "NpyReader | None":
        with file.open() as stream:
            array = _matrix(file, stream)
        return cls(columns=positional(array.shape[1]), rows=len(array)) if len(array) else None

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        with file.open() as stream:
            array = _matrix(file, stream)
            for part in slices(len(array[start:stop]), BATCH_BYTES // (8 * array.shape[1])):
                yield Batch(np.array(array[start:stop][part]))
                if isinstance(array, np.memmap):  # a new map lets go of the pages read so far
                    array = _matrix(file, stream)


def _matrix(file: File, stream: IO[bytes]) -> Array:
    try:
        if is_uri(file.path) or file.compressed:
            array = np.load(stream, allow_pickle=False)
        else:
            array = np.load(file.path, mmap_mode="r", allow_pickle=False)
    except ValueError as failure:
        raise InputError(f"{file.name} is not a whole .npy file of numbers: {failure}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(
            f"{file.name} must hold real numbers, one point per row; it has shape {array.shape} "
            f"and type {array.dtype}"
        )
    return array[:, None] if array.ndim == 1 else array
