"""Warnings for input that is valid as it was read, but likely meant otherwise."""

import numpy as np

from .algorithms.solution import Solution
from .errors import warn
from .kernels.metrics import Metric
from .runtime.dataset import Dataset

_LARGEST_TABLE = 5000  # rows, for a look at all of them


def warn_if_a_table_of_distances(data: Dataset, metric: Metric) -> None:
    is_square = 3 <= data.n == metric.d <= _LARGEST_TABLE
    if not is_square or metric.takes_flags or metric.is_table or metric.is_sparse:
        return

    def looks_so(rows: np.ndarray, numbers: np.ndarray) -> bool:
        own = rows[np.arange(len(rows)), numbers.clip(max=rows.shape[1] - 1)]
        return bool(not own.any() and rows.min() >= 0 and (rows > 0).mean() > 0.6)

    if data.fold("looking at the diagonal", lambda b, _: looks_so(b.points, b.rows), min, None):
        warn(
            "the input is square, with zeros on its diagonal, yet its rows are taken for "
            "coordinates; for a table of distances, give --metric precomputed"
        )


def warn_if_packed(solution: Solution, metric: Metric) -> None:
    if not metric.takes_flags or metric.packed:
        return
    seen = (solution.centers.points, solution.evaluation.farthest.points)
    if any(points.dtype == np.uint8 and points.max(initial=0) > 1 for points in seen):
        warn(
            f"{metric.name} takes each byte for one position; if each holds eight, as "
            "numpy.packbits makes them, give --packed-bits (packed_bits=True)"
        )
