"""Turning a source into a dataset of numbered, checked rows.

A row's number is its position in the whole input. Skipped rows count too, so that the number
always finds the row in the user's file. Spark may compute a partition again at any time, and the
user's own query may then give other rows. So every pass compares each partition with its survey.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

from ..errors import InputError, RowsChanged
from ..limits import planned_width
from ..problem.costs import Costs
from ..rows import Rows
from ..runtime.dataset import Dataset
from ..runtime.engine import RDD, Broadcast, Engine, even_offsets, summarize_partitions
from ..runtime.shared_tasks import MachineRanges
from .batch import VALUE_BYTES, Batch
from .columns import Selection
from .points import Fault, check, in_pieces
from .sources.base import PARTITION_BYTES, Run, Scan, Source, default_partitions, tasks_for
from .survey import Checksummed, Survey, with_checksums

# Points of up to this many bytes are shuffled into even partitions. Above it, a repeatable result
# is traded for the time of the shuffle.
_ALWAYS_EVEN_BYTES = 4 * PARTITION_BYTES
_MOST_GROWTH_OF_TEXT = 4  # a digit and a delimiter become the 8 bytes of a float64
# The float64 values to plan for an entry of a sparse row. It takes 12 bytes, which is doubled, as
# the farthest rows tend to be the longest.
_VALUES_PER_SPARSE_ENTRY = 3
_SPARSE_ROW_OVERHEAD_VALUES = 8  # for the Python object that holds a sparse row's entries


@dataclass(frozen=True)
class RowOffsets:
    """The row offsets of an input: the number of each partition's and each file's first row.

    Attributes:
        partition_starts: one for each partition, and then the total number of rows.
        file_starts: by the file's index in `origins`.
        origins: what to call each file in a message.
    """

    partition_starts: list[int]
    file_starts: dict[int, int]
    origins: list[str]

    @classmethod
    def of(cls, runs: list[list[Run]], source: Source) -> "RowOffsets":
        """Return the offsets, given a list of runs for each partition."""
        file_starts: dict[int, int] = {}
        rows_before = 0
        for run in chain.from_iterable(runs):
            file_starts.setdefault(run.file, rows_before)
            rows_before += run.rows
        partition_sizes = (sum(run.rows for run in partition) for partition in runs)
        return cls([0, *accumulate(partition_sizes)], file_starts, list(source.origins))

    def error(self, fault: Fault, file: int, first_row: int) -> InputError:
        """Return the error that names a bad row by its file, and its number within that file.

        The fault's position counts from `first_row`, which is a row number of the whole input.
        """
        return InputError(fault.message(self.origins[file], first_row - self.file_starts[file]))


@dataclass(frozen=True)
class Loaded:
    """The good rows of an input, and the number of bad ones that were skipped.

    `numbering` knows the partitions as they were scanned, which `data` may have cut anew.
    """

    data: Dataset[Rows]
    skipped: int
    numbering: "Broadcast[Numbering]"


def load(
    source: Source,
    engine: Engine,
    selection: Selection,
    costs: Costs,
    *,
    partitions: int | None = None,
    skip_bad_rows: bool = False,
    row_type: Callable[..., Rows] = Rows,
) -> Loaded:
    """Return the selected columns as rows that `costs` can measure, ready for many passes.

    Without `skip_bad_rows`, a bad row raises an `InputError`: here if the rows have to be counted,
    and otherwise in the first pass over the dataset. The blocks are made by
    `row_type(points, numbers, *values)`, with the values of each of the selection's attributes.
    """
    scan = source.scan(engine, selection.names_to_read, partitions)
    checked = _check_batches(scan.batches, selection, costs, use_checksums=source.is_user_query)
    checked, batch_surveys = _cache_unless_cheap(checked, scan, engine)

    # The counts in a file's metadata say nothing of bad rows, nor of how long sparse rows are.
    if scan.runs is not None and not skip_bad_rows and not costs.layout.is_sparse:
        surveys = [Survey.assuming_all_good(runs) for runs in scan.runs]
    else:
        with engine.step("reading the input"):
            surveys = summarize_partitions(batch_surveys, Survey.merged, Survey.merged([]))
    offsets = RowOffsets.of([survey.runs for survey in surveys], source)
    if not skip_bad_rows:
        _raise_first_fault(surveys, offsets)

    sizes = tuple(survey.good_rows for survey in surveys)
    skipped = offsets.partition_starts[-1] - sum(sizes)
    if not any(sizes):
        reason = f": all {skipped:,} are bad" if skipped else ""
        raise InputError(f"{source.name} has no rows to use{reason}")

    checksums = [survey.checksum for survey in surveys]
    numbering = engine.broadcast(Numbering(offsets, checksums, skip_bad_rows, row_type))
    blocks = checked.mapPartitionsWithIndex(
        lambda index, batches: numbering.value.number_partition(index, batches)
    )
    width = _sparse_width(surveys) if costs.layout.is_sparse else selection.d
    data = Dataset(engine, blocks, sizes, width)
    if not engine.distributed:
        return Loaded(data.cached(), skipped, numbering)
    is_cut_by_rows = scan.runs is not None
    if is_cut_by_rows:
        return Loaded(data.with_machines(scan.machines), skipped, numbering)
    total_bytes = VALUE_BYTES * data.n * planned_width(selection.d, width)
    data = _in_final_partitions(data, source, partitions, total_bytes, has_gaps=skipped > 0)
    return Loaded(data, skipped, numbering)


def rows_changed_error(origin: str) -> RowsChanged:
    """Return the error for an input whose rows differ from one read to the next."""
    return RowsChanged(
        f"{origin} gave other rows when Spark read it again; write it to storage first"
    )


def _check_batches(
    batches: RDD[Batch], selection: Selection, costs: Costs, *, use_checksums: bool
) -> RDD[Checksummed]:
    """Convert the batches to points and find their bad rows, lazily."""

    def check_partition(partition: Iterator[Batch]) -> Iterator[Checksummed]:
        checked = (
            check(piece, selection, costs)
            for batch in partition
            for piece in in_pieces(batch, selection, costs)
        )
        if use_checksums:
            return with_checksums(checked)
        return (Checksummed(batch, None) for batch in checked)

    return batches.mapPartitions(check_partition)


def _cache_unless_cheap(
    checked: RDD[Checksummed], scan: Scan, engine: Engine
) -> tuple[RDD[Checksummed], RDD[Survey]]:
    """Return the batches for every pass to read, and a survey of each. This runs no job."""
    if scan.cheap:
        return checked, checked.map(Survey.of_batch)
    return engine.cache_with_summaries(checked, Survey.of_batch)


def _raise_first_fault(surveys: list[Survey], offsets: RowOffsets) -> None:
    for partition, survey in enumerate(surveys):
        if survey.first_fault is not None:
            fault, file = survey.first_fault
            raise offsets.error(fault, file, offsets.partition_starts[partition])


@dataclass(frozen=True)
class Numbering:
    """What a task needs to number its rows, and to see that they are the ones surveyed.

    Attributes:
        checksums: one for each partition. Empty partitions at the end may be missing.
    """

    offsets: RowOffsets
    checksums: list[int | None]
    skip_bad_rows: bool
    row_type: Callable[..., Rows]

    def number_partition(self, index: int, batches: Iterator[Checksummed]) -> Iterator[Rows]:
        """Yield the partition's good rows. Raise `RowsChanged` at its end if they have changed."""
        was_empty = index >= len(self.checksums)
        if was_empty:
            self.check_unchanged(index, sum(batch.count for batch, _ in batches), None)
            return

        next_row = self.offsets.partition_starts[index]
        last_checksum = None
        for batch, checksum in batches:
            if batch.fault is not None and not self.skip_bad_rows:
                raise self.offsets.error(batch.fault, batch.file, next_row)
            if len(batch.points):
                yield self.row_type(batch.points, next_row + batch.positions, *batch.attributes)
            next_row += batch.count
            last_checksum = checksum
        self.check_unchanged(index, next_row - self.offsets.partition_starts[index], last_checksum)

    def check_unchanged(self, index: int, row_count: int, checksum: int | None) -> None:
        """Raise `RowsChanged` unless the partition was surveyed with this count and checksum."""
        if index >= len(self.checksums):
            is_unchanged = row_count == 0
        else:
            start, stop = self.offsets.partition_starts[index : index + 2]
            is_unchanged = row_count == stop - start and checksum == self.checksums[index]
        if not is_unchanged:
            raise rows_changed_error(self.offsets.origins[0])


