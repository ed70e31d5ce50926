"""Python objects as rows of a DataFrame: pickled, and cut into small cells.

Spark batches by the number of rows, so small cells keep its batches small for objects of any size.
"""

import io
import pickle
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine import Placed

SCHEMA = "partition int, rank long, cell int, bytes binary"
_CELL_BYTES = 2**9
_BATCH_BYTES = 2**21


def encoded(placed: Iterable[Placed[Any]]) -> Iterator[pa.RecordBatch]:
    for partition, rank, item in placed:
        yield from batches_of(partition, rank, pickle.dumps(item, pickle.HIGHEST_PROTOCOL))


def batches_of(partition: int, rank: int, pickled: bytes) -> Iterator[pa.RecordBatch]:
    for start in range(0, len(pickled), _BATCH_BYTES):
        content = pa.py_buffer(pickled)[start : start + _BATCH_BYTES]
        offsets = np.append(np.arange(0, len(content), _CELL_BYTES), len(content)).astype(np.int32)
        count = len(offsets) - 1
        columns = {
            "partition": np.full(count, partition, np.int32),
            "rank": np.full(count, rank, np.int64),
            "cell": np.arange(count, dtype=np.int32) + start // _CELL_BYTES,
            "bytes": pa.Array.from_buffers(
                pa.binary(), count, [None, pa.py_buffer(offsets), content]
            ),
        }
        yield pa.record_batch(columns)


def decoded(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Any]]:
    """Each object with its partition, from rows in the order written."""
    for (partition, _), runs in groupby(_runs(batches), lambda run: run[0]):
        yield partition, pickle.load(io.BufferedReader(_Joined(content for _, content in runs)))


class _Joined(io.RawIOBase):
    """Buffers as one stream, from which pickle copies an array straight to where it stays."""

    def __init__(self, buffers: Iterator[pa.Buffer]) -> None:
        self._buffers, self._rest = buffers, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        rest = self._rest or memoryview(next(self._buffers, b"")).cast("B")
        count = min(len(rest), len(target))
        target[:count], self._rest = rest[:count], rest[count:]
        return count


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[int, int], pa.Buffer]]:
    """The cells of one object lie side by side in a batch's buffer."""
    for batch in filter(len, batches):
        partitions, ranks, cells = (
            np.asarray(batch["partition"]),
            np.asarray(batch["rank"]),
            batch["bytes"],
        )
        _, offsets, content = cells.buffers()
        width = np.int64 if pa.types.is_large_binary(cells.type) else np.int32
        offsets = np.frombuffer(offsets, width, len(cells) + 1, cells.offset * width().itemsize)
        changes = np.flatnonzero(np.diff(partitions) | np.diff(ranks)) + 1
        for a, b in pairwise([0, *changes.tolist(), len(batch)]):
            yield (int(partitions[a]), int(ranks[a])), content[int(offsets[a]) : int(offsets[b])]
