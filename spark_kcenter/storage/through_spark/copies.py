"""Bringing files to tasks that cannot open them, as copies on the tasks' own disks.

Spark's `binaryFile` reader holds a whole file in the executor's heap, and stops at 2 GB. Its `text`
reader has no such limit, and passes any bytes on unchanged, cut at each line feed. So every file is
read as text, whatever its format, and its lines are sorted into one task, which joins them again.

That task reads the copy with the usual readers, and sends what they yield on to the partitions that
would have read it. So the rows, their numbers and the partitions are those of the direct route, at
the cost of two shuffles.
"""

import codecs
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from ...errors import InputError, keeping_warnings, warn
from ...runtime import engine_for, is_connect
from ...runtime.engine import RDD, Engine, ShuffleRecord
from ..files import File
from ..globs import is_hidden
from ..hadoop.failures import explaining_failures
from ..location import NANOSECONDS_PER_MILLISECOND, Entry
from ..mounted import Mounted
from ..route import Route, Span
from .location import READER_OPTIONS, as_glob, from_reported, list_with_spark

T = TypeVar("T")

# Spark unpacks a file with one of these names, and what it reads could then not be checked.
_COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".deflate", ".lz4", ".snappy", ".zst", ".zstd")
# Files go to tasks by a hash of their names. More tasks than cores even out the work.
_TASKS_PER_CORE = 4
_RANKS_PER_PARTITION = 2**32  # as many as a shuffle takes


