"""Tables written by the executors, a part each, and joined into one file if that is asked for."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..runtime.engine import RDD, Engine
from .publish import PARQUET_MARK, Destination
from .tables import csv_body, csv_header

FORMATS = ("parquet", "csv")


class Written(NamedTuple):
    name: str
    rows: int
    blanks: int  # rows whose last column is null


def format_of(destination: Destination, asked: str | None) -> str:
    suffix = destination.path.suffix.lower().removeprefix(".")
    if suffix in FORMATS and asked not in (None, suffix):
        raise InputError(f"--format {asked} contradicts the name {destination.name}; drop one")
    return suffix if suffix in FORMATS else asked or "parquet"


def write_tables(tables: RDD, engine: Engine, destination: Destination, kind: str) -> list[Written]:
    """One file if the path ends in .parquet or .csv, else a folder of parts."""
    with destination.staged() as new:
        folder = new.with_name("parts")
        folder.mkdir()
        if engine.distributed:
            folder.chmod(0o777)  # executors may run as another user
        with engine.step(f"writing {destination.name}"):
            written: list[Written] = tables.mapPartitionsWithIndex(
                lambda index, part: _write_part(iter(part), folder, index, kind)
            ).collect()
        parts = [folder / part.name for part in written]
        if not parts:
            raise InputError("the input has no rows")
        if destination.path.suffix.lower() == f".{kind}":
            _join(parts, new, kind)
        else:
            new.mkdir()
            for part in parts:
                part.rename(new / part.name)
    return written


def _write_part(
    tables: Iterator[pa.Table], folder: Path, index: int, kind: str
) -> Iterator[Written]:
    if (first := next(tables, None)) is None:
        return
    if not folder.is_dir():
        raise InputError(
            f"the executors cannot see {folder.parents[1]}; on a cluster, --output must be in a "
            "folder that every node shares"
        )
    # Under a name of its own until complete, as a retried task may run beside its first attempt.
    attempt, name = folder / f".{uuid.uuid4()}", f"part-{index:05}.{kind}"
    rows = blanks = 0
    with _writer(first.schema, attempt, kind) as write:
        for table in chain([first], tables):
            write(table)
            rows, blanks = rows + len(table), blanks + table.columns[-1].null_count
    os.replace(attempt, folder / name)
    yield Written(name, rows, blanks)


@contextmanager
def _writer(schema: pa.Schema, path: Path, kind: str) -> Iterator[Callable[[pa.Table], object]]:
    if kind == "csv":
        with path.open("wb") as stream:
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
    with pq.ParquetWriter(path, marked, use_dictionary=texts) as writer:
        yield write


def _join(parts: list[Path], path: Path, kind: str) -> None:
    if len(parts) == 1:
        parts[0].rename(path)
    elif kind == "csv":
        with path.open("wb") as joined:
            for part in parts:
                with part.open("rb") as stream:
                    header = stream.readline()
                    joined.write(header if part == parts[0] else b"")
                    shutil.copyfileobj(stream, joined)
    else:
        with _writer(pq.read_schema(parts[0]), path, kind) as write:
            for file in map(pq.ParquetFile, parts):
                for group in range(file.num_row_groups):
                    write(file.read_row_group(group))
