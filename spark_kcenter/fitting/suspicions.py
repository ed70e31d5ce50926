"""Checks on input that is valid as it was read, but is likely meant otherwise.

A fit and `thin` make the same checks. Those that need only the columns are in reading/.
"""

import numpy as np

from ..algorithms.sampling import uniform_sample
from ..errors import warn
from ..kernels.arrays import Array
from ..kernels.bit_metrics import Hamming
from ..kernels.choosing import Custom
from ..kernels.layouts import Content
from ..kernels.metrics import Metric
from ..problem.costs import Costs
from ..reading.columns import FLOAT_BITS, Selection, is_positional
from ..reading.places import named_for_degrees
from ..reading.sources.base import Source
from ..rows import Rows
from ..runtime.dataset import Dataset

_ROWS_TO_TRY_AXIOMS = 24  # their 14,000 triangles cost a user's function only 24 calls
# The sizes of a square input that is looked at. A smaller one is square by chance, and a larger one
# is not worth a pass.
_LEAST_SQUARE = 3
_LARGEST_SQUARE = 5000
_LEAST_POSITIVE_SHARE = 0.6  # of a table of distances; 3 x 3 has two thirds off its diagonal
_LEAST_BITS_TO_TELL = 16  # that are set; a few bytes may be all 0 or 1 by chance
_GREATEST_DISTANCES = {"hamming": 1, "jaccard": 1, "cosine": 2}
_LEAST_USUAL_SIMILARITY = 0.8  # of near-duplicates; below, it is as usual a distance for molecules


def check_before_solving(
    data: Dataset[Rows], costs: Costs, radius: float | None, seed: int
) -> None:
    """Raise for a user's function that is no metric. Warn if the run is likely not as meant."""
    if isinstance(costs.metric, Custom):
        costs.metric.check_axioms(uniform_sample(data, _ROWS_TO_TRY_AXIOMS, seed).points)
    _warn_if_a_table_of_distances(data, costs)
    if costs.metric is not None and radius is not None:
        _warn_of_radius(radius, costs.metric)


def warn_of_values(points: Array, source: Source, selection: Selection, metric: Metric) -> None:
    """Warn if a few of the input's points look like something that their metric is not for."""
    matrix = metric.layout.as_matrix(points)
    if metric.content is Content.CATEGORIES:
        _warn_if_not_bits(matrix.data if metric.layout.is_sparse else matrix, selection, metric)
    elif metric.name == "cosine" and metric.d == 1:
        warn(f"cosine sees only the sign of a single value, here {selection.describe(0)}")
    elif metric.norm_order is not None and metric.is_plain:
        if is_positional(selection.names):
            _warn_if_colours(matrix, source, selection)
        else:
            _warn_if_degrees(matrix, source, selection, metric)


def _warn_of_radius(radius: float, metric: Metric) -> None:
    """Warn of a radius that is likely a number of bits, a percentage or a similarity."""
    if metric.name not in _GREATEST_DISTANCES:
        return
    # A radius with more digits was computed from the distances, and so is one.
    is_like_a_similarity = _LEAST_USUAL_SIMILARITY <= radius <= 1 and radius == round(radius, 3)
    if isinstance(metric, Hamming) and radius >= 1:
        positions = metric.positions
        warn(
            f"hamming is a share of the positions, so a radius of {radius:g} covers every row; for "
            f"{radius:g} positions, give {radius:g}/{positions} = {radius / positions:.12g}"
        )
    elif metric.name != "hamming" and is_like_a_similarity:
        warn(
            f"the radius is a distance, which is 1 less the {metric.name} similarity; for a "
            f"similarity of {radius:g}, give {1 - radius:.12g}"
        )
    elif radius >= _GREATEST_DISTANCES[metric.name]:
        warn(
            f"no {metric.name} distance is above {_GREATEST_DISTANCES[metric.name]}, so a radius "
            f"of {radius:g} covers every row; it is 1 less the similarity"
        )


def _warn_if_degrees(points: Array, source: Source, selection: Selection, metric: Metric) -> None:
    """Warn if places on the globe are measured as if their degrees were lengths."""
    is_geographic_format = selection.used[0].form == "geojson" or b"geo" in source.metadata
    if selection.used[0].is_geometry and is_geographic_format:
        degrees = points[:, :2]
    elif len(selection.used) == selection.d:
        named = named_for_degrees(selection.used)
        degrees = points[:, [selection.used.index(column) for column in named]]
    else:
        degrees = points if named_for_degrees(selection.used) else points[:0]
    if degrees.size and np.abs(degrees).max() <= 360:
        warn(
            f"the points look like latitudes and longitudes, which {metric.name} measures in "
            "degrees; for kilometres, give --metric haversine"
        )


def _warn_if_colours(points: Array, source: Source, selection: Selection) -> None:
    """Warn if a file without a header looks like x, y and z, followed by a cloud's colours."""
    is_whole_file = not selection.left_out and not source.is_unnamed
    if not is_whole_file or selection.d not in (6, 7):
        return
    colours = points[:, -3:]
    are_bytes = (colours % 1 == 0).all() and colours.min() >= 0 and 1 < colours.max() <= 255
    if are_bytes and (points[:, :3] % 1 != 0).any(axis=0).all():
        warn("the last three columns look like colours; for a point cloud, give --columns 0-2")


def _warn_if_a_table_of_distances(data: Dataset[Rows], costs: Costs) -> None:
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
            "coordinates; for a table of distances, fit with --metric precomputed"
        )


def _warn_if_not_bits(values: Array, selection: Selection, metric: Metric) -> None:
    """Warn if rows that are compared by position hold bytes, hashes, counts, or are not packed."""
    are_bits = ((values == 0) | (values == 1)).all()
    is_hash = selection.used[0].is_hash
    if metric.packed and are_bits and not is_hash and values.sum() >= _LEAST_BITS_TO_TELL:
        warn(
            "the values are all 0 or 1, yet each is taken for 8 positions; leave --packed-bits out"
        )
    if metric.packed or are_bits:
        return
    if metric.d == 1 or np.abs(values).max() >= 2**FLOAT_BITS:
        warn(
            f"{metric.name} takes each value of {selection.describe(0)} for one position; if they "
            "are hashes, store them as 64-bit integers and give --packed-bits (packed_bits=True)"
        )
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
