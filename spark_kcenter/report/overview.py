"""One pass over the rows, which gathers all that the report shows of them.

What it brings to the driver does not grow with n: a sample, the farthest rows, and counts of the
distances.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..algorithms.capacity import sendable_rows
from ..algorithms.sampling import oversample
from ..kernels.arrays import Array, largest
from ..limits import MOST_LISTED_OUTLIERS
from ..model import OUTLIER, Model
from ..rows import MeasuredRows, Rows
from ..runtime.dataset import Dataset, bytes_per_row

HISTOGRAM_BINS = 40  # each then a bar of a few pixels in a small chart

_SAMPLE_ROWS = 12_000  # trades a fuller picture against the size of the report
_SAMPLE_VALUES = 2**22  # in all; wide rows get a smaller sample, to bound the projection's work
_SAMPLE_RESULT_SHARE = 0.25  # of what a job may send to the driver; the pass sends more besides
_FARTHEST_SERVED_ROWS = 300  # a sample would miss them, and they are what sets the radius
_FARTHEST_UNLISTED_OUTLIERS = 200  # for the page's table; the sample has others for the picture

_DROPPED_BITS = 38  # of a float64's 52; what is left tells distances apart to 1 in 16,000
_PLANNED_DISTINCT_DISTANCES = 2**17  # after that rounding: as many as lie in 8 powers of two
_BYTES_PER_DISTINCT_DISTANCE = 16  # itself and its count


class DistanceCounts(NamedTuple):
    """How many rows, or how much weight, lie at each distance, for quantiles.

    The distances are rounded up to a few significant bits. So few are distinct, and a quantile has
    a small relative error even if it is a tiny part of the radius, which equal bins cannot give.
    """

    distances: Array  # ascending
    counts: Array

    @classmethod
    def of(cls, distances: Array, weights: Array | None = None) -> Self:
        """Count float64 distances. Their bits, read as integers, are in the same order as they."""
        step = 2**_DROPPED_BITS
        rounded_bits = (distances.view(np.int64) + (step - 1)) // step * step
        rounded = rounded_bits.view(np.float64)
        if weights is None:
            return cls(*np.unique(rounded, return_counts=True))
        distinct, positions = np.unique(rounded, return_inverse=True)
        return cls(distinct, np.bincount(positions, weights))

    def merged_with(self, other: Self) -> Self:
        both = np.append(self.distances, other.distances)
        distances, positions = np.unique(both, return_inverse=True)
        counts = np.bincount(positions, weights=np.append(self.counts, other.counts))
        return type(self)(distances, counts)

    def shares_within(self, distances: Array) -> Array:
        """Return the share of the rows that lie within each of these distances."""
        within = np.append(0, np.cumsum(self.counts))
        return within[np.searchsorted(self.distances, distances, side="right")] / within[-1]

    def quantile(self, share: float) -> float:
        """Return the least distance within which that share of the rows lie."""
        rows_within = np.cumsum(self.counts)
        return float(self.distances[np.searchsorted(rows_within, share * rows_within[-1])])


@dataclass(frozen=True, eq=False, kw_only=True)
class Overview:
    """How a model's centers serve some rows.

    Attributes:
        sample: uniformly drawn; all rows, if they are few.
        outliers: farthest first; only the farthest, if they are too many to list.
        farthest_served: some of the other rows, farthest first.
        histogram: the number of rows in each of `HISTOGRAM_BINS` equal bins of distance, from 0
            to the radius. Outliers are not counted.
        distance_counts: all rows, outliers too, counted finely.
        distance_weights: the weight of all rows, outliers too; of none, if rows have no weights.
    """

    sample: Rows
    outliers: MeasuredRows
    farthest_served: MeasuredRows
    histogram: Array
    distance_counts: DistanceCounts
    distance_weights: DistanceCounts


def overview_of(data: Dataset[Rows], model: Model, outlier_count: int) -> Overview:
    """Measure every row against the model's centers, in one pass."""
    n = data.n
    sendable = _SAMPLE_RESULT_SHARE * sendable_rows(data.width, data.engine) + 1
    sample_size = int(min(_SAMPLE_ROWS, _SAMPLE_VALUES // data.width, sendable))
    if outlier_count > MOST_LISTED_OUTLIERS:
        outlier_count = min(_FARTHEST_UNLISTED_OUTLIERS, sample_size)
    farthest_count = min(_FARTHEST_SERVED_ROWS, sample_size)

    def summarize(rows: Rows, model: Model) -> Overview:
        labels, distances = model.predict(rows.points)
        is_served = labels != OUTLIER
        measured = MeasuredRows(rows, distances)
        weighed = slice(0 if model.weighing is None else len(rows))
        return Overview(
            sample=oversample(rows, sample_size, n, seed=0),
            outliers=_farthest_among(measured, ~is_served, outlier_count),
            farthest_served=_farthest_among(measured, is_served, farthest_count),
            histogram=_histogram(distances[is_served], model.radius),
            distance_counts=DistanceCounts.of(distances),
            distance_weights=DistanceCounts.of(distances[weighed], rows.weights[weighed]),
        )

    def merge(a: Overview, b: Overview) -> Overview:
        return Overview(
            sample=a.sample + b.sample,
            outliers=_farthest(a.outliers + b.outliers, outlier_count),
            farthest_served=_farthest(a.farthest_served + b.farthest_served, farthest_count),
            histogram=a.histogram + b.histogram,
            distance_counts=a.distance_counts.merged_with(b.distance_counts),
            distance_weights=a.distance_weights.merged_with(b.distance_weights),
        )

    farthest_bytes = (outlier_count + farthest_count) * bytes_per_row(data.width)
    counts_bytes = _BYTES_PER_DISTINCT_DISTANCE * min(max(data.sizes), _PLANNED_DISTINCT_DISTANCES)
    return data.fold(
        "drawing the report's sample",
        summarize,
        merge,
        shared=model,
        summary_bytes=farthest_bytes + 2 * counts_bytes,
    )


def _farthest(rows: MeasuredRows, count: int) -> MeasuredRows:
    rows = rows.in_row_order()  # so that ties go to the earlier row
    return rows[largest(rows.distances, count)]


def _farthest_among(rows: MeasuredRows, mask: Array, count: int) -> MeasuredRows:
    positions = np.flatnonzero(mask)
    return rows[positions[largest(rows.distances[positions], count)]]


def _histogram(distances: Array, radius: float) -> Array:
    shares_of_radius = distances / radius if radius > 0 else distances
    # Rounding can put the farthest row a little beyond the radius.
    counts, _ = np.histogram(shares_of_radius.clip(max=1), HISTOGRAM_BINS, range=(0, 1))
    return counts
