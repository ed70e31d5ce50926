"""GON on more rows than one machine holds, with the very picks that it makes on one array.

    while there are too few picks:
        each partition sends its farthest rows to the driver, about c in all
        the driver picks among those for as long as the pick beats every row that stayed behind

Distances only fall as picks are added, so no row that stayed behind could have been picked
meanwhile. Rows keep their nearest center in Spark's cache from pass to pass, so all passes together
do about the arithmetic of one. Like the kernels, this module compares rows by their *keys*, such as
squared distances, and of rows with equal keys it picks the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Self

import numpy as np

from ..kernels.arrays import Array, largest
from ..kernels.farthest import resume
from ..kernels.metrics import Metric
from ..kernels.nearest import assign
from ..kernels.tracking.base import Assignment
from ..kernels.tracking.pools import Floor
from ..problem.problem import Problem
from ..rows import AnnotatedRows, Rows, concatenate
from ..runtime.dataset import Dataset
from ..runtime.lineage import ShallowLineage, Version
from .gon import gon_answer, no_such_start
from .measuring_picks import evaluate_picks, solution_given
from .picks import Answer, Picks, Request
from .sampling import seeded_position
from .solution import Solution

# New centers. Measuring the rows against fewer in each pass costs less than caching the rows anew.
WORTH_CACHING = 512


@dataclass(frozen=True, eq=False)
class _TrackedRows(AnnotatedRows):
    """Rows with the (n,) keys to their nearest centers so far, and those centers' numbers."""

    keys: Array
    labels: Array

    @classmethod
    def without_centers(cls, rows: Rows) -> Self:
        return cls(rows, np.full(len(rows), np.inf), np.zeros(len(rows), np.int32))

    def with_centers(self, new_centers: Array, first_label: int, metric: Metric) -> Self:
        """Return the rows after more centers, which are numbered from `first_label`."""
        if not len(new_centers):
            return self
        found = assign(self.points, new_centers, metric)
        is_nearer = found.keys < self.keys[found.positions]
        changed = found.positions[is_nearer]
        keys = self.keys.copy()
        keys[changed] = found.keys[is_nearer]
        labels = self.labels.copy()
        labels[changed] = first_label + found.labels[is_nearer]
        return type(self)(self.rows, keys, labels)

    def farthest(self, count: int) -> Self:
        """Return that many rows, farthest first; of equals, the earliest."""
        return self[largest(self.keys, count)]


def gon_in_passes(data: Dataset[Rows], request: Request, start: int | None) -> Answer:
    """Run GON in passes. `start` is the first pick's row number, if the user chose one."""
    traversal = _DistributedTraversal(data, request, start)
    traversal.run()
    return gon_answer(traversal.picks, request, traversal.passes, rows=None)


def solve_by_gon_in_passes(
    data: Dataset[Rows], problem: Problem, request: Request, start: int | None
) -> Solution:
    """Run GON in passes with no initial centers, and measure its picks from the cached keys."""
    metric = request.metric
    traversal = _DistributedTraversal(data, request, start)
    next_pick = traversal.run()
    k = min(len(traversal.picks), request.k)
    picks = traversal.picks + next_pick
    cached = traversal.lineage.latest
    applied = cached.centers_applied

    def assign_block(block: _TrackedRows, center_points: Array) -> tuple[Rows, Assignment]:
        block = block.with_centers(center_points[applied:], applied, metric)
        return block.rows, Assignment(np.arange(len(block)), block.labels, block.keys)

    evaluation = evaluate_picks(cached.data, assign_block, picks, k, problem, metric)
    answer = gon_answer(picks, request, traversal.passes, rows=None)
    return solution_given(evaluation, data, answer, k, problem, request)


