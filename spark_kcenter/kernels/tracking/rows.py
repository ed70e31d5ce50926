"""The bookkeeping of the trackers that compare a row with new centers only when they must.

Adding a center does no arithmetic on the points. Instead, two things hold for each row, where
"row" is short for a point's position:

- It has been compared with the first `compared_counts[row]` centers.
- `upper_bounds[row]` is at least its key to the nearest of those, and so at least its true key.

A question about the points beyond some threshold skips every row whose upper bound is below it.
The others *catch up*: they are compared with the centers that they have missed, many at a time,
and drop out as soon as their upper bound falls below the threshold. A subclass supplies the
comparison. This module decides which rows need it, in which batches, and on which threads.
"""

from abc import abstractmethod
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, largest, slices
from ..metrics import Metric
from ..threads import in_threads, taking_cores
from .base import Assignment
from .pools import PoolTracker

# Sampled points above a cutoff: enough to place it within a factor of 2 of the count asked for.
_SAMPLE_HITS = 16
# Batches that the rows are cut into, within the next two limits, so that threads can share them.
_BATCH_COUNT = 8
# Rows. Fewer do not make an efficient matrix product.
_SMALLEST_BATCH = 2**9
# Rows. More do not stay in the cache.
_LARGEST_BATCH = 2**13
# Centers per comparison: enough for a product at full speed. Rows can drop out only in between.
_CENTERS_AT_ONCE = 512
# Multiply-adds that take as long as the Python around one comparison.
_CALL_COST = 2**21
# Values in all the points. Less work does not repay starting threads.
_THREADS_FROM_VALUES = 2**23
# Dimensions. BLAS splits a longer dot product among its own threads, which changes the rounding.
_BLAS_SPLITS_ABOVE = 10_000


class _CenterBatch(NamedTuple):
    """Rows, ascending, that are to be compared with all centers from `first_label` on."""

    first_label: int
    rows: Array


class RowTracker(PoolTracker):
    """Keeps an upper bound on each row's key, and tightens it when a question needs that."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        self.center_count = 0
        self.upper_bounds = np.full(len(points), np.inf)
        self.labels = np.zeros(len(points), np.int32)
        self.compared_counts = np.zeros(len(points), np.int32)

    @abstractmethod
    def _compare(self, rows: Array, span: slice) -> None:
        """Update the rows' labels and upper bounds for the centers whose labels are in `span`.

        A row may have been compared with some of those before. Several threads may call this at
        once, each with other rows.
        """

    @abstractmethod
    def _resolve(self, rows: Array) -> Array:
        """Make the labels of these rows exact, and return their exact keys. They have caught up."""

    def cutoff(self, count: int) -> float:
        stride = max(1, count // _SAMPLE_HITS)
        sample = np.arange(0, len(self.points), stride)
        self._catch_up(sample)
        farthest = sample[largest(self.upper_bounds[sample], count // stride)]
        return float(self._resolve(farthest).min())

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        with self._threads():
            return super().pick(count, least)

    def beyond(self, key: float) -> tuple[Array, Array]:
        rows = np.flatnonzero(self.upper_bounds >= key)
        with self._threads():
            self._catch_up(rows, threshold=key)
            rows = self._reaching(rows, key)
            keys = self._resolve(rows)
            self.upper_bounds[rows] = keys
        is_beyond = keys >= key
        return rows[is_beyond], keys[is_beyond]

    def assignment(self) -> Assignment:
        rows = np.arange(len(self.points))
        with self._threads():
            self._catch_up(rows)
            keys = self._resolve(rows)
        return Assignment(rows, self.labels, keys)

    def _threads(self) -> AbstractContextManager[None]:
        """Return a context that moves the cores from BLAS to `in_threads`, where that is wanted."""
        values = len(self.points) * self.metric.layout.typical_width
        is_wanted = values >= _THREADS_FROM_VALUES or self.metric.d > _BLAS_SPLITS_ABOVE
        is_thread_safe = not self.metric.is_custom
        return taking_cores(is_wanted and is_thread_safe)

    def _reaching(self, rows: Array, threshold: float) -> Array:
        """Return those of the rows whose upper bound is at least the threshold."""
        return rows.compress(self.upper_bounds.take(rows) >= threshold)

    def _catch_up(self, rows: Array, threshold: float | None = None) -> None:
        """Compare the rows with the centers that they have missed.

        A row whose upper bound falls below the threshold, if there is one, may be left behind.
        """
        rows = rows.compress(self.compared_counts.take(rows) < self.center_count)
        batch_size = self._batch_size(len(rows))
        batches = [
            _CenterBatch(group.first_label, group.rows[part])
            for group in self._group_by_progress(rows)
            for part in slices(len(group.rows), batch_size)
        ]
        in_threads(partial(self._catch_up_batch, threshold=threshold), batches)

    def _batch_size(self, row_count: int) -> int:
        """Return how many of that many rows a thread takes at a time."""
        return min(max(row_count // _BATCH_COUNT, _SMALLEST_BATCH), _LARGEST_BATCH)

    def _catch_up_batch(self, batch: _CenterBatch, threshold: float | None) -> None:
        start, rows = batch
        while len(rows):
            stop = min(start + _CENTERS_AT_ONCE, self.center_count)
            self._compare(rows, slice(start, stop))
            if stop == self.center_count:
                self.compared_counts[rows] = stop
                return
            # Some rows of a batch may have been further along than this already.
            self.compared_counts[rows] = np.maximum(self.compared_counts[rows], stop)
            if threshold is not None:
                rows = self._reaching(rows, threshold)
            start = stop

    def _group_by_progress(self, rows: Array) -> list[_CenterBatch]:
        """Group the rows by the first center that they have missed.

        A small group joins the one before it, if repeating comparisons costs less than a call.
        """
        progress = self.compared_counts[rows]
        rows_per_progress = np.bincount(progress)
        first_labels = self._group_starts(rows_per_progress)
        if len(first_labels) < 2:
            return [_CenterBatch(first_label, rows) for first_label in first_labels]

        group_numbers = np.searchsorted(first_labels, np.arange(len(rows_per_progress)), "right")
        # NumPy sorts integers of up to 16 bits by radix, in linear time.
        group_numbers = group_numbers.astype(np.min_scalar_type(len(first_labels)))
        order = np.argsort(group_numbers.take(progress), kind="stable")
        group_ends = np.add.reduceat(rows_per_progress, first_labels).cumsum()
        groups = np.split(rows.take(order), group_ends[:-1])
        return [
            _CenterBatch(label, group) for label, group in zip(first_labels, groups, strict=True)
        ]

    def _group_starts(self, rows_per_progress: Array) -> list[int]:
        """Return each group's first label, given how many rows have missed each center first."""
        cost_per_pair = self.metric.cost
        first_labels: list[int] = []
        for label in np.flatnonzero(rows_per_progress).tolist():
            if first_labels:
                repeated_pairs = int(rows_per_progress[label]) * (label - first_labels[-1])
                if repeated_pairs * cost_per_pair <= _CALL_COST:
                    continue
            first_labels.append(label)
        return first_labels
