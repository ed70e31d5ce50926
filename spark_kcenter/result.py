"""What `gon`, `mrg` and `eim` return."""

from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from .kernels.arrays import Array
from .model import Model


class Progress(NamedTuple):
    """The best solution after a pass of refinement. Pass 0 is the start."""

    passes: int
    k: int
    radius: float
    lower_bound: float
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The centers, how well they cover the rows, and how near that is to the best possible.

    Attributes:
        centers: k x d, copies of input rows, unscaled.
        center_rows: the centers' row numbers.
        radius: the largest distance from a row to its nearest center, outliers aside.
        lower_bound: no k rows reach a smaller radius.
        guarantee: the algorithm's worst-case factor over the optimum, or None if none is proven.
        rounds: MapReduce rounds, counted as in the paper.
        cluster_sizes, cluster_radii: one per center, then one per initial center.
        pick_distances: how far each center was from the earlier ones; None unless the centers
            are one farthest-first order.
        outlier_rows: the rows left out, ascending.
        history: (passes, k, radius, lower_bound, seconds) after each pass of refinement.
        stop_reason: "gap", "max_passes", "stalled", "time_limit" or "interrupted"; None unrefined.
        n, d, skipped_rows: the rows used, their dimension, and the bad rows skipped.
        columns, left_out_columns: names, where the input has them.
        algorithm, metric, seed, seconds: how it was made, and in what time.

    >>> from spark_kcenter import gon
    >>> result = gon([[0.0], [1.0], [10.0]], k=2)
    >>> result.center_rows.tolist(), result.radius, result.cluster_sizes.tolist()
    ([0, 2], 1.0, [2, 1])
    """

    centers: Array
    center_rows: Array
    radius: float
    lower_bound: float
    guarantee: float | None
    rounds: int
    cluster_sizes: Array
    cluster_radii: Array
    pick_distances: Array | None
    outlier_rows: Array
    history: tuple[Progress, ...]
    stop_reason: str | None
    n: int
    d: int
    skipped_rows: int
    columns: tuple[str, ...]
    left_out_columns: tuple[str, ...]
    algorithm: str
    metric: str
    seed: int
    seconds: float
    _model: Model = field(repr=False)

    def __post_init__(self) -> None:
        for member in fields(self):
            if isinstance(value := getattr(self, member.name), np.ndarray):
                value.flags.writeable = False

    @property
    def k(self) -> int:
        """The number of centers returned, initial centers aside."""
        return len(self.center_rows)

    @property
    def gap(self) -> float:
        """The radius is at most this share above the optimum."""
        if self.lower_bound > 0:
            return self.radius / self.lower_bound - 1
        return np.inf if self.radius > 0 else 0.0

    def __repr__(self) -> str:
        return (
            f"Result(k={self.k}, radius={self.radius:.6g}, lower_bound={self.lower_bound:.6g}, "
            f"n={self.n}, algorithm={self.algorithm!r}, rounds={self.rounds})"
        )
