"""Formats that a library turns into Arrow tables, a whole file to a task."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...storage.files import File
from ..arrow_columns import describe_columns
from ..batch import BATCH_BYTES, Batch
from .reader import Reader

Tables = Callable[[IO[bytes]], Iterator[pa.Table]]

_CLOUD_ROWS = 2**18


@dataclass(frozen=True, kw_only=True)
class TableReader(Reader):
    tables: Tables
    kind: str  # the format's name

    @classmethod
    def of(cls, file: File, kind: str, tables: Tables, only: str = "") -> "TableReader | None":
        """`only` are the one-letter columns that are coordinates, where the format says so."""
        with _explained(file, kind), file.open() as stream, closing(tables(stream)) as read:  # type: ignore[type-var]
            if (first := next(filter(len, read), None)) is None:
                return None
            columns = describe_columns(first.schema, lambda _: [first[:1024]])
        if only:
            columns = tuple(c if c.name in set(only) else replace(c, kind="other") for c in columns)
        return cls(columns=columns, schema=first.schema, tables=tables, kind=kind)

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        step = BATCH_BYTES // (8 * sum(c.held for c in self.columns if c.name in names) + 8) + 1
        with _explained(file, self.kind), file.open() as stream:
            for table in _regrouped(self.tables(stream), names, step):
                yield from (Batch(table[at : at + step]) for at in range(0, len(table), step))


def arrow_tables(stream: IO[bytes]) -> Iterator[pa.Table]:
    """Arrow's file, which Feather is, or its stream, which Hugging Face's data sets are."""
    is_file = stream.read(6) == b"ARROW1"
    stream.seek(0)
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(stream)
    for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
        yield pa.Table.from_batches([batch])


def ply_tables(stream: IO[bytes]) -> Iterator[pa.Table]:
    vertices = _extra("plyfile", "PLY").PlyData.read(stream, mmap=False)["vertex"].data
    scalars = [name for name in vertices.dtype.names if vertices.dtype[name].kind != "O"]
    yield pa.table({n: vertices[n].astype(vertices.dtype[n].newbyteorder("=")) for n in scalars})


def las_tables(stream: IO[bytes]) -> Iterator[pa.Table]:
    with _extra("laspy", "LAS").open(stream, closefd=False) as cloud:
        others = [name for name in cloud.header.point_format.dimension_names if len(name) > 1]
        count = 0
        for points in cloud.chunk_iterator(_CLOUD_ROWS):
            columns = {name: np.array(points[name]) for name in [*"xyz", *others]}
            yield pa.table({name: values for name, values in columns.items() if values.ndim == 1})
            count += len(points)
        if count != cloud.header.point_count:
            raise ValueError("it is cut short")


def _regrouped(tables: Iterator[pa.Table], names: Sequence[str], rows: int) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    for table in tables:
        held.append(table.select(names))
        if sum(map(len, held)) >= rows / 2 or sum(one.nbytes for one in held) >= BATCH_BYTES:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)


def _extra(module: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"reading {kind} needs {module}: pip install 'spark-kcenter[clouds]'"
        ) from None


@contextmanager
def _explained(file: File, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as failure:  # each library has errors of its own for a damaged file
        cause = (str(failure).splitlines() or [type(failure).__name__])[0][:200]
        raise InputError(f"{file.name} is not a whole {kind} file: {cause}") from None
