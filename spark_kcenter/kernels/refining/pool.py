"""The rows that refinement holds on the driver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, largest
from ..block import Block
from ..farthest import farthest_first
from ..metrics import Metric
from ..nearest import nearest

SMALL_POOL = 2500  # up to here, every row is a witness and a candidate


class Cover(NamedTuple):
    """Centers, as positions in the pool, and how they serve it."""

    centers: Array
    labels: Array
    distances: Array  # 0 for a row left out as an outlier
    served: Array  # positions of the rows that need these centers: no outliers, no nearer fixed one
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
        return Cover(centers, labels, distances, np.flatnonzero(needy), float(distances.max()))

    def net(self, among: Array, size: int) -> Array:
        """Evenly spread positions, whatever the density."""
        if len(among) <= size:
            return among
        return among[farthest_first(self.points[among], size, self.metric).picks]

    def cost(self, others: int) -> float:
        """About the nanoseconds that it takes to measure the pool against that many rows."""
        d = self.metric.d
        per_pair = 0.6 + d / 30 if self.metric.flat else 2 + d / 2
        return len(self) * (100 + 2 * d + per_pair * (min(others, 400) if d <= 4 else others))

    def cost_of_balls(self, others: int, k: int) -> float:
        """The same for weighing a ball around each row, where a ball holds about 1/k of them."""
        return self.cost(0) + len(self) * others * (0.6 + self.metric.d / 30 + 30 / k)