def _sparse_width(surveys: list[Survey]) -> int:
    """Return the memory to plan for one sparse row, in float64 values."""
    non_zeros = sum(survey.non_zeros for survey in surveys)
    rows = sum(survey.good_rows for survey in surveys)
    return _VALUES_PER_SPARSE_ENTRY * non_zeros // rows + _SPARSE_ROW_OVERHEAD_VALUES


def _in_final_partitions(
    data: Dataset[Rows],
    source: Source,
    requested: int | None,
    total_bytes: int,
    *,
    has_gaps: bool,
) -> Dataset[Rows]:
    """Return the rows in their final partitions, of which the user may have `requested` a number.

    The centers depend on the partitions. Text is cut by bytes at first, so it is cut again by rows,
    which makes the result the same however the file is encoded. That shuffle is spared where the
    input is large and cut well enough. An RDD or a DataFrame keeps the partitions that it has.
    `has_gaps` says whether some row numbers are missing, as those of skipped rows are.
    """
    current = len(data.sizes)
    keeps_own_partitions = source.is_user_query and requested in (None, current)
    if keeps_own_partitions:
        return data

    if requested is None:
        wanted = default_partitions(data.engine, total_bytes)
        is_cut_well_enough = current >= data.engine.cores_for(total_bytes / _MOST_GROWTH_OF_TEXT)
    else:
        wanted = requested
        is_cut_well_enough = current == requested
    offsets = even_offsets(data.n, wanted)
    even_sizes = tuple(stop - start for start, stop in pairwise(offsets))
    is_large = total_bytes > _ALWAYS_EVEN_BYTES
    if data.sizes == even_sizes or (is_large and is_cut_well_enough):
        return data

    task_count = tasks_for(wanted, data.engine, total_bytes)
    if task_count == wanted or has_gaps:  # with gaps, the offsets are not row numbers
        return data.cut_at(offsets).cached()
    task_offsets = [offsets[machine] for machine in even_offsets(wanted, task_count)]
    return data.cut_at(task_offsets).cached().with_machines(MachineRanges.without_gaps(offsets))
