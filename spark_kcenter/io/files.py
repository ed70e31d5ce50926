"""Files as a source: each task opens its own share of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..options import Dialect
from ..runtime.dataset import even_cuts
from ..runtime.engine import Engine
from .batch import Batch
from .columns import Column, find
from .formats import Reader, inspect
from .numerals import is_number
from .paths import File, is_uri, local_files
from .source import Run, Scan, Source, default_partitions
from .totals import with_totals_marked

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Part:
    """One file of a source, and how its columns map to the source's."""

    index: int
    file: File
    reader: Reader
    renames: dict[str, str]  # the source's name for a column: this file's name for it
    constants: dict[str, Any]  # by the source's names, from folders named key=value
    types: dict[str, Any]  # Arrow types that all files share, where they differ

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Batch]:
        batches = self.reader.read(self.file, start, stop, self.own_names())
        return map(self.conform, with_totals_marked(batches) if stop is None else batches)

    def own_names(self) -> list[str]:
        return [own for name, own in self.renames.items() if name not in self.constants]

    def conform(self, batch: Batch) -> Batch:
        if isinstance(batch.rows, np.ndarray):
            return replace(batch, file=self.index)
        columns = {}
        for name, own in self.renames.items():
            if name in self.constants:
                value = self.constants[name]
                column = pa.repeat(value if batch.decimal is None else str(value), len(batch))
            else:
                column = batch.rows[own]
            columns[name] = column.cast(self.types[name]) if name in self.types else column
        return replace(batch, rows=pa.table(columns), file=self.index)


class FileSource(Source):
    def __init__(
        self, paths: Sequence[str], dialect: Dialect, spark: "SparkSession | None" = None
    ) -> None:
        self.files: list[File] = []
        self.readers: list[Reader] = []
        for file in (file for path in paths for file in _list(path, spark)):
            if reader := inspect(file, dialect, self.readers[0] if self.readers else None):
                self.files.append(file)
                self.readers.append(reader)
        if not self.files:
            raise InputError(f"{', '.join(paths) or 'the input'} has no rows")
        self.origins = [file.name for file in self.files]
        self.columns = self._merged_columns()
        self.metadata = (self.readers[0].schema or pa.schema([])).metadata or {}
        self.spark: SparkSession | None = None
        if spark is not None:
            self.use(spark)

    def use(self, spark: "SparkSession") -> None:
        self.spark, self.context = spark, spark.sparkContext

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    def check_unchanged(self) -> None:
        for file in self.files:
            file.check_unchanged()

    def check_alike(self) -> None:
        """Raise unless the files' whole rows fit one table."""
        self._parts(None)

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        parts = self._parts(names)
        if any(is_uri(file.path) for file in self.files):
            from .remote import remote_batches

            with engine.step("planning the input"):
                return Scan(remote_batches(self.spark, parts, self.readers[0]))
        counted = all(part.reader.rows is not None for part in parts)
        extents = [(part.reader.rows if counted else part.file.size) or 0 for part in parts]
        size = self.size
        if counted:
            size = (
                8 * sum(extents) * sum(c.width for c in self.columns if c.name in parts[0].renames)
            )
        shares = _shares(parts, extents, partitions or default_partitions(engine, size), counted)
        batches = engine.parallelize(shares).mapPartitions(_read_shares)
        runs = [[Run(part.index, (b or 0) - a) for part, a, b in share] for share in shares]
        return Scan(batches, runs if counted else None)

    def _own_columns(self, index: int) -> list[Column]:
        columns = list(self.readers[index].columns)
        stored = {column.name for column in columns}
        return columns + [
            Column(key, "number" if is_number(value) else "other")
            for key, value in self.files[index].folder_values
            if key not in stored
        ]

    def _merged_columns(self) -> list[Column]:
        """The first file's. One that is numeric in any file counts as numeric, never dropped."""
        others = {c.name: c for r in self.readers[1:] for c in r.columns if c.kind != "other"}
        return [c if c.kind != "other" else others.get(c.name, c) for c in self._own_columns(0)]

    def _parts(self, names: Sequence[str] | None) -> list[Part]:
        types = self._shared_types() if names is None else {}
        return [self._part(index, names, types) for index in range(len(self.files))]

    def _part(self, index: int, names: Sequence[str] | None, types: dict[str, Any]) -> Part:
        file, own = self.files[index], self._own_columns(index)
        if (names is None or self.readers[index].by_position) and len(own) != len(self.columns):
            raise InputError(
                f"{file.name} has {len(own)} columns where {self.origins[0]} has "
                f"{len(self.columns)}; give files with the same columns"
            )
        names = names or [column.name for column in self.columns]
        matched = [column.name for column in find(own, names, file.name)]
        renames, stored = dict(zip(names, matched, strict=True)), self.readers[index].columns
        values = {
            key: int(v) if key in self._whole_folder_keys else v for key, v in file.folder_values
        }
        for column in stored if values else ():
            values.pop(column.name, None)
        constants = {name: values[own] for name, own in renames.items() if own in values}
        return Part(index, file, self.readers[index], renames, constants, types)

    @cached_property
    def _whole_folder_keys(self) -> set[str]:
        pairs = {pair for file in self.files for pair in file.folder_values}
        other = {key for key, value in pairs if not re.fullmatch("0|-?[1-9][0-9]{0,17}", value)}
        return {key for key, _ in pairs} - other

    def _shared_types(self) -> dict[str, Any]:
        schemas = [schema for reader in self.readers if (schema := reader.schema) is not None]
        if len(schemas) < 2 or not all(isinstance(r, type(self.readers[0])) for r in self.readers):
            return {}
        try:
            shared = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as failure:
            raise InputError(f"the files disagree on a column's type: {failure}") from None
        return dict(zip(shared.names, shared.types, strict=True))


_Share = list[tuple[Part, int, int | None]]  # from and to, in rows or else in bytes


def _shares(parts: list[Part], extents: list[int], count: int, by_rows: bool) -> list[_Share]:
    """Cut the files, laid end to end, into about equal shares."""
    starts = [0, *accumulate(extents)]
    cuts = [(0, 0)]
    for cut in even_cuts(starts[-1], count)[1:-1]:
        index = min(int(np.searchsorted(starts, cut, side="right")), len(parts)) - 1
        reader, at = parts[index].reader, cut - starts[index]
        if by_rows or (reader.rows is None and reader.splittable):
            at = reader.near_cut(at, starts[-1] // count)
        else:
            at = extents[index] if 2 * at > extents[index] else 0
        cuts.append(max(cuts[-1], (index, at)))
    cuts.append((len(parts), 0))

    shares: list[_Share] = []
    for (first, start), (last, stop) in pairwise(cuts):
        shares.append([])
        for index in range(first, min(last + 1, len(parts))):
            a, b = start if index == first else 0, stop if index == last else extents[index]
            if a < b:
                shares[-1].append((parts[index], a, b if by_rows or b < extents[index] else None))
    return shares if by_rows else [share for share in shares if share]


def _read_shares(shares: Iterator[_Share]) -> Iterator[Batch]:
    for share in shares:
        for part, start, stop in share:
            yield from part.read(start, stop)


def _list(path: str, spark: "SparkSession | None") -> Sequence[File]:
    if not is_uri(path):
        return local_files(path)
    from .remote import remote_files

    assert spark is not None
    return remote_files(spark, path)
