"""What outlives a fit: enough to label new rows, and to check the result against the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .kernels import sparse
from .kernels.arrays import Array
from .kernels.block import Block
from .kernels.metrics import Metric
from .kernels.nearest import nearest
from .limits import MAX_DIMENSION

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
    candidates: Block | None = None  # the only points that could be centers

    @property
    def site_names(self) -> tuple[str, ...]:
        """Of a table's columns. A column of vectors has only positions."""
        named = len(self.columns) == self.metric.d
        return self.columns if named else tuple(map(str, range(self.metric.d)))

    @property
    def all_centers(self) -> Array:
        return np.concatenate([self.centers.points, self.fixed])

    def as_matrix(self, points: Array) -> Any:
        """Sparse points as SciPy's matrix; others as they are."""
        return sparse.unpacked(points, self.metric.d) if self.metric.is_sparse else points

    def public_centers(self) -> Any:
        """An array of floats; or if they are too wide for one, a sparse matrix."""
        centers = self.as_matrix(self.centers.points)
        if self.metric.is_sparse:
            return centers.toarray() if self.metric.d <= MAX_DIMENSION else centers
        return centers if centers.dtype.kind == "f" else centers.astype(float)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Clusters and distances. Outliers get -1, and so do places that no center reaches."""
        labels, distances = nearest(points, self.all_centers, self.metric)
        if self.outliers:
            labels[distances > self.radius * ROUNDING] = OUTLIER
        labels[distances == np.inf] = OUTLIER
        return labels, distances
