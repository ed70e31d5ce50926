"""From a source to a dataset of numbered, checked blocks."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..errors import InputError
from ..kernels.block import Block
from ..kernels.metrics import Metric
from ..runtime.dataset import Dataset, even_cuts
from ..runtime.engine import RDD, Engine
from .columns import Selection
from .points import Checked, Fault, check
from .source import PARTITION_BYTES, Run, Source, default_partitions

_SMALL_BYTES = 4 * PARTITION_BYTES


class _Entry(NamedTuple):
    """What the survey notes of one batch."""

    run: Run
    good: int
    fault: Fault | None
    digest: int


@dataclass(frozen=True)
class Census:
    """Where each partition's rows and each file's rows begin."""

    partition_starts: list[int]  # and the total, at the end
    file_starts: dict[int, int]

    @classmethod
    def of(cls, runs: list[list[Run]]) -> "Census":
        file_starts: dict[int, int] = {}
        at = 0
        for run in (run for partition in runs for run in partition):
            file_starts.setdefault(run.file, at)
            at += run.rows
        counts = (sum(run.rows for run in partition) for partition in runs)
        return cls([0, *accumulate(counts)], file_starts)


@dataclass(frozen=True)
class Loaded:
    data: Dataset
    skipped: int


def load(
    source: Source,
    engine: Engine,
    selection: Selection,
    metric: Metric,
    *,
    partitions: int | None = None,
    skip_bad_rows: bool = False,
) -> Loaded:
    """Binary files are read anew in each pass, which is as fast as Spark's cache. The rest is
    parsed once and cached, in a first pass that also counts the rows.
    """
    scan = source.scan(engine, selection.names, partitions)
    checked = scan.batches.map(lambda batch: (check(batch, selection, metric), 0))
    origins = list(source.origins)
    if scan.runs is not None and not skip_bad_rows:
        census, digests = Census.of(scan.runs), None
        sizes = [stop - start for start, stop in pairwise(census.partition_starts)]
    else:
        if scan.runs is None:
            checked = engine.keep(checked.map(lambda pair: (pair[0], _digest(pair[0]))))
        survey = _survey(checked, engine)
        census = Census.of([[entry.run for entry in entries] for entries in survey])
        if not skip_bad_rows:
            _raise_first_fault(survey, census, origins)
        sizes = [sum(entry.good for entry in entries) for entries in survey]
        digests = [[entry.digest for entry in entries] for entries in survey]

    def numbered(index: int, batches: Iterator[tuple[Checked, int]]) -> Iterator[Block]:
        at, seen = census.partition_starts[index], []
        for batch, digest in batches:
            if batch.fault and not skip_bad_rows:
                first_row = at - census.file_starts[batch.file]
                raise InputError(batch.fault.message(origins[batch.file], first_row))
            if len(batch.points):
                yield Block(batch.points, at + batch.positions)
            at += batch.count
            seen.append(digest)
        if at != census.partition_starts[index + 1] or (digests and seen != digests[index]):
            raise InputError(
                f"{origins[0]} gave other rows when Spark read it again; write it to storage first"
            )

    data = Dataset(engine, checked.mapPartitionsWithIndex(numbered), tuple(sizes), selection.d)
    skipped = census.partition_starts[-1] - data.n
    if not data.n:
        why = f": all {skipped:,} are bad" if skipped else ""
        raise InputError(f"{source.name} has no rows to use{why}")
    if not engine.distributed:
        return Loaded(replace(data, blocks=engine.keep(data.blocks)), skipped)
    return Loaded(_partitioned(data, source, partitions, scan.runs is not None), skipped)


def _partitioned(data: Dataset, source: Source, asked: int | None, cut_by_rows: bool) -> Dataset:
    """Text is cut by bytes at first. Cutting it again by rows makes the result the same however
    the file is encoded; that shuffle is spared where the input is large and cut well enough.
    """
    if cut_by_rows or (source.partitioned and asked in (None, len(data.sizes))):
        return data
    size = 8 * data.n * data.d
    wanted = asked or default_partitions(data.engine, size)
    even = data.sizes == tuple(b - a for a, b in pairwise(even_cuts(data.n, wanted)))
    well_cut = len(data.sizes) == wanted if asked else len(data.sizes) >= data.engine.parallelism
    if even or (size > _SMALL_BYTES and well_cut):
        return data
    data = data.spread(wanted)
    return replace(data, blocks=data.engine.keep(data.blocks))


def _digest(batch: Checked) -> int:
    return zlib.crc32(batch.points.data) if batch.points.size else 0


def _survey(checked: RDD, engine: Engine) -> list[list[_Entry]]:
    def entries(batches: Iterator[tuple[Checked, int]]) -> Iterator[list[_Entry]]:
        yield [_Entry(Run(b.file, b.count), len(b.points), b.fault, crc) for b, crc in batches]

    with engine.step("reading the input"):
        return list(checked.mapPartitions(entries).collect())


def _raise_first_fault(survey: list[list[_Entry]], census: Census, origins: list[str]) -> None:
    at = 0
    for run, _, fault, _ in (entry for entries in survey for entry in entries):
        if fault:
            raise InputError(fault.message(origins[run.file], at - census.file_starts[run.file]))
        at += run.rows
