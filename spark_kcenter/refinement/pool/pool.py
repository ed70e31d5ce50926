"""The rows and the sites that refinement holds on the driver.

Within refinement, rows and sites are known by their *positions* in one pool. Their *numbers* in the
input are what carries them from one pool to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algorithms.sampling import uniform_hash
from ...kernels.arrays import Array, slices
from ...kernels.farthest import traverse
from ...kernels.metrics import Metric
from ...kernels.trackers import track
from ...problem.costs import Costs
from ...problem.outliers import Outliers
from ...rows import MeasuredRows, Rows
from ..stopping import Deadline
from ..tuning import Tuning
from ..work import WorkModel

_AMPLE_SITES_PER_CENTER = 16  # with fewer, no site is near where a center would best be
_NET_SLACK = 1.5  # up to this multiple of a net's size, all the rows are taken
_NET_PICKS_BETWEEN_DEADLINE_CHECKS = 2**12


class Cover(NamedTuple):
    """Some centers, and how they serve the n rows of a pool.

    Attributes:
        centers: (k,) positions among the pool's sites.
        labels: (n,) each row's nearest center, as an index into `centers`. Where an initial center
            is nearer still, it may be any.
        distances: (n,) to that center, or to an initial center if one is nearer.
        radius: the largest distance, outliers aside.
    """

    centers: Array
    labels: Array
    distances: Array
    radius: float


def best_of(*covers: Cover) -> Cover:
    """Return the cover of the least radius; of equals, the first."""
    return min(covers, key=lambda cover: cover.radius)


class NumberIndex:
    """Finds rows or sites by their numbers in the input."""

    def __init__(self, numbers: Array) -> None:
        self._positions = np.argsort(numbers)
        self._sorted_numbers = numbers[self._positions]

    def find(self, numbers: Array) -> Array:
        """Return the positions of those of the numbers that are there, in their order."""
        ascending = np.argsort(numbers)  # searches in order stay in the cache
        ranks = np.empty(len(numbers), np.intp)
        ranks[ascending] = np.searchsorted(self._sorted_numbers, numbers[ascending])
        ranks = ranks.clip(max=len(self._sorted_numbers) - 1)
        return self._positions[ranks[self._sorted_numbers[ranks] == numbers]]

    def spread(self, numbers: Array, values: Array, default: float) -> Array:
        """Return a value for each position, given the values of some numbers, there or not."""
        by_position = np.full(len(self._positions), default, values.dtype)
        by_position[self.find(numbers)] = values[np.isin(numbers, self._sorted_numbers)]
        return by_position


@dataclass(frozen=True, eq=False)
class Pool:
    """A k-center problem that is small enough for the driver.

    Attributes:
        rows: with their distances to the initial centers, which are infinite if there are none.
        sites: the very same object as `rows.rows`, if every row is a site.
        pair_capacity: the most pairs that a neighbour graph on this pool may hold.
    """

    rows: MeasuredRows
    sites: Rows
    costs: Costs
    outliers: Outliers
    pair_capacity: int
    tuning: Tuning

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def to_initial_centers(self) -> Array:
        return self.rows.distances

    @property
    def rows_are_sites(self) -> bool:
        return self.sites is self.rows.rows

    @property
    def work(self) -> WorkModel:
        return WorkModel(self.costs, len(self.rows), len(self.sites))

    @cached_property
    def row_weights(self) -> Array:
        """The (n,) part of the outlier budget that it takes to leave out each row."""
        return self.outliers.weights_of(self.rows.rows)

    @cached_property
    def row_index(self) -> NumberIndex:
        return NumberIndex(self.rows.numbers)

    @cached_property
    def site_index(self) -> NumberIndex:
        return self.row_index if self.rows_are_sites else NumberIndex(self.sites.numbers)

    def fills_space(self, k: int) -> bool:
        """Whether it has few dimensions, and so many sites that k centers can go anywhere."""
        has_ample_sites = len(self.sites) >= _AMPLE_SITES_PER_CENTER * k
        return self.costs.is_low_dimensional and has_ample_sites

    def cover(self, centers: Array, earlier: Cover | None = None) -> Cover:
        """Measure all rows to the sites at these positions.

        Given an `earlier` cover of this pool, a row whose center has stayed is measured only to the
        new ones.
        """
        points = self.rows.points
        center_points = self.sites.points[centers]
        if earlier is None:
            return self._cover(centers, *self.costs.nearest(points, center_points))

        label_of_site = np.full(len(self.sites), -1, np.int32)
        label_of_site[centers] = np.arange(len(centers))
        labels = label_of_site[earlier.centers][earlier.labels]
        distances = earlier.distances.copy()
        served = np.flatnonzero(labels >= 0)
        orphans = np.flatnonzero(labels < 0)
        if len(orphans):
            labels[orphans], distances[orphans] = self.costs.nearest(points[orphans], center_points)

        new = np.flatnonzero(~np.isin(centers, earlier.centers))
        if len(new) and len(served):
            nearest_new, to_new = self.costs.nearest(points[served], center_points[new])
            is_nearer = to_new < distances[served]
            labels[served[is_nearer]] = new[nearest_new[is_nearer]]
            distances[served[is_nearer]] = to_new[is_nearer]
        return self._cover(centers, labels, distances)

    def cover_with_labels(self, centers: Array, labels: Array) -> Cover:
        """Return the cover, where each row's nearest center is known already."""
        distances = self._to_given_centers(self.sites.points[centers], labels)
        return self._cover(centers, labels, distances)

    def without_repeats(self, centers: Array, spares: Array) -> Array:
        """Return k distinct sites: the `centers`, and for each repeat one of the k `spares`."""
        both = np.concatenate([centers, spares])
        firsts = self.costs.distinct(self.sites.points[both])
        return both[firsts[: len(spares)]]

    def net(self, rows: Array, size: int, deadline: Deadline) -> Array:
        """Return about `size` of these positions, evenly spread whatever the density of the rows.

        They are in farthest-first order, so any first part is even too. In a table of costs, where
        rows have no distances to each other, they are a random sample.
        """
        size_with_slack = int(_NET_SLACK * size)
        if len(rows) <= size_with_slack or self.costs.metric is None:
            shuffled = rows[np.argsort(uniform_hash(rows, seed=0))]
            return shuffled[:size_with_slack]
        points = self.rows.points[rows]
        tracker = track(points, self.metric, points[:0], size)
        picks: list[Array] = []
        for part in slices(size, _NET_PICKS_BETWEEN_DEADLINE_CHECKS):
            start = None if picks else 0
            picks.append(traverse(tracker, part.stop - part.start, start).picks)
            if deadline.has_passed():
                break
        return rows[np.concatenate(picks)]

    # These are only for rows that are points in a space.

    @property
    def metric(self) -> Metric:
        assert self.costs.metric is not None, "a table of costs has no metric"
        return self.costs.metric

    @cached_property
    def coordinates(self) -> Array:
        return self.metric.embed(self.rows.points)

    @cached_property
    def _to_given_centers(self) -> Callable[[Array, Array], Array]:
        return self.costs.to_given_centers(self.rows.points)

    def _cover(self, centers: Array, labels: Array, distances: Array) -> Cover:
        distances = np.minimum(distances, self.to_initial_centers)
        return Cover(centers, labels, distances, self.outliers.radius(distances, self.row_weights))
