"""Named arrays, in .npz or .safetensors. Those of one length are the columns of a table."""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...kernels.arrays import Array, from_bfloat16, slices
from ..batch import BATCH_BYTES
from .npy import npy_header

_SAFETENSORS_TYPES = {"BF16": "V2", "BOOL": "?"} | {
    f"{kind}{8 * size}": f"<{kind.lower()}{size}" for kind in "FIU" for size in (1, 2, 4, 8)
}


class _Tensor(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[slice], Array]  # rows, in ascending order from call to call


def npz_tables(stream: IO[bytes], origin: str, asked: str | None) -> Iterator[pa.Table]:
    tensors = {}
    with zipfile.ZipFile(stream) as archive:
        for name in archive.namelist():
            shape, by_columns, dtype = npy_header(member := archive.open(name))
            if not dtype.hasobject and not dtype.names:
                read = partial(_rows, member, member.tell(), shape, dtype)
                if by_columns:
                    whole = np.frombuffer(member.read(), dtype).reshape(shape, order="F")
                    read = partial(whole.__getitem__)
                tensors[name.removesuffix(".npy")] = _Tensor(shape, dtype, read)
        if {"format", "shape", "data"} <= tensors.keys():
            raise InputError(
                f"{origin} is a SciPy sparse matrix; load it with scipy.sparse.load_npz for gon()"
            )
        yield from _tables(tensors, origin, asked)


def safetensors_tables(stream: IO[bytes], origin: str, asked: str | None) -> Iterator[pa.Table]:
    """The library maps whole local files, and gives NumPy no bfloat16. The header is plain JSON."""
    size, tensors = int.from_bytes(stream.read(8), "little"), {}
    for name, facts in json.loads(stream.read(size)).items():
        if name != "__metadata__":
            if facts["dtype"] not in _SAFETENSORS_TYPES:
                raise InputError(f"{origin}: {name!r} is {facts['dtype']}; save it as F16 or F32")
            shape, dtype = tuple(facts["shape"]), np.dtype(_SAFETENSORS_TYPES[facts["dtype"]])
            start = 8 + size + facts["data_offsets"][0]
            tensors[name] = _Tensor(shape, dtype, partial(_rows, stream, start, shape, dtype))
    yield from _tables(tensors, origin, asked)


def _rows(
    stream: IO[bytes], start: int, shape: tuple[int, ...], dtype: np.dtype[Any], rows: slice
) -> Array:
    width, count = math.prod(shape[1:]), rows.stop - rows.start
    stream.seek(start + rows.start * width * dtype.itemsize)
    content = stream.read(count * width * dtype.itemsize)
    return np.frombuffer(content, dtype, count * width).reshape(count, *shape[1:])


def _tables(tensors: dict[str, _Tensor], origin: str, asked: str | None) -> Iterator[pa.Table]:
    tensors = {name: one for name, one in tensors.items() if one.shape and 0 not in one.shape}
    matrices = {name: one for name, one in tensors.items() if len(one.shape) > 1} or tensors
    if asked is not None:
        matrices = {asked: tensors[asked]} if asked in tensors else {}
    if len(lengths := {one.shape[0] for one in matrices.values()}) != 1:
        shapes = ", ".join(f"{name!r} {one.shape}" for name, one in list(tensors.items())[:12])
        raise InputError(f"{origin} has the arrays {shapes or 'none'}; choose one with --sheet")
    (n,) = lengths
    used = {
        name: one
        for name, one in tensors.items()
        if one.shape[0] == n and (len(one.shape) == 1 or name in matrices)
    }
    width = sum(math.prod(one.shape[1:]) for one in used.values())
    for rows in slices(n, BATCH_BYTES // (8 * width)):
        yield pa.table({name: _column(one.read(rows)) for name, one in used.items()})


def _column(values: Array) -> pa.Array:
    values = from_bfloat16(values)
    values = values.astype(values.dtype.newbyteorder("="), order="C")
    if values.ndim == 1:
        return pa.array(values)
    return pa.FixedSizeListArray.from_arrays(values.ravel(), values[0].size)
