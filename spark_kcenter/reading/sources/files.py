"""Files as a source, by path or by URI.

The driver lists the files and looks at the start of each. Then every task opens its own share of
them, as moving rows through the JVM would cost more than clustering them.
"""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING

from ...errors import InputError
from ...limits import planned_width
from ...options import Dialect
from ...runtime.engine import RDD, Engine
from ...runtime.shared_tasks import MachineRanges
from ...storage import Location, locate_input
from ...storage.files import File, check_unchanged
from ...storage.listing import list_files
from ..batch import VALUE_BYTES, Batch
from ..formats import Reader, inspect
from .base import Run, Scan, Source, default_partitions, tasks_for
from .file_columns import InspectedFile, MappedFile, map_files, merge_columns
from .shares import FileRange, Share, cut_into_shares, join_shares, read_shares

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Each remote file costs a request or two to inspect. More than this many are worth a Spark job.
_MOST_REMOTE_FILES_FOR_DRIVER = 32
_VALUES_PER_TEXT_BYTE = 0.5  # at most, as a value takes a digit and a delimiter
_VALUES_PER_GZIPPED_BYTE = 8  # the same, if gzip has shrunk the text 16 times


class FileSource(Source):
    """The rows of some files, folders or globs, as one table. Files without rows are ignored."""

    def __init__(
        self, paths: Sequence[str], dialect: Dialect, spark: "SparkSession | None" = None
    ) -> None:
        super().__init__(spark)
        files = [file for path in paths for file in list_files(path, locate_input(path, spark))]
        readers = self._inspect(files, dialect)
        self._files = [
            InspectedFile(file, reader)
            for file, reader in zip(files, readers, strict=True)
            if reader is not None
        ]
        if not self._files:
            raise InputError(f"{', '.join(paths) or 'the input'} has no rows")
        self.origins = [file.name for file, _ in self._files]
        self.columns = merge_columns(self._files)
        first_reader = self._files[0].reader
        self.is_one_dimensional = first_reader.is_one_dimensional
        self.is_sparse = first_reader.is_sparse
        self.is_table_of_costs = first_reader.is_table_of_costs
        schema = first_reader.schema
        if schema is not None and schema.metadata:
            self.metadata = schema.metadata

    def _inspect(self, files: list[File], dialect: Dialect) -> list[Reader | None]:
        """Return a reader for each file, or None for one without rows.

        The first file with rows is looked at closely, and the others only for how they differ.
        """
        if not files:
            return []
        # A client of Spark Connect may be unable to reach a file. A task then has to look at it.
        unreachable = [file for file in files if file.location.server_runner is not None]
        inspect_leading = partial(_inspect_until_rows, files, dialect)
        readers = unreachable[0].location.run(inspect_leading) if unreachable else inspect_leading()

        remaining = files[len(readers) :]
        if not remaining:
            return readers
        inspect_one = partial(inspect, dialect=dialect, first=readers[-1])
        remote = [file for file in remaining if file.location.is_remote]
        if unreachable or len(remote) > _MOST_REMOTE_FILES_FOR_DRIVER:
            step = f"looking at {len(files):,} files"
            with self.engine() as engine:
                return readers + engine.map_in_tasks(step, inspect_one, remaining)
        return readers + [inspect_one(file) for file in remaining]

    @property
    def files(self) -> list[File]:
        """The files that have rows, in order."""
        return [file for file, _ in self._files]

    @property
    def size(self) -> int:
        """The bytes that the files take in storage."""
        return sum(file.size for file, _ in self._files)

    @property
    def estimated_value_count(self) -> float:
        """A generous estimate of how many numbers the files hold."""
        values_per_row = sum(column.planned_values for column in self.columns)
        total = 0.0
        for file, reader in self._files:
            if reader.rows:
                total += reader.rows * values_per_row
            elif file.compressed:
                total += file.size * _VALUES_PER_GZIPPED_BYTE
            else:
                total += file.size * _VALUES_PER_TEXT_BYTE
        return total

    def locations(self) -> list[Location]:
        return [file.location for file, _ in self._files]

    def check_unchanged(self) -> None:
        check_unchanged(self.files)

    def check_alike(self) -> None:
        """Raise unless the files' whole rows fit one table."""
        map_files(self._files, None)

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        files = map_files(self._files, names)
        row_counts = [file.reader.rows for file in files if file.reader.rows is not None]
        if len(row_counts) < len(files):
            return self._scan_by_bytes(engine, files, partitions)

        columns = [column for column in self.columns if column.name in files[0].own_names]
        width = sum(planned_width(column.width, column.planned_values) for column in columns)
        size = VALUE_BYTES * sum(row_counts) * width
        count = partitions or default_partitions(engine, size)
        shares = cut_into_shares(files, row_counts, count, by_rows=True)
        is_for_one_pass = names is None  # as by `assign`, which writes a file for each partition
        task_count = count if is_for_one_pass else tasks_for(count, engine, size)
        return self._scan_by_rows(engine, shares, task_count)

    def _scan_by_rows(self, engine: Engine, shares: list[Share], task_count: int) -> Scan:
        """Scan binary files, whose metadata tells how many rows each partition will have."""
        machines = None
        if task_count < len(shares):
            sizes = (sum(_as_run(rows).rows for rows in share) for share in shares)
            machines = MachineRanges.without_gaps([0, *accumulate(sizes)])
            shares = join_shares(shares, task_count)
        runs = [[_as_run(rows) for rows in share] for share in shares]
        # From a mounted disk, such files are read again as fast as from Spark's cache.
        are_mounted = not any(location.is_remote for location in self.locations())
        return Scan(self._read(engine, shares), runs, cheap=are_mounted, machines=machines)

    def _scan_by_bytes(
        self, engine: Engine, files: list[MappedFile], partitions: int | None
    ) -> Scan:
        sizes = [file.size for file, _ in self._files]
        count = partitions or default_partitions(engine, sum(sizes))
        shares = cut_into_shares(files, sizes, count, by_rows=False)
        return Scan(self._read(engine, shares))

    def _read(self, engine: Engine, shares: list[Share]) -> RDD[Batch]:
        """Return an RDD with a partition for each share."""
        return engine.parallelize(shares).mapPartitions(read_shares)


def _inspect_until_rows(files: list[File], dialect: Dialect) -> list[Reader | None]:
    """Inspect the files in order, up to and including the first that has rows."""
    readers = []
    for file in files:
        reader = inspect(file, dialect, None)
        readers.append(reader)
        if reader is not None:
            break
    return readers


def _as_run(rows: FileRange) -> Run:
    assert rows.stop is not None  # only a range of bytes is open-ended
    return Run(rows.file.index, rows.stop - rows.start)
