"""Read the formats that a library decodes from start to end: Arrow IPC, PLY and LAS.

Each format is one function from a stream to Arrow tables; `tensors.py` has two more. `TableReader`
adds what they share: describing the columns, sizing the batches, and explaining a damaged file.
One task reads a whole file.
"""

from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, warn
from ...kernels.arrays import Array, slices
from ...storage.files import File
from ..arrow_columns import describe_columns
from ..arrow_points import from_numpy
from ..batch import BATCH_BYTES, Batch, join_small_tables
from .crs import LAS_CRS, crs_of_las, crs_of_schema
from .foreign import undecodable_error
from .reader import Reader

Tables = Generator[pa.Table, None, None]  # a file's rows in order, in tables of any size

_SAMPLE_ROWS = 1024  # of the first table, from which to tell what the columns hold
LAS_CHUNK_POINTS = 2**18  # decoded at a time; trades memory against calls into the library


@dataclass(frozen=True, kw_only=True)
class TableReader(Reader):
    """Reads a whole file through a function that yields its Arrow tables."""

    read_tables: Callable[[IO[bytes]], Tables]
    format_name: str  # for messages
    withheld_flag: str | None  # the column that marks rows which are not to be used

    @classmethod
    def of(
        cls,
        file: File,
        format_name: str,
        read_tables: Callable[[IO[bytes]], Tables],
        coordinates: Collection[str] | None = None,
        withheld_flag: str | None = None,
    ) -> "TableReader | None":
        """Describe the columns by the first table that has rows. Return None if none has.

        If the format says which columns are the `coordinates`, the others, such as colour and
        intensity, are used only when the user names them.
        """
        with (
            explaining_damage(file, format_name),
            file.open() as stream,
            closing(read_tables(stream)) as tables,
        ):
            first_table = next((table for table in tables if len(table) > 0), None)
            if first_table is None:
                return None
            sample = first_table[:_SAMPLE_ROWS]
            columns = describe_columns(first_table.schema, lambda names: [sample])
        if withheld_flag is not None and _flagged(first_table, withheld_flag).any():
            warn(f"{file.name} flags points as withheld; they are left out, and count as skipped")
        if coordinates is not None:
            columns = tuple(
                replace(column, is_axis=True)
                if column.name in coordinates
                else replace(column, kind="other")
                for column in columns
            )
        return cls(
            columns=columns,
            schema=first_table.schema,
            read_tables=read_tables,
            format_name=format_name,
            withheld_flag=withheld_flag,
            crs=crs_of_schema(first_table.schema),
        )

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        batch_rows = BATCH_BYTES // self.planned_row_bytes(names) + 1
        needed_names = list(names)
        if self.withheld_flag is not None and self.withheld_flag not in names:
            needed_names.append(self.withheld_flag)
        with explaining_damage(file, self.format_name), file.open() as stream:
            tables = (table.select(needed_names) for table in self.read_tables(stream))
            for table in join_small_tables(tables, batch_rows):
                for part in slices(len(table), batch_rows):
                    yield self._as_batch(table[part])

    def _as_batch(self, table: pa.Table) -> Batch:
        if self.withheld_flag is None:
            return Batch(table)
        withheld = _flagged(table, self.withheld_flag)
        return Batch(table, withheld=withheld if withheld.any() else None)


def _flagged(table: pa.Table, flag: str) -> Array:
    return np.asarray(table[flag]).astype(bool)


def arrow_tables(stream: IO[bytes]) -> Tables:
    """Read Arrow's file format, which Feather is, or its stream, which Hugging Face saves."""
    magic = b"ARROW1"
    is_file_format = stream.read(len(magic)) == magic
    stream.seek(0)
    if is_file_format:
        reader = pa.ipc.open_file(stream)
        batches = map(reader.get_batch, range(reader.num_record_batches))
    else:
        batches = pa.ipc.open_stream(stream)
    for batch in batches:
        yield pa.Table.from_batches([batch])


def ply_tables(stream: IO[bytes]) -> Tables:
    """Read the vertices of a PLY file, with every property."""
    plyfile = import_cloud_library("plyfile", "PLY")
    vertices = plyfile.PlyData.read(stream, mmap=False)["vertex"].data
    yield pa.table({name: _as_column(vertices[name]) for name in vertices.dtype.names})


def las_tables(stream: IO[bytes]) -> Tables:
    """Read the points of a LAS or LAZ file, with every attribute."""
    laspy = import_cloud_library("laspy", "LAS")
    with laspy.open(stream, closefd=False) as cloud:
        # X, Y and Z are the stored integers. In lower case, laspy scales them to real units.
        stored_names = cloud.header.point_format.dimension_names
        names = [name.lower() if name in ("X", "Y", "Z") else name for name in stored_names]
        crs = crs_of_las(cloud.header)
        points_read = 0
        for points in cloud.chunk_iterator(LAS_CHUNK_POINTS):
            columns = {name: _as_column(np.array(points[name])) for name in names}
            yield pa.table(columns, metadata=crs and {LAS_CRS: crs})
            points_read += len(points)
        if points_read != cloud.header.point_count:
            raise ValueError("it is cut short")


def _as_column(values: Array) -> pa.Array:
    """Return an attribute of n points: (n,) numbers, (n, m) numbers, or (n,) arrays of them."""
    if values.ndim == 2:
        return pa.FixedSizeListArray.from_arrays(from_numpy(values.ravel()), values.shape[1])
    if values.dtype.kind == "O":
        return pa.array([cell.tolist() for cell in values])
    return from_numpy(values)


def import_cloud_library(module: str, format_name: str) -> Any:
    """Import a library of the optional extra "clouds", or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"reading {format_name} needs {module}: pip install 'spark-kcenter[clouds]'"
        ) from None


@contextmanager
def explaining_damage(file: File, format_name: str) -> Iterator[None]:
    """Turn any failure into a one-line InputError, as each library has errors of its own."""
    try:
        yield
    except InputError:
        raise
    except Exception as failure:
        raise undecodable_error(file.name, format_name, failure) from None
