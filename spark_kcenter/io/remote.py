"""hdfs, s3a and other URIs. Spark fetches the bytes; the same readers make points of them."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO, Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from ..errors import InputError
from ..runtime.engine import RDD
from .batch import Batch
from .dataframe import arrow_tables
from .files import Part
from .formats import Reader
from .formats.parquet import ParquetReader
from .formats.text import TextReader
from .hadoop import HadoopStream, file_system
from .paths import File, data_files, folder_values, is_uri

_LINES_AT_ONCE = 4096


@dataclass(frozen=True, kw_only=True)
class RemoteFile(File):
    """Opens through the JVM on the driver, and from `content` in a task."""

    content: bytes | None = field(default=None, repr=False)

    def check_unchanged(self) -> None:
        if self.content is None:
            with file_system(SparkSession.active(), self.path) as (system, path):
                now = system.getFileStatus(path)
                if (now.getLen(), now.getModificationTime()) != (self.size, self.stamp):
                    raise InputError(f"{self.name} changed during the run; run again")

    def _raw(self) -> IO[bytes]:
        if self.content is not None:
            return io.BytesIO(self.content)
        return io.BufferedReader(HadoopStream(SparkSession.active(), self.path, self.size))


def remote_files(spark: SparkSession, pattern: str) -> list[RemoteFile]:
    def file(status: Any, relative: str = "") -> RemoteFile:
        uri = status.getPath().toString()
        size, stamp, values = status.getLen(), status.getModificationTime(), folder_values(relative)
        return RemoteFile(name=uri, path=uri, size=size, stamp=stamp, folder_values=values)

    def below(folder: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for status in system.listStatus(folder.getPath()):
            name = prefix + status.getPath().getName()
            yield from below(status, name + "/") if status.isDirectory() else [(name, status)]

    files = []
    with file_system(spark, pattern) as (system, path):
        for match in sorted(system.globStatus(path) or [], key=lambda s: s.getPath().toString()):
            if match.isDirectory():
                inside = dict(below(match, ""))
                files += [file(inside[name], name) for name in data_files(list(inside), pattern)]
            elif not match.getPath().getName().startswith(("_", ".")):
                files.append(file(match))
    if not files:
        raise InputError(f"{pattern}: no such file or folder")
    return files


def remote_batches(spark: Any, parts: Sequence[Part], first: Reader) -> RDD:
    """File by file, as Spark would order the splits of several files by size, not by name."""
    return spark.sparkContext.union([_batches(spark, part, first) for part in parts])


def _batches(spark: Any, part: Part, first: Reader) -> RDD:
    context, reader, file = spark.sparkContext, part.reader, part.file
    if not is_uri(file.path):
        return context.parallelize([part], 1).flatMap(Part.read)
    literal = "".join("\\" + c if c in "\\*?[]{}" else c for c in file.path)  # not a glob
    if isinstance(reader, ParquetReader):
        # Spark refuses a file with a type that it lacks, unless that column is not asked for.
        frame = spark.read.schema(_spark_schema(part, first)).parquet(literal)
        return arrow_tables(frame).map(lambda table: part.conform(Batch(table)))
    # Hadoop unzips by the name, and takes a comma to part two paths.
    understood = file.compressed == file.name.endswith(".gz") and "," not in literal
    if isinstance(reader, TextReader) and reader.by_lines and understood:
        return _by_lines(context.textFile(literal, use_unicode=False), part, reader)
    if file.size >= 2**31:
        raise InputError(f"{file.name}: this format is read whole from a URI, so up to 2 GiB")
    contents = spark.read.format("binaryFile").load(literal).select("content").rdd
    return contents.flatMap(
        lambda row: replace(part, file=replace(file, content=bytes(row[0]))).read()  # type: ignore[call-arg]
    )


def _spark_schema(part: Part, first: Reader) -> Any:
    schema = first.schema if part.reader.schema is None else part.reader.schema
    return from_arrow_schema(
        pa.schema(map(schema.field, part.own_names())), prefer_timestamp_ntz=True
    )


def _by_lines(lines: RDD, part: Part, reader: TextReader) -> RDD:
    def joined(lines: Iterator[bytes]) -> Iterator[bytes]:
        while some := list(islice(lines, _LINES_AT_ONCE)):
            yield b"\n".join(some) + b"\n"

    def ends_in_quotes(pieces: Iterator[bytes]) -> Iterator[bool]:
        inside = False
        for piece in pieces:
            inside = reader.quoting.ends_inside(piece, inside)
        yield inside

    def parse(index: int, pieces: Iterator[bytes]) -> Iterator[Batch]:
        batches = reader.parse_all(pieces, part.file.name, part.own_names(), at_start=index == 0)
        return map(part.conform, batches)

    pieces = lines.mapPartitions(lambda lines: joined(iter(lines)))
    if reader.quoting.delimiter and any(pieces.mapPartitions(ends_in_quotes).collect()):
        pieces = pieces.coalesce(1)  # Hadoop cut the file inside a quoted cell
    return pieces.mapPartitionsWithIndex(parse)
