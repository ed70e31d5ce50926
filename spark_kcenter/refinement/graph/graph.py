"""The neighbour graph: for each witness, all the pool's sites within some reach of it.

At a fixed radius, k-center is set cover: a site covers the witnesses within that radius. The graph
keeps how near each pair is, so the set cover problem for any radius up to the reach is cut from it
without measuring again. The search and the bound each grow their own, as they find rows that
matter.

Nearness is in float32, so a pair at the very radius may fall on either side. That can mislead the
search or weaken a certificate, but every result is measured again in float64 by a pass.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...kernels.compiled.jit import compiled
from ...kernels.radius_index.base import Neighbours
from ..pool.pool import Cover, Pool
from ..workers import Workers
from .finding import find_lists
from .lists import Lists

# So many rows are measured to so many sites, to tell how long the lists of other rows will be.
_PROBED_ROWS = 32
_PROBED_SITES = 2**13
_CUTTING_WORK = 1e5
_CUTTING_WORK_PER_PAIR = 2


class Coverage(NamedTuple):
    """A set cover problem: which sites cover which witnesses, listed both ways."""

    sites_of: Lists
    witnesses_of: Lists

    @property
    def pair_count(self) -> int:
        return len(self.sites_of.members)


@dataclass(frozen=True, eq=False)
class NeighbourGraph:
    """The graph of w witnesses. It never changes; its methods return new ones.

    Attributes:
        witnesses: (w,) distinct positions among the pool's rows. Arrays of values for the witnesses
            are in this order.
        lists: for each witness, the positions of the sites within the reach.
        nearness: for each pair, a float32 that rises with its distance, and is 1 at the reach.
    """

    pool: Pool
    reach: float
    witnesses: Array
    lists: Lists
    nearness: Array

    @classmethod
    def empty(cls, pool: Pool, reach: float) -> "NeighbourGraph":
        nothing = np.empty(0, np.intp)
        return cls(pool, reach, nothing, Lists.of_sizes(nothing, nothing), np.empty(0, np.float32))

    @property
    def pair_count(self) -> int:
        return len(self.nearness)

    @property
    def is_complete(self) -> bool:
        """Whether every row of the pool is a witness."""
        return len(self.witnesses) == len(self.pool)

    @property
    def work_of_cutting(self) -> float:
        """The work of cutting a set cover problem or a smaller graph from this one."""
        return _CUTTING_WORK + _CUTTING_WORK_PER_PAIR * self.pair_count

    @property
    def witness_numbers(self) -> Array:
        return self.pool.rows.numbers[self.witnesses]

    @property
    def row_weights(self) -> Array:
        """The (w,) part of the outlier budget that it takes to leave out each witness."""
        return self.pool.row_weights[self.witnesses]

    def has_sites(self, sites: Array) -> bool:
        """Whether each of these sites is in some list."""
        is_listed = np.zeros(len(self.pool.sites), bool)
        is_listed[self.lists.members] = True
        return bool(is_listed[sites].all())

    def nearness_at(self, radius: float) -> np.float32:
        return np.float32(self.pool.costs.nearness(radius, self.reach))

    def needs_center(self, radius: float) -> Array:
        """Return a (w,) mask of the witnesses that no initial center covers."""
        return self.pool.to_initial_centers[self.witnesses] > radius

    # Making other graphs.

    def extended(self, rows: Array, workers: Workers) -> "NeighbourGraph":
        """Return the graph with these positions as further witnesses, after its own.

        If the pool's capacity has no room for them all, the first ones are taken. Past the deadline
        fewer may be.
        """
        rows = self._new_among(rows)
        if not len(rows):
            return self
        free_pairs = self.pool.pair_capacity - self.pair_count
        list_size = self.typical_list_size(rows)
        rows = np.sort(rows[: max(1, int(free_pairs / list_size))])

        rows, found = find_lists(self.pool, self.reach, rows, list_size, workers)
        own = Neighbours(self.lists.sizes, self.lists.members, self.nearness)
        sizes, members, nearness = map(np.concatenate, zip(own, *found, strict=True))
        witnesses = np.concatenate([self.witnesses, rows])
        lists = Lists.of_sizes(sizes, members)
        return replace(self, witnesses=witnesses, lists=lists, nearness=nearness)

    def narrowed(self, is_kept: Array, reach: float) -> "NeighbourGraph":
        """Return the graph with only the witnesses of this (w,) mask, and a smaller reach."""
        limit = self.nearness_at(reach)
        kept = self._room_for_pairs()
        nearness = np.empty(len(kept.members), np.float32)
        _keep_near_pairs(self.lists, self.nearness, limit, is_kept, kept, nearness)
        pair_count = kept.starts[-1]
        return NeighbourGraph(
            pool=self.pool,
            reach=reach,
            witnesses=self.witnesses[is_kept],
            lists=Lists.of_sizes(kept.sizes[is_kept], kept.members[:pair_count]),
            nearness=nearness[:pair_count] / limit,
        )

    def values_from(self, other: "NeighbourGraph", values: Array, default: float) -> Array:
        """Return (w,) values for these witnesses, given those of another graph's, on any pool."""
        return self.pool.row_index.spread(other.witness_numbers, values, default)[self.witnesses]

    def typical_list_size(self, rows: Array) -> float:
        """Estimate the mean size of these rows' lists from a few of them. It is at least 1."""
        pool = self.pool
        probes = pool.rows.points[rows[:: len(rows) // _PROBED_ROWS + 1]]
        stride = len(pool.sites) // _PROBED_SITES + 1
        sites = pool.sites.points[::stride]
        counts = pool.costs.weights_in_reach(probes, sites, np.ones(len(sites)), self.reach)
        return stride * float(counts.mean()) + 1

    # Questions at a radius up to the reach.

    def coverage(self, radius: float, sites: Array) -> Coverage:
        """Return the set cover problem with only these sites, renumbered from 0 in their order.

        A witness that an initial center covers keeps its number, but has no pairs.
        """
        site_count = len(sites)
        new_numbers = np.full(len(self.pool.sites), site_count, np.uint32)
        new_numbers[sites] = np.arange(site_count)
        kept = self._room_for_pairs()
        _keep_pairs_of_sites(
            self.lists,
            self.nearness,
            self.nearness_at(radius),
            self.needs_center(radius),
            new_numbers,
            site_count,
            kept,
        )
        sites_of = Lists(kept.starts, kept.members[: kept.starts[-1]])
        return Coverage(sites_of, sites_of.transposed(site_count))

    def ball_weights(self, weights: Array, radius: float) -> Array:
        """Return for each site of the pool the total of the (w,) weights within the radius."""
        totals = np.zeros(len(self.pool.sites), np.float32)
        limit = self.nearness_at(radius)
        _add_to_balls(self.lists, self.nearness, limit, weights.astype(np.float32), totals)
        return totals

    def fullest_balls(self, ball_weights: Array, radius: float) -> Array:
        """Return for each witness the largest weight of a ball that it is in."""
        fullest = np.zeros(len(self.witnesses), np.float32)
        _find_fullest(self.lists, self.nearness, self.nearness_at(radius), ball_weights, fullest)
        return fullest

    def cover(self, centers: Array, earlier: Cover) -> Cover:
        """Return how the centers serve the pool, given the cover that they were moved from.

        A complete graph spares measuring for that. A row with no center in its list then gets
        center 0, and so some distance beyond the reach.
        """
        if not self.is_complete:
            return self.pool.cover(centers, earlier)
        k = len(centers)
        label_of_site = np.full(len(self.pool.sites), k, np.int32)
        label_of_site[centers] = np.arange(k)
        labels = np.zeros(len(self.pool), np.int32)
        _label_rows(self.lists, self.nearness, self.witnesses, label_of_site, k, labels)
        return self.pool.cover_with_labels(centers, labels)

    def _new_among(self, rows: Array) -> Array:
        """Return the rows that are no witnesses yet, each once, in the order given."""
        firsts = np.sort(np.unique(rows, return_index=True)[1])
        rows = rows[firsts]
        return rows[~np.isin(rows, self.witnesses, kind="table")]

    def _room_for_pairs(self) -> Lists:
        """Return arrays for the loops below to fill. They write one place past the pairs kept."""
        return Lists(np.zeros_like(self.lists.starts), np.empty(self.pair_count + 1, np.uint32))


# Whether a pair is near is unpredictable, so these loops multiply or add by that, and do not
# branch.


@compiled
def _keep_near_pairs(
    lists: Lists, nearness: Array, limit: float, is_kept: Array, kept: Lists, kept_nearness: Array
) -> None:
    count = np.uint64(0)
    for witness in range(len(is_kept)):
        if is_kept[witness]:
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                kept.members[count] = lists.members[place]
                kept_nearness[count] = nearness[place]
                count += np.uint64(nearness[place] <= limit)
        kept.starts[witness + 1] = count


@compiled
def _keep_pairs_of_sites(
    lists: Lists,
    nearness: Array,
    limit: float,
    is_kept: Array,
    new_numbers: Array,
    site_count: int,
    kept: Lists,
) -> None:
    """Keep the near pairs of those sites whose new numbers are below `site_count`."""
    count = np.uint64(0)
    for witness in range(len(is_kept)):
        if is_kept[witness]:
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                site = new_numbers[lists.members[place]]
                kept.members[count] = site
                count += np.uint64((site < site_count) & (nearness[place] <= limit))
        kept.starts[witness + 1] = count


@compiled
def _add_to_balls(
    lists: Lists, nearness: Array, limit: float, weights: Array, totals: Array
) -> None:
    for witness, weight in enumerate(weights):
        if weight > 0:
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                totals[lists.members[place]] += weight * np.float32(nearness[place] <= limit)


@compiled
def _find_fullest(
    lists: Lists, nearness: Array, limit: float, ball_weights: Array, fullest: Array
) -> None:
    for witness in range(len(fullest)):
        most = np.float32(0)
        for place in range(lists.starts[witness], lists.starts[witness + 1]):
            is_near = np.float32(nearness[place] <= limit)
            most = max(most, ball_weights[lists.members[place]] * is_near)
        fullest[witness] = most


@compiled
def _label_rows(
    lists: Lists, nearness: Array, rows: Array, label_of_site: Array, k: int, labels: Array
) -> None:
    """Give each row the label of its nearest site among those whose labels are below k."""
    for witness, row in enumerate(rows):
        least = np.inf
        for place in range(lists.starts[witness], lists.starts[witness + 1]):
            label = label_of_site[lists.members[place]]
            if label < k and nearness[place] < least:
                least = nearness[place]
                labels[row] = label
