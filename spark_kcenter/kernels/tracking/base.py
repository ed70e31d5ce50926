"""What every tracker offers, and the bookkeeping of those that work row by row."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, largest, slices
from ..metrics import Metric

_SAMPLE_HITS = 16  # sampled points above a cutoff: enough to place it within a factor of 2
_POOL_VALUES = 2**18
_SLAB_ROWS = 2**15
_CENTERS_AT_ONCE = 512
_CALL_COST = 2**21  # multiply-adds that take as long as the Python around one meeting


class Assignment(NamedTuple):
    """Point `positions[i]` is nearest to center `labels[i]`, at `keys[i]`."""

    positions: Array
    labels: Array
    keys: Array


class Tracker(ABC):
    """The key from each point to its nearest center, as centers are added.

    Adding is cheap. A point meets new centers only when a question cannot be answered without it.
    Answers are exact, and of two equally near centers the earlier one wins.
    """

    def __init__(self, points: Array, metric: Metric) -> None:
        self.points = points
        self.metric = metric

    @abstractmethod
    def add(self, centers: Array) -> None:
        """Take more centers, given as input points."""

    @abstractmethod
    def pool_size(self, picked: int) -> int:
        """How many of the farthest points are worth asking for, after that many picks."""

    @abstractmethod
    def cutoff(self, count: int) -> float:
        """A key that about `count` points reach, and at least one."""

    @abstractmethod
    def beyond(self, key: float) -> tuple[Array, Array]:
        """The positions, ascending, and the keys of all points whose key is at least `key`."""

    @abstractmethod
    def assignment(self) -> Assignment:
        """Every point, in the tracker's own order."""


class RowTracker(Tracker):
    """Keeps for each point how many centers it has met, and a ceiling on its key."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        self.centers = points[:0]
        self.ceiling = np.full(len(points), np.inf)
        self.owner = np.zeros(len(points), np.int32)
        self.met = np.zeros(len(points), np.int32)

    @abstractmethod
    def _meet(self, rows: Array, span: slice) -> None:
        """Update `owner` and `ceiling` for these centers, some of which a row may have met."""

    @abstractmethod
    def _keys(self, rows: Array) -> Array:
        """The exact key from each row to its owner."""

    def add(self, centers: Array) -> None:
        self.centers = _appended(self.centers, centers)

    def pool_size(self, picked: int) -> int:
        return int(np.clip(min(len(self.points) // 16, _POOL_VALUES // self.metric.d), 256, 2048))

    def cutoff(self, count: int) -> float:
        stride = max(1, count // _SAMPLE_HITS)
        sample = np.arange(0, len(self.points), stride)
        self._catch_up(sample, 0.0)
        return float(self._keys(sample[largest(self.ceiling[sample], count // stride)]).min())

    def beyond(self, key: float) -> tuple[Array, Array]:
        rows = np.flatnonzero(self.ceiling >= key)
        self._catch_up(rows, key)
        rows = rows.compress(self.ceiling.take(rows) >= key)
        self.ceiling[rows] = keys = self._keys(rows)
        return rows[keys >= key], keys[keys >= key]

    def assignment(self) -> Assignment:
        rows = np.arange(len(self.points))
        self._catch_up(rows, 0.0)
        return Assignment(rows, self.owner, self._keys(rows))

    def _catch_up(self, rows: Array, floor: float) -> None:
        """Let the rows meet all centers, but leave a row alone once it falls below `floor`."""
        total = len(self.centers)
        for start, cohort in self._cohorts(rows.compress(self.met.take(rows) < total)):
            step = _CENTERS_AT_ONCE // 8 if floor > 0 else _CENTERS_AT_ONCE
            while start < total and len(cohort):
                span = slice(start, min(start + step, total))
                for part in slices(len(cohort), _SLAB_ROWS):
                    self._meet(cohort[part], span)
                self.met[cohort] = np.maximum(self.met[cohort], span.stop)
                start, step = span.stop, min(2 * step, _CENTERS_AT_ONCE)
                if floor > 0:
                    cohort = cohort.compress(self.ceiling.take(cohort) >= floor)

    def _cohorts(self, rows: Array) -> Iterator[tuple[int, Array]]:
        """Rows by the first center to meet. Small groups join earlier ones, to save calls."""
        met = self.met[rows]
        sizes = np.bincount(met)
        starts: list[int] = []
        for count in np.flatnonzero(sizes).tolist():
            if not starts or int(sizes[count]) * (count - starts[-1]) * self.metric.d > _CALL_COST:
                starts.append(count)
        if len(starts) == 1:
            yield starts[0], rows
            return
        for start, stop in zip(starts, [*starts[1:], len(sizes)], strict=False):
            yield start, rows.compress((met >= start) & (met < stop))


def _appended(old: Array, new: Array) -> Array:
    return np.concatenate([old, new]) if len(old) else new
