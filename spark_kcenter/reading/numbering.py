"""Giving rows their numbers.

A row's number is its position in the whole input. Skipped rows count too, so that the number
always finds the row in the user's file. A task sees only its own partition, so the rows of all
partitions are counted first, and the driver broadcasts where each begins.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import TypeVar

from ..errors import InputError, RowsChanged
from ..runtime.engine import RDD, Broadcast
from .batch import Batch
from .points import Checked, Fault
from .sources.base import Run, Source

AnyBatch = TypeVar("AnyBatch", Batch, Checked)
NumberedBatch = tuple[int, Batch]  # the number of a batch's first row, and the batch


@dataclass(frozen=True)
class Numbering:
    """The number of each partition's and each file's first row.

    Attributes:
        partition_starts: one for each partition, and then the total number of rows. Empty
            partitions at the end may be missing.
        file_starts: by the file's index in `origins`.
        origins: what to call each file in a message.
        checksums: one for each partition that was loaded, and none if rows were only counted.
    """

    partition_starts: list[int]
    file_starts: dict[int, int]
    origins: list[str]
    checksums: list[int | None]

    @classmethod
    def of(
        cls, runs: list[list[Run]], source: Source, checksums: Sequence[int | None] = ()
    ) -> "Numbering":
        """Return the numbering, given a list of runs for each partition."""
        file_starts: dict[int, int] = {}
        rows_before = 0
        for run in chain.from_iterable(runs):
            file_starts.setdefault(run.file, rows_before)
            rows_before += run.rows
        sizes = (sum(run.rows for run in partition) for partition in runs)
        partition_starts = [0, *accumulate(sizes)]
        return cls(partition_starts, file_starts, list(source.origins), list(checksums))

    @property
    def row_count(self) -> int:
        return self.partition_starts[-1]

    def start_of(self, partition: int) -> int:
        """Return how many rows the earlier partitions hold."""
        is_listed = partition < len(self.partition_starts)
        return self.partition_starts[partition] if is_listed else self.row_count

    def number(self, partition: int, batches: Iterable[AnyBatch]) -> Iterator[tuple[int, AnyBatch]]:
        """Yield each batch of a partition, after the number of its first row."""
        first_row = self.start_of(partition)
        for batch in batches:
            yield first_row, batch
            first_row += len(batch)

    def check_unchanged(self, partition: int, row_count: int, checksum: int | None) -> None:
        """Raise `RowsChanged` unless the partition was counted with these rows and checksum."""
        counted = self.start_of(partition + 1) - self.start_of(partition)
        has_other_values = partition < len(self.checksums) and checksum != self.checksums[partition]
        if row_count != counted or has_other_values:
            raise rows_changed_error(self.origins[0])

    def error(self, fault: Fault, first_row: int) -> InputError:
        """Return the error that names a bad row by its file, and its number within that file.

        The fault's position counts from `first_row`, which is a row number of the whole input.
        """
        first_row_in_file = first_row - self.file_starts[fault.file]
        return InputError(fault.message(self.origins[fault.file], first_row_in_file))


def numbered(batches: RDD[Batch], numbering: Broadcast[Numbering]) -> RDD[NumberedBatch]:
    """Number the batches, whose partitions must hold the same rows as those that were counted."""
    return batches.mapPartitionsWithIndex(lambda index, some: numbering.value.number(index, some))


def rows_changed_error(origin: str) -> RowsChanged:
    """Return the error for an input whose rows differ from one read to the next."""
    return RowsChanged(
        f"{origin} gave other rows when Spark read it again; write it to storage first"
    )
