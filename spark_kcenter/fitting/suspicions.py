"""Checks on input that is valid as it was read, but is likely meant otherwise."""

import numpy as np

from ..algorithms.sampling import uniform_sample
from ..algorithms.solution import Solution
from ..errors import warn
from ..kernels.arrays import Array
from ..kernels.choosing import Custom
from ..kernels.layouts import Content
from ..problem.costs import Costs
from ..rows import Rows
from ..runtime.dataset import Dataset

_ROWS_TO_TRY_AXIOMS = 24  # their 14,000 triangles cost a user's function only 24 calls
# The sizes of a square input that is looked at. A smaller one is square by chance, and a larger one
# is not worth a pass.
_LEAST_SQUARE = 3
_LARGEST_SQUARE = 5000
_LEAST_POSITIVE_SHARE = 0.6  # of a table of distances; 3 x 3 has two thirds off its diagonal


def check_metric_function(data: Dataset[Rows], costs: Costs, seed: int) -> None:
    """Raise if the metric is a user's function that proves to be no metric on a few rows."""
    if isinstance(costs.metric, Custom):
        costs.metric.check_axioms(uniform_sample(data, _ROWS_TO_TRY_AXIOMS, seed).points)


def warn_if_a_table_of_distances(data: Dataset[Rows], costs: Costs) -> None:
    """Warn if rows that are taken for coordinates look like a square table of distances."""
    is_square = data.n == costs.d and _LEAST_SQUARE <= data.n <= _LARGEST_SQUARE
    is_dense_coordinates = costs.content is Content.COORDINATES and not costs.layout.is_sparse
    if not is_square or not is_dense_coordinates:
        return
    all_look_so = data.fold(
        "looking at the diagonal", lambda rows, _: _look_like_distances(rows), min, shared=None
    )
    if all_look_so:
        warn(
            "the input is square, with zeros on its diagonal, yet its rows are taken for "
            "coordinates; for a table of distances, give --metric precomputed"
        )


def warn_if_not_bits(solution: Solution, costs: Costs) -> None:
    """Warn if rows that are compared by position hold bytes of eight bits each, or counts."""
    metric = costs.metric
    if metric is None or metric.content is not Content.CATEGORIES or metric.packed:
        return
    at_hand = np.concatenate([solution.centers.points, solution.evaluation.farthest.points])
    matrix = metric.layout.as_matrix(at_hand)
    values = matrix.data if metric.layout.is_sparse else matrix
    if ((values == 0) | (values == 1)).all():
        return
    if _look_like_packed_bits(values):
        warn(
            f"{metric.name} takes each byte for one position; if each holds eight, as "
            "numpy.packbits makes them, give --packed-bits (packed_bits=True)"
        )
    if metric.name == "jaccard":
        warn("jaccard counts only which values are present, not how large; cosine compares sizes")


def _look_like_packed_bits(values: Array) -> bool:
    """Whether values other than 0 and 1 are bytes: by their type, or by using a byte's top bit."""
    if values.dtype == np.uint8:
        return True
    are_bytes = (values % 1 == 0).all() and values.min() >= -128 and values.max() <= 255
    uses_top_bit = values.min() < -1 or values.max() >= 128  # -1 alone is a common code
    return bool(are_bytes and uses_top_bit)


def _look_like_distances(rows: Rows) -> bool:
    """Whether these rows of a square input are zero on its diagonal, and mostly positive."""
    values = rows.points
    # Skipped rows can push a row's number past the last column.
    diagonal = values[np.arange(len(rows)), rows.numbers.clip(max=values.shape[1] - 1)]
    is_mostly_positive = values.min() >= 0 and (values > 0).mean() > _LEAST_POSITIVE_SHARE
    return bool(is_mostly_positive and not diagonal.any())
