"""Tables written by the executors, a part each, and joined into one file if that is asked for."""

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..runtime.engine import RDD, Engine
from ..storage import Location
from ..storage.guards import PARQUET_MARK
from ..storage.publish import Destination
from .tables import csv_body, csv_header

FORMATS = ("parquet", "csv")


class Written(NamedTuple):
    partition: int
    attempt: str  # the file's name until the driver accepts it
    rows: int
    blanks: int  # rows whose last column is null


def _suffix(destination: Destination) -> str:
    return PurePosixPath(destination.location.name).suffix.lower().removeprefix(".")


def format_of(destination: Destination, asked: str | None) -> str:
    suffix = _suffix(destination)
    if suffix in FORMATS and asked not in (None, suffix):
        raise InputError(f"--format {asked} contradicts the name {destination.name}; drop one")
    return suffix if suffix in FORMATS else asked or "parquet"


def write_tables(
    tables: RDD[pa.Table], engine: Engine, destination: Destination, kind: str
) -> list[Written]:
    """One file if the path ends in .parquet or .csv, else a folder of parts."""
    with destination.staged() as stage:
        folder, name = stage.scratch / "parts", destination.name
        folder.run(partial(folder.make_folder, for_anyone=engine.distributed))
        with engine.step(f"writing {name}"):
            written = tables.mapPartitionsWithIndex(
                lambda index, part: _write_part(iter(part), folder, index, kind)
            ).collect()
        parts = {f"part-{part.partition:05}.{kind}": folder / part.attempt for part in written}
        if not parts:
            raise InputError("the input has no rows")
        if _suffix(destination) == kind:
            folder.run(lambda: _join(list(parts.values()), stage.new, kind))
        else:
            stage.adopted.update(parts)
    return written


def _write_part(
    tables: Iterator[pa.Table], folder: Location, index: int, kind: str
) -> Iterator[Written]:
    if (first := next(tables, None)) is None:
        return
    if not folder.is_remote and folder.entry() is None:
        raise InputError(
            f"the executors cannot see {folder.parent.parent}; on a cluster, --output must be a "
            "URI, or in a folder that every node shares"
        )
    attempt = str(uuid.uuid4())  # a retried task may run beside its first attempt
    rows = blanks = 0
    with (folder / attempt).create() as stream, _writer(first.schema, stream, kind) as write:
        for table in chain([first], tables):
            write(table)
            rows, blanks = rows + len(table), blanks + table.columns[-1].null_count
    yield Written(index, attempt, rows, blanks)


@contextmanager
def _writer(
    schema: pa.Schema, stream: IO[bytes], kind: str
) -> Iterator[Callable[[pa.Table], object]]:
    if kind == "csv":
        stream.write(csv_header(schema.empty_table()))
        yield lambda table: stream.write(csv_body(table))
        return

    def write(table: pa.Table) -> None:
        if not table.schema.equals(schema):
            raise InputError("the files disagree on the columns' types; write CSV instead")
        writer.write_table(table)

    # A dictionary pays for text, and only slows the reading of coordinates.
    texts = [column.name for column in schema if pa.types.is_string(column.type)]
    marked = schema.with_metadata((schema.metadata or {}) | {PARQUET_MARK: b"1"})
    with pq.ParquetWriter(stream, marked, use_dictionary=texts) as writer:
        yield write


def _join(parts: list[Location], target: Location, kind: str) -> None:
    if len(parts) == 1:
        return parts[0].rename(target)
    with target.create() as joined:
        return (_join_csv if kind == "csv" else _join_parquet)(parts, joined)


def _join_csv(parts: list[Location], joined: IO[bytes]) -> None:
    for part in parts:
        with part.open() as stream:
            header = stream.readline()
            joined.write(header if part is parts[0] else b"")
            shutil.copyfileobj(stream, joined, 2**22)


def _join_parquet(parts: list[Location], joined: IO[bytes]) -> None:
    with parts[0].open() as stream:
        schema = pq.read_schema(stream)
    with _writer(schema, joined, "parquet") as write:
        for part in parts:
            with part.open() as stream:
                file = pq.ParquetFile(stream)
                for group in range(file.num_row_groups):
                    write(file.read_row_group(group, use_threads=False))
