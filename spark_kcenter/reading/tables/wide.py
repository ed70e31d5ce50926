"""A table of costs in wide form: a row for each place, and a column for each site.

A SciPy sparse matrix is one too. What it does not store is missing, and not 0. The zeros of Spark's
sparse Vectors are costs, as Spark drops those by itself to save room.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...kernels import sparse
from ...kernels.arrays import Array
from ...problem.table_reading import CellRule
from ...runtime.engine import RDD, Engine, summarize_partitions
from ..batch import Batch
from ..columns import Selection
from ..numbering import Numbering, numbered
from ..points import read_costs
from ..sources.base import DerivedSource, Run, Scan, Source
from .completing import Completion
from .written import Cells, Places, WrittenTable

if TYPE_CHECKING:
    from .names import SiteIndex


class _Counts(NamedTuple):
    """What a first look finds in some rows. `stored_cells` is None unless they are SciPy's."""

    rows: int = 0
    named_as_sites: int = 0
    stored_cells: int | None = None


class WideTable(WrittenTable):
    """The columns `selection` of a source. Making one takes a pass, which reads only names."""

    def __init__(
        self, source: Source, selection: Selection, site_names: Sequence[str], rule: CellRule
    ) -> None:
        self.source = source
        self.site_names = tuple(site_names)
        reader = _RowReader.of(source, selection, self.site_names, rule)
        with source.engine() as engine, engine.step("looking at the places"):
            batches = source.scan(engine, reader.columns_to_read[:1]).batches
            of_partitions = summarize_partitions(batches.map(reader.count), _total, _Counts())
        self._counts = _total(of_partitions)
        self.is_paired_by_name = self._counts.named_as_sites > 0
        self.is_square = self._counts.rows == len(self.site_names)
        self.omits_cells = self._counts.stored_cells is not None
        self._reader = reader if self.is_paired_by_name else replace(reader, site_index=None)

    @property
    def listed_share(self) -> float:
        if self._counts.stored_cells is None:
            return 1.0
        return self._counts.stored_cells / (self._counts.rows * len(self.site_names))

    def places(self, engine: Engine) -> RDD[Places]:
        scan = self.source.scan(engine, self._reader.columns_to_read)
        return self._reader.with_places(self.source, scan, engine).map(lambda read: read[1])

    def completed(self, completion: Completion | None) -> tuple[Source, Selection]:
        if completion is None and not self.omits_cells:
            return self.source, self._reader.selection
        return _CompletedSource(self.source, self._reader, completion), self._reader.selection


