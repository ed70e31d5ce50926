"""What outlives a fit: enough to label new rows, and to check the result against the data."""

from dataclasses import dataclass

import numpy as np

from .kernels.arrays import Array
from .kernels.block import Block
from .kernels.metrics import Metric
from .kernels.nearest import nearest

OUTLIER = -1
ROUNDING = 1 + 1e-12  # two exact computations of one distance differ by less than this factor


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    metric: Metric
    columns: tuple[str, ...]  # empty if the input had no names
    centers: Block
    fixed: Array  # initial centers; their clusters are numbered after those of `centers`
    radius: float
    lower_bound: float
    witnesses: Block  # the certificate: rows carrying whole weights
    outliers: int  # how many rows could be left out
    target_radius: float | None
    n: int
    skipped_rows: int

    @property
    def all_centers(self) -> Array:
        return np.concatenate([self.centers.points, self.fixed])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Clusters and distances. If outliers were allowed, points beyond the radius get -1."""
        labels, distances = nearest(points, self.all_centers, self.metric)
        if self.outliers:
            labels[distances > self.radius * ROUNDING] = OUTLIER
        return labels, distances