class _DistributedTraversal:
    """The state of the loop: the picks so far, and the cached rows with their keys."""

    def __init__(self, data: Dataset[Rows], request: Request, start: int | None) -> None:
        self._data = data
        self._request = request
        self._last_contenders = np.array(data.sizes, float)  # by partition; at first, a guess
        self.passes = 0
        self.lineage = ShallowLineage(
            data.map(_TrackedRows.without_centers), partial(_cached_with, metric=request.metric)
        )
        if len(request.initial_centers):
            self.picks = Picks(request.no_rows(), np.empty(0))
        else:
            self.picks = Picks(_first_pick(data, request.seed, start), np.array([np.inf]))

    def run(self) -> Picks:
        """Make k + 1 picks, or fewer if all rows come within the stop radius.

        In that case, return the pick that would have been next, if any row is left. Else none.
        """
        request = self._request
        while len(self.picks) <= request.k:
            self.passes += 1
            rows, floor = self._collect_contenders()
            wanted = request.k + 1 - len(self.picks)
            name = f"GON pass {self.passes}: picking among {len(rows):,} rows"
            with self._data.engine.step(name):
                traversal = resume(
                    rows.points, rows.keys, wanted, request.metric, floor, request.served_within
                )
            if not len(traversal.picks):
                farthest = rows[rows.keys > 0].farthest(1)
                return Picks(farthest.rows, request.metric.distance(farthest.keys))
            self.picks += Picks.of(rows.rows, traversal)
        return self.picks[:0]

    def _collect_contenders(self) -> tuple[_TrackedRows, Floor]:
        """Make one pass for the farthest rows, and keep those that no row left behind can beat.

        Return them in row order, and what a pick among them must still reach for that to hold.
        """
        data = self._data
        centers = np.concatenate([self._request.initial_centers, self.picks.points])
        if len(centers) - self.lineage.latest.centers_applied >= WORTH_CACHING:
            self.lineage.advance(centers)
        # Half the capacity is shared out by size, and half by where the contenders were last time.
        by_size = np.array(data.sizes) / data.n
        by_demand = self._last_contenders / self._last_contenders.sum()
        quotas = np.maximum(1, self._request.capacity / 2 * (by_size + by_demand)).astype(np.int32)
        with data.engine.step(f"GON pass {self.passes}: {len(self.picks):,} centers so far"):
            offers = _collect_offers(self.lineage.latest, centers, quotas, self._request.metric)

        # A row ranks higher by a larger key, and then by a lower number. Every row that stayed
        # behind ranks below the last row of a full offer, so the highest such row is the cutoff.
        cutoff_key = 0.0
        cutoff_number = np.inf
        last_rows = [rows[-1:] for index, rows in offers if len(rows) == quotas[index]]
        if last_rows:
            highest = concatenate(last_rows).in_row_order().farthest(1)
            cutoff_key = highest.keys[0]
            cutoff_number = highest.numbers[0]

        self._last_contenders = np.zeros(len(quotas))
        parts = []
        for partition, rows in offers:
            wins_the_tie = (rows.keys == cutoff_key) & (rows.numbers <= cutoff_number)
            parts.append(rows[(rows.keys > cutoff_key) | wins_the_tie])
            self._last_contenders[partition] = len(parts[-1])
        contenders = concatenate(parts).in_row_order()
        up_to_cutoff_number = int(np.count_nonzero(contenders.numbers <= cutoff_number))
        return contenders, Floor(cutoff_key, up_to_cutoff_number)


def _first_pick(data: Dataset[Rows], seed: int, start: int | None) -> Rows:
    """Fetch the row numbered `start`, or else the one at the seed's position among the rows."""
    partition_starts = [0, *accumulate(data.sizes)]
    position = seeded_position(data.n, seed)

    def find(partition: int, blocks: Iterator[Rows]) -> Iterator[Rows]:
        is_here = partition_starts[partition] <= position < partition_starts[partition + 1]
        if start is None and not is_here:
            return
        offset = position - partition_starts[partition]
        for block in blocks:
            is_wanted = np.arange(len(block)) == offset if start is None else block.numbers == start
            if is_wanted.any():
                yield block[is_wanted]
                return
            offset -= len(block)

    with data.engine.step("GON: the first center"):
        found = data.blocks.mapPartitionsWithIndex(find).collect()
    if not found:
        raise no_such_start(start, data.n)
    return found[0]


def _cached_with(
    version: Version[_TrackedRows], new_centers: Array, metric: Metric
) -> Dataset[_TrackedRows]:
    """Return a version's rows after more centers, cached."""
    shared = version.data.engine.broadcast(new_centers)
    first_label = version.centers_applied
    updated = version.data.map(lambda block: block.with_centers(shared.value, first_label, metric))
    return updated.cached()


def _collect_offers(
    cached: Version[_TrackedRows], centers: Array, quotas: Array, metric: Metric
) -> list[tuple[int, _TrackedRows]]:
    """Bring each partition's index, and its `quotas[index]` farthest rows, farthest first."""
    applied = cached.centers_applied

    def offer(partition: int, blocks: Iterator[_TrackedRows]) -> Iterator[tuple[int, _TrackedRows]]:
        new_centers, quotas = shared.value
        quota = quotas[partition]
        kept: list[_TrackedRows] = []
        least_key = 0.0  # once a quota of rows reach this key, no row below it need be copied
        for block in blocks:
            block = block.with_centers(new_centers, applied, metric)
            kept.append(block[block.keys >= least_key])
            if sum(map(len, kept)) > 2 * quota:
                kept = [concatenate(kept).farthest(quota)]
                least_key = kept[0].keys[-1]
        if kept:
            yield partition, concatenate(kept).farthest(quota)

    with cached.data.engine.temporary_broadcast((centers[applied:], quotas)) as shared:
        return cached.data.blocks.mapPartitionsWithIndex(offer).collect()
