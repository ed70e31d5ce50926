"""Read the file of `scipy.sparse.save_npz`, in any of its formats, and keep it sparse.

The file is compressed, and may be stored by columns. So one task reads it whole.
"""

import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...kernels.arrays import slices
from ...kernels.sparse import ENTRY, Matrix
from ...storage.files import File
from ..batch import BATCH_BYTES, REAL_DTYPE_KINDS, Batch, no_matrix_error
from ..sparse_rows import as_csr, columns_for
from ..vector_column import VECTOR_SCHEMA
from .npy import read_npy_header
from .reader import PYTHON_CELL_BYTES, Reader
from .tables import explaining_damage

_SAVE_NPZ_MEMBERS = {"format.npy", "shape.npy", "data.npy"}
_COMPRESSED_MEMBERS = {"indptr.npy", "indices.npy", "data.npy"}  # of CSR and CSC alike


@dataclass(frozen=True, kw_only=True)
class SparseNpzReader(Reader):
    """Reads a sparse matrix into batches that are CSR matrices."""

    @classmethod
    def recognize(cls, file: File) -> "SparseNpzReader | None":
        """Return a reader if this .npz file is a sparse matrix. Only its headers are read."""
        with (
            explaining_damage(file, ".npz"),
            file.open() as stream,
            zipfile.ZipFile(stream) as archive,
        ):
            members = set(archive.namelist())
            if not members >= _SAVE_NPZ_MEMBERS:
                _refuse_if_saved_by_hand(members, file.name)
                return None
            shape = tuple(np.load(archive.open("shape.npy")).tolist())
            values = read_npy_header(archive.open("data.npy"))

        if values.dtype.kind not in REAL_DTYPE_KINDS or len(shape) != 2 or 0 in shape:
            raise no_matrix_error(file.name, shape, values.dtype)
        n, d = shape
        columns, is_sparse = columns_for(d, math.prod(values.shape) // n)
        return cls(columns=columns, is_matrix=True, is_sparse=is_sparse, schema=VECTOR_SCHEMA)

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        matrix = _load(file)
        n = matrix.shape[0]
        row_bytes = ENTRY.itemsize * len(matrix.data) // n + PYTHON_CELL_BYTES
        for rows in slices(n, BATCH_BYTES // row_bytes + 1):
            yield Batch(matrix[rows])


def _refuse_if_saved_by_hand(members: set[str], origin: str) -> None:
    if members >= _COMPRESSED_MEMBERS:
        raise InputError(
            f"{origin} has the parts of a sparse matrix, but not its format; save the matrix with "
            "scipy.sparse.save_npz"
        )


def _load(file: File) -> Matrix:
    from scipy.sparse import load_npz  # only now, as it is slow to import

    with explaining_damage(file, "SciPy sparse"), file.open() as stream:
        stored = load_npz(stream)
        if hasattr(stored, "check_format"):  # SciPy's compiled code trusts the indices
            stored.check_format(full_check=True)
        return as_csr(stored)
