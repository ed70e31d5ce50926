"""The rows that refinement holds on the driver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, largest
from ..block import Block
from ..farthest import farthest_first
from ..metrics import Metric
from ..nearest import nearest
from ..tracking import FEW_DIMENSIONS

SMALL_POOL = 2500  # up to here, every row is a witness and a candidate
MOST_PAIRS = 2**24  # of a candidate and a row that it covers, held at once


class Cover(NamedTuple):
    """Centers, as positions in the pool, and how they serve it."""

    centers: Array
    labels: Array
    distances: Array  # 0 for a row left out as an outlier
    served: Array  # positions of the rows that need these centers: no outliers, no nearer fixed one
    left_out: Array
    radius: float


@dataclass(frozen=True, eq=False)
class Pool:
    """Rows in row order, each carrying its distance to the fixed centers."""

    block: Block
    metric: Metric
    outliers: int

    def __len__(self) -> int:
        return len(self.block)

    @property
    def points(self) -> Array:
        return self.block.points

    @property
    def to_fixed(self) -> Array:
        return self.block.values

    def find(self, rows: Array) -> Array:
        """The position of each row number, or -1."""
        at = np.searchsorted(self.block.rows, rows).clip(max=len(self) - 1)
        return np.where(self.block.rows[at] == rows, at, -1)

    def cover(self, centers: Array) -> Cover:
        labels, to_centers = nearest(self.points, self.points[centers], self.metric)
        distances, needy = np.minimum(to_centers, self.to_fixed), to_centers < self.to_fixed
        left_out = largest(distances, self.outliers)
        distances[left_out], needy[left_out] = 0, False
        return Cover(
            centers, labels, distances, np.flatnonzero(needy), left_out, float(distances.max())
        )

    def net(self, among: Array, size: int) -> Array:
        """Evenly spread positions, whatever the density."""
        if len(among) <= size:
            return among
        return among[farthest_first(self.points[among], size, self.metric).picks]

    # Work is counted, never timed, so that a seed repeats its result. Its unit is about a
    # nanosecond of one slow core.

    @property
    def effort(self) -> float:
        """The work that the search, or the bounding, may do between two passes."""
        return 2.3e9 if len(self) > SMALL_POOL else 1.2e9 * min(1.0, len(self) / 1000) ** 1.4

    def cost(self, centers: int) -> float:
        """Of finding each row's nearest center."""
        few = self.metric.flat and self.metric.d <= FEW_DIMENSIONS
        return 1e6 + len(self) * (150 + (centers**0.5 * 8 if few else self._pairs_cost(centers)))

    def cost_of_balls(self, others: int, k: int) -> float:
        """Of weighing a ball around each row, where a ball holds about 1/k of the others."""
        few = self.metric.flat and self.metric.d <= FEW_DIMENSIONS
        return 1e6 + len(self) * (400 + self._pairs_cost(others * (min(1, 8 / k) if few else 1)))

    def _pairs_cost(self, others: float) -> float:
        d = self.metric.d
        return 3 * d + others * (1 + d / 30 if self.metric.flat else 3 + d / 2)