@dataclass(frozen=True, eq=False)
class _RowReader:
    """Reads a batch's costs, and finds which of its rows are sites. It is sent to the tasks.

    Attributes:
        name_column, row_names: where the places' names are, if they have any: in a column, or in
            the index of a pandas table.
        site_index: None if rows are paired with columns by position.
        has_spark_vectors: whether a sparse batch was made from Spark's Vectors.
    """

    selection: Selection
    rule: CellRule
    name_column: str | None
    row_names: Sequence[str] | None
    site_index: "SiteIndex | None"
    has_spark_vectors: bool

    @classmethod
    def of(
        cls, source: Source, selection: Selection, site_names: Sequence[str], rule: CellRule
    ) -> "_RowReader":
        name_column = _name_column(source, selection)
        site_index = None
        if name_column is not None or source.row_names is not None:
            from .names import SiteIndex  # only now, so that an array loads no Arrow

            site_index = SiteIndex(site_names)
        return cls(selection, rule, name_column, source.row_names, site_index, source.is_user_query)

    @property
    def columns_to_read(self) -> list[str]:
        if self.name_column is None:
            return list(self.selection.names_to_read)
        return [self.name_column, *self.selection.names_to_read]

    def count(self, batch: Batch) -> _Counts:
        named_as_sites = 0 if self.site_index is None else len(self._own_sites(batch, 0)[0])
        stored_cells = len(batch.rows.data) if self._omits_cells(batch) else None
        return _Counts(len(batch), named_as_sites, stored_cells)

    def with_places(self, source: Source, scan: Scan, engine: Engine) -> RDD[tuple[Batch, Places]]:
        """Return each batch with its places. Pairing them by position takes a job to count them."""

        def read(first_row: int, batch: Batch) -> tuple[Batch, Places]:
            return batch, Places(self._costs(batch), *self._own_sites(batch, first_row))

        if self.site_index is not None:  # names pair the rows, so their numbers do not matter
            return scan.batches.map(partial(read, 0))
        runs = scan.runs
        if runs is None:
            with engine.step("counting the places"):
                of_batches = scan.batches.map(lambda batch: Run(batch.file, len(batch)))
                runs = summarize_partitions(of_batches, list, [])
        batches = numbered(scan.batches, engine.broadcast(Numbering.of(runs, source)))
        return batches.map(lambda numbered_batch: read(*numbered_batch))

    def _costs(self, batch: Batch) -> Any:
        if not self._omits_cells(batch):
            return read_costs(batch, self.selection, self.rule)[0]
        matrix = batch.rows.copy()
        matrix.sum_duplicates()
        if len(self.selection.used) == self.selection.d:
            matrix = matrix[:, [int(name) for name in self.selection.names]]
        cells = Cells.of(matrix)
        costs = self.rule.costs_of(np.where(np.isnan(cells.costs), np.inf, cells.costs))
        reachable = replace(cells, costs=costs)[costs != np.inf]
        return reachable.as_matrix(*matrix.shape)

    def _own_sites(self, batch: Batch, first_row: int) -> tuple[Array, Array]:
        """Return the positions of the rows that are sites, and their numbers as sites."""
        if self.site_index is None:
            positions = np.arange(min(len(batch), max(self.selection.d - first_row, 0)))
            return positions, first_row + positions
        import pyarrow as pa

        from .names import names_in

        if self.name_column is None:
            return self.site_index.own_sites(pa.array(self.row_names, pa.string()))
        return self.site_index.own_sites(names_in(batch, self.name_column))

    def _omits_cells(self, batch: Batch) -> bool:
        return sparse.is_matrix(batch.rows) and not self.has_spark_vectors


class _CompletedSource(DerivedSource):
    """The rows of a wide table as they are, each batch with its finished costs beside it."""

    def __init__(self, table: Source, reader: _RowReader, completion: Completion | None) -> None:
        super().__init__(table)
        self.columns = table.columns
        self.is_user_query = table.is_user_query
        self._reader = reader
        self._completion = completion

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        columns = None if names is None else self._reader.columns_to_read
        scan = self.original.scan(engine, columns, partitions)
        completion = engine.broadcast(self._completion)

        def finish(read: tuple[Batch, Places]) -> Batch:
            batch, places = read
            if completion.value is None:
                return replace(batch, costs=places.costs)
            return replace(batch, costs=completion.value.applied_to(places))

        batches = self._reader.with_places(self.original, scan, engine).map(finish)
        return replace(scan, batches=batches, cheap=False)


def _name_column(source: Source, selection: Selection) -> str | None:
    """Return the first column that is no site and may name the places, if there is one."""
    used = set(selection.names_to_read)
    for column in source.columns:
        is_label = column.kind == "other" or column.is_named_like_id
        is_leading_number = column is source.columns[0] and column.kind == "number"
        if column.name not in used and (is_label or is_leading_number):
            return column.name
    return None


def _total(counts: Iterable[_Counts]) -> _Counts:
    parts = list(counts)
    stored = [part.stored_cells for part in parts if part.stored_cells is not None]
    return _Counts(
        rows=sum(part.rows for part in parts),
        named_as_sites=sum(part.named_as_sites for part in parts),
        stored_cells=sum(stored) if stored else None,
    )
