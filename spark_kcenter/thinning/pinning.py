"""Holding a Spark query's rows in one order, from choosing among them to writing them.

Rows are known by their numbers, and a query may give them in another order each time that it runs.
So its rows are cached once. If Spark loses a part of that cache and computes it again, a
checksum shows whether the rows came back the same.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..problem.costs import Costs
from ..reading.batch import Batch
from ..reading.columns import Selection
from ..reading.numbering import Numbering
from ..reading.points import check, in_pieces
from ..reading.sources.base import DerivedSource, Scan, Source
from ..reading.survey import extend_checksum
from ..runtime.engine import Broadcast, Engine


class PinnedQuery(DerivedSource):
    """A DataFrame or an RDD, every scan of which reads one cache of its rows."""

    is_user_query = True

    def __init__(self, original: Source, engine: Engine, partitions: int | None) -> None:
        super().__init__(original)
        self.columns = original.columns
        whole_rows = original.scan(engine, None, partitions)
        self._scan = Scan(engine.cache(whole_rows.batches), cheap=True)

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        return self._scan

    def checked_against(
        self, numbering: Broadcast[Numbering], selection: Selection, costs: Costs
    ) -> "PinnedQuery":
        """Return a source whose scans raise `RowsChanged` unless they give the rows as loaded."""

        def check_partition(index: int, batches: Iterator[Batch]) -> Iterator[Batch]:
            row_count = 0
            checksum = None
            for batch in batches:
                for piece in in_pieces(batch, selection, costs):
                    checked = check(piece, selection, costs)
                    checksum = extend_checksum(checksum or 0, checked)
                row_count += len(batch)
                yield batch
            numbering.value.check_unchanged(index, row_count, checksum)

        batches = self._scan.batches.mapPartitionsWithIndex(check_partition)
        checking = copy.copy(self)
        checking._scan = replace(self._scan, batches=batches)
        return checking
