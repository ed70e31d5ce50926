"""Tables written by the executors, a part each, and joined into one file if that is asked for."""

import os
import shutil
import uuid
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..runtime.engine import RDD, Engine
from .publish import PARQUET_MARK, Destination
from .tables import csv_body, csv_header

FORMATS = ("parquet", "csv")


def write_tables(
    tables: RDD, engine: Engine, destination: Destination, format: str | None = None
) -> int:
    """One file if the path ends in .parquet or .csv, else a folder of parts. Returns the rows."""
    suffix = destination.path.suffix.lower().removeprefix(".")
    kind = format or (suffix if suffix in FORMATS else "parquet")
    with destination.staged() as new:
        folder = new.with_name("parts")
        folder.mkdir()
        if engine.distributed:
            folder.chmod(0o777)  # executors may run as another user
        with engine.step(f"writing {destination.name}"):
            written = tables.mapPartitionsWithIndex(
                lambda index, part: _write_part(iter(part), folder, index, kind)
            ).collect()
        parts = [folder / name for name, _ in written]
        if not parts:
            raise InputError("the input has no rows")
        if suffix == kind:
            _join(parts, new, kind)
        else:
            new.mkdir()
            for part in parts:
                part.rename(new / part.name)
    return sum(count for _, count in written)


def _write_part(
    tables: Iterator[pa.Table], folder: Path, index: int, kind: str
) -> Iterator[tuple[str, int]]:
    if (first := next(tables, None)) is None:
        return
    if not folder.is_dir():
        raise InputError(
            f"the executors cannot see {folder.parents[1]}; on a cluster, --output must be in a "
            "folder that every node shares"
        )
    # Under a name of its own until complete, as a retried task may run beside its first attempt.
    attempt, name = folder / f".{uuid.uuid4()}", f"part-{index:05}.{kind}"
    count = _write(chain([first], tables), first.schema, attempt, kind)
    os.replace(attempt, folder / name)
    yield name, count


def _write(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, kind: str) -> int:
    count = 0
    if kind == "csv":
        with path.open("wb") as stream:
            stream.write(csv_header(schema.empty_table()))
            for table in tables:
                stream.write(csv_body(table))
                count += len(table)
        return count
    # A dictionary pays for text, and only slows the reading of coordinates.
    texts = [column.name for column in schema if pa.types.is_string(column.type)]
    marked = schema.with_metadata({PARQUET_MARK: b"1"})
    with pq.ParquetWriter(path, marked, use_dictionary=texts) as writer:
        for table in tables:
            try:
                writer.write_table(table.cast(schema))
            except (pa.ArrowException, ValueError):
                raise InputError(
                    "the input files disagree on the columns' types; write CSV, or assign them "
                    "one at a time"
                ) from None
            count += len(table)
    return count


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
        files = (pq.ParquetFile(part) for part in parts)
        groups = (file.read_row_group(g) for file in files for g in range(file.num_row_groups))
        _write(groups, pq.read_schema(parts[0]), path, kind)