@dataclass(frozen=True)
class CopyingRoute(Route):
    """The route by which Spark's own reader brings copies. `Route` describes the methods."""

    spark: SparkSession

    def inspect(self, files: list[File], inspect: Callable[..., T | None]) -> list[T | None]:
        results: list[T | None] = []
        for file in files:
            results += self._inspect_each([file], partial(inspect, first=None))
            if results[-1] is not None:
                remaining = files[len(results) :]
                return results + self._inspect_each(remaining, partial(inspect, first=results[-1]))
        return results

    def _inspect_each(
        self, files: list[File], inspect: Callable[[File], T | None]
    ) -> list[T | None]:
        """Inspect the files on a driver that has a JVM, and else in tasks, from their copies."""
        if not files or not is_connect(self.spark):
            return [inspect(file) for file in files]

        def inspect_copy(item: tuple[str, File]) -> tuple[str, T | None, list[str]]:
            path, copy = item
            return path, *keeping_warnings(lambda: inspect(copy))

        with engine_for(self.spark) as engine, engine.step("looking at the files"):
            outcomes = _local_copies(files, self.spark, engine).map(inspect_copy).collect()
        results_by_path = {}
        for path, result, warnings in outcomes:
            results_by_path[path] = result
            for message in warnings:
                warn(message)
        return [results_by_path.get(file.location.path) for file in files]  # empty ones have none

    def read(self, engine: Engine, shares: Sequence[Sequence[Span[T]]]) -> RDD[T]:
        files = [span.stored for share in shares for span in share]
        self.check_unchanged(files)  # a file that Spark does not see would be left out in silence
        # Each file's spans, with the partition that each goes to, and its first item's rank there.
        deliveries_by_path = defaultdict(list)
        for partition, share in enumerate(shares):
            for position, span in enumerate(share):
                first_rank = position * (_RANKS_PER_PARTITION // len(share))
                deliveries_by_path[span.stored.location.path].append((span, partition, first_rank))

        def read_copies(copies: Iterator[tuple[str, File]]) -> Iterator[ShuffleRecord[T]]:
            for path, copy in copies:
                for span, partition, first_rank in deliveries_by_path[path]:
                    for rank, item in enumerate(span.read_from(copy), first_rank):
                        yield partition, rank, item

        placed = _local_copies(files, self.spark, engine).mapPartitions(read_copies)
        return engine.shuffle(placed, len(shares))

    def check_unchanged(self, files: Sequence[File]) -> None:
        with explaining_failures(files[0].name):
            current = list_with_spark(self.spark, _globs_for(files))
        for file in files:
            file.check_against(current.get(file.location.path))


class _Piece(NamedTuple):
    """Consecutive lines of one file, each with a line feed, and the file's status when read."""

    path: str
    status: Entry
    content: pa.Buffer


def _local_copies(
    files: Sequence[File], spark: SparkSession, engine: Engine
) -> RDD[tuple[str, File]]:
    """Return an RDD of each distinct file's path and its copy, in any order.

    A file without a line gets none. A copy is deleted as soon as its task asks for the next item.
    """
    for file in files:
        _refuse_if_spark_would_not_copy(file)
    files_by_path = {file.location.path: file for file in files}
    with explaining_failures(files[0].name):
        text = spark.read.load(_globs_for(files), "text", lineSep="\n", **READER_OPTIONS)
        lines = text.selectExpr(
            "_metadata.file_path AS uri",
            "_metadata.file_size AS size",
            "unix_millis(_metadata.file_modification_time) AS milliseconds",
            "concat(CAST(value AS binary), X'0A') AS line",
            "_metadata.file_block_start AS block",
            "monotonically_increasing_id() AS position",  # One task reads a block, in order.
        )
    task_count = min(len(files_by_path), _TASKS_PER_CORE * engine.parallelism)
    in_order = lines.repartition(task_count, "uri").sortWithinPartitions("uri", "block", "position")
    batches = engine.record_batches(in_order.drop("block", "position"), cache=False).batches
    return batches.mapPartitions(partial(_copy_files, files_by_path))


def _globs_for(files: Sequence[File]) -> list[str]:
    locations = {file.location for file in files}
    uris = [place.path if place.is_remote else f"file:{place}" for place in locations]
    return [as_glob(uri) for uri in sorted(uris)]


def _refuse_if_spark_would_not_copy(file: File) -> None:
    name = file.location.name
    problem = f"the executors cannot open {file.name} themselves, and Spark"
    if name.endswith(_COMPRESSED_SUFFIXES):
        raise InputError(f"{problem} unpacks it; give --input-format, or unpack it first")
    if is_hidden(name):
        raise InputError(f"{problem} passes over a hidden file; rename it")


def _copy_files(
    files_by_path: dict[str, File], batches: Iterator[pa.RecordBatch]
) -> Iterator[tuple[str, File]]:
    # Where Spark spills data, there is more room than in the system's own temporary folder.
    spill_folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    for path, pieces in groupby(_pieces(batches), key=lambda piece: piece.path):
        file = files_by_path[path]
        with tempfile.TemporaryDirectory(prefix="spark-kcenter-", dir=spill_folder) as folder:
            copy = Mounted.at(_write_copy(file, pieces, Path(folder)))
            status = copy.entry()
            assert status is not None
            yield path, replace(file, location=copy, modified=status.modified)


def _pieces(batches: Iterator[pa.RecordBatch]) -> Iterator[_Piece]:
    """Cut the batches wherever a new file begins, and join their lines."""
    for batch in batches:
        start = 0
        for stop in pc.run_end_encode(batch["uri"]).run_ends.to_pylist():
            (first,) = batch.slice(start, 1).to_pylist()
            path = from_reported(first["uri"])
            modified = first["milliseconds"] * NANOSECONDS_PER_MILLISECOND
            status = Entry(path, is_folder=False, size=first["size"], modified=modified)
            lines = pa.ListArray.from_arrays([start, stop], batch["line"])
            nothing = pa.scalar(b"", batch["line"].type)
            yield _Piece(path, status, pc.binary_join(lines, nothing)[0].as_buffer())
            start = stop


def _write_copy(file: File, pieces: Iterable[_Piece], folder: Path) -> Path:
    """Write a file's exact bytes in the folder, and return where.

    The lines do not show whether the last had a line feed, nor a byte-order mark, which Spark
    drops. The file's size tells both.
    """
    copy = folder / "lines"
    with copy.open("wb") as stream:
        for piece in pieces:
            file.check_against(piece.status)
            stream.write(piece.content)
    if copy.stat().st_size < file.size:
        lines_only = copy
        copy = folder / "marked"
        with lines_only.open("rb") as source, copy.open("wb") as stream:
            stream.write(codecs.BOM_UTF8)
            shutil.copyfileobj(source, stream)
    if copy.stat().st_size not in (file.size, file.size + 1):
        raise InputError(f"Spark does not read {file.name} as it is stored; give --input-format")
    os.truncate(copy, file.size)
    return copy
