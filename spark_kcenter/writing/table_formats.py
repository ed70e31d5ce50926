"""The formats in which tables are written: how to write a file, and how to join several into one.

Both work on streams, a table or a row group at a time, so a file may be larger than memory. A new
format needs a subclass of `TableFormat`, an entry in `FORMATS`, and a way for storage/guards.py to
tell that we wrote its files.
"""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..storage import Location
from ..storage.guards import PARQUET_MARK
from .tables import csv_body, csv_header

WriteTable = Callable[[pa.Table], None]

_COPY_BYTES = 2**22  # per read, when joining CSV files; more takes fewer calls, but more memory


class TableFormat(ABC):
    """A file format for tables."""

    @abstractmethod
    def writer(self, schema: pa.Schema, stream: IO[bytes]) -> AbstractContextManager[WriteTable]:
        """Start a file, and give a function that appends a table. The file ends with the block."""

    @abstractmethod
    def join(self, parts: list[Location], stream: IO[bytes]) -> None:
        """Write one file with the rows of all the parts, in order."""


class Csv(TableFormat):
    """CSV in UTF-8, with a header."""

    @contextmanager
    def writer(self, schema: pa.Schema, stream: IO[bytes]) -> Iterator[WriteTable]:
        def write(table: pa.Table) -> None:
            stream.write(csv_body(table))

        stream.write(csv_header(schema.empty_table()))
        yield write

    def join(self, parts: list[Location], stream: IO[bytes]) -> None:
        for index, part in enumerate(parts):
            with part.open() as part_stream:
                header = _read_header(part_stream)
                if index == 0:
                    stream.write(header)
                shutil.copyfileobj(part_stream, stream, _COPY_BYTES)


def _read_header(stream: IO[bytes]) -> bytes:
    """Read a CSV's first record, which has several lines if a quoted name holds a line break."""
    header = b""
    for line in iter(stream.readline, b""):
        header += line
        is_inside_quotes = header.count(b'"') % 2 == 1
        if not is_inside_quotes:
            break
    return header


class Parquet(TableFormat):
    """Parquet, with a mark in its metadata by which --overwrite knows that we wrote it."""

    @contextmanager
    def writer(self, schema: pa.Schema, stream: IO[bytes]) -> Iterator[WriteTable]:
        metadata = schema.metadata or {}
        marked_schema = schema.with_metadata(metadata | {PARQUET_MARK: b"1"})
        # Dictionary encoding pays for text, and only slows the reading of coordinates.
        text_columns = [field.name for field in schema if pa.types.is_string(field.type)]

        with pq.ParquetWriter(stream, marked_schema, use_dictionary=text_columns) as file:

            def write(table: pa.Table) -> None:
                if not table.schema.equals(schema):
                    raise InputError("the files disagree on the columns' types; write CSV instead")
                file.write_table(table)

            yield write

    def join(self, parts: list[Location], stream: IO[bytes]) -> None:
        with parts[0].open() as part_stream:
            schema = _open_parquet(part_stream).schema_arrow
        with self.writer(schema, stream) as write:
            for part in parts:
                with part.open() as part_stream:
                    file = _open_parquet(part_stream)
                    for row_group in range(file.num_row_groups):
                        write(file.read_row_group(row_group, use_threads=False))


def _open_parquet(stream: IO[bytes]) -> pq.ParquetFile:
    # Spark writes times as INT96. In nanoseconds, they would reach only from 1677 to 2262.
    return pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")


# By name, which is both the value of --format and the suffix of a file.
FORMATS: dict[str, TableFormat] = {"parquet": Parquet(), "csv": Csv()}

# Suffixes that promise another format. Any unknown one, as in "run.2", is part of a folder's name.
_SUFFIXES_NOT_WRITTEN = {
    "tsv", "tab", "psv", "txt", "dat", "json", "jsonl", "ndjson", "xml", "html", "yaml", "yml",
    "xlsx", "xlsm", "xlsb", "xls", "ods", "pdf", "png", "svg",
    "arrow", "arrows", "feather", "ipc", "orc", "avro", "lance", "delta", "zarr",
    "db", "sqlite", "sqlite3", "duckdb", "sql", "dbf",
    "npy", "npz", "safetensors", "pt", "pth", "pkl", "pickle", "joblib", "bin", "fvecs",
    "h5", "hdf", "hdf5", "h5ad", "nc", "mat", "mtx", "rds", "rdata", "dta", "sav", "arff",
    "libsvm", "svm", "tsp", "phy", "phylip", "sdf", "smi", "fps", "pdb",
    "las", "laz", "ply", "pcd", "obj", "off", "stl", "e57", "xyz", "pts", "vtk", "glb", "gltf",
    "geojson", "geojsonl", "topojson", "shp", "gpkg", "fgb", "kml", "kmz", "gpx", "tif", "tiff",
    "gz", "bz2", "xz", "zst", "lz4", "zip", "tar", "tgz", "7z",
}  # fmt: skip


def refuse_unwritten_format(suffix: str, output_name: str) -> None:
    """Raise if a suffix, in lower case and with no dot, names a format that is not written."""
    if suffix in _SUFFIXES_NOT_WRITTEN:
        raise InputError(
            f"cannot write {output_name}, as .{suffix} files are not written; end the name in "
            ".parquet or .csv, or give it no extension for a folder of parts"
        )
