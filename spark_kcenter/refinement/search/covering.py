"""One attempt to cover the pool with k centers at a given radius.

Swaps see only the witnesses. Before each attempt, the rows that the last cover served worst become
witnesses too, as in constraint generation (Chen and Chen, 2009). So a success on the witnesses need
not be one on the pool, and the cover that an attempt returns is always that of the whole pool.

An attempt that ends as `ROUNDED` would end so again if it were resumed at the same radius.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Array, largest, least_per_group
from ..graph.graph import NeighbourGraph
from ..graph.witnesses import complete_on_spread_sites, continued_on
from ..pool.pool import Cover
from ..stopping import Patience
from ..work import BETWEEN_DEADLINE_CHECKS, WorkBudget
from ..workers import Workers
from .shortlist import shortlist
from .swaps import LeftOut, Swaps

# The witnesses: the first net, and those that are added before each attempt.
_NET_PER_CENTER = 8
_FAR_ROWS_PER_CENTER = 32  # that are looked at
_FAR_ROWS_BASE = 500
_NEARLY_UNCOVERED = 0.95  # of the target; a cluster's farthest row beyond it is added
_UNCOVERED_ROWS_PER_CENTER = 2  # that are added at random
_UNCOVERED_ROWS_BASE = 20
_CROWDED_FILL = 0.8  # of the graph's capacity, from which light witnesses are dropped
_DROPPED_ONE_IN = 3
_STALE_REACH = 0.97  # once the radius is below this share of the reach, lists are cut

# An attempt counts the uncovered witnesses after each *stretch* of swaps.
_STRETCH_PER_PAIR = 20
_STRETCH_BASE = 1e6
_MOST_STRETCH_BASE_PER_PASS = 1 / 40  # or a tiny pool's pass ends before it can be stuck
_PATIENT_STRETCHES = 4  # without a lower count, before it is stuck
_EASY_SHARE_OF_PATIENCE = 0.25  # a success within this much work was easy
_SETUP_WORK_PER_ROW = 30


class Outcome(Enum):
    """How the swaps of an attempt ended."""

    EASY = auto()  # all witnesses were soon covered
    HARD = auto()  # they were covered in the end
    ROUNDED = auto()  # they count as covered, but only as the graph's float32 rounds a pair down
    STUCK = auto()  # the count of the uncovered ones stopped falling
    UNFINISHED = auto()  # the budget ran out first


class Attempt(NamedTuple):
    cover: Cover
    outcome: Outcome
    uncovered_witnesses: int


class CoverSearch:
    """Makes attempts. It keeps the witnesses and their weights, which say what was hard before."""

    def __init__(
        self, graph: NeighbourGraph, random: np.random.Generator, workers: Workers
    ) -> None:
        self.graph = graph
        self._weights = np.ones(len(graph.witnesses))
        self._random = random
        self._workers = workers

    def move_to(self, base: NeighbourGraph, k: int, sites_in_use: Array) -> None:
        """Go on with the pool of this graph. The witnesses keep their weights.

        The covers that the next attempts start from must have only those sites as centers.
        """
        base = complete_on_spread_sites(base, self.graph, k, sites_in_use, self._workers)
        graph = continued_on(base, self.graph, self._weights, k, _NET_PER_CENTER, self._workers)
        self._weights = graph.values_from(self.graph, self._weights, default=1.0)
        self.graph = graph

    def attempt(self, start: Cover, radius: float, budget: WorkBudget) -> Attempt:
        """Swap centers of `start` until the witnesses are covered, or that seems hopeless."""
        self._add_witnesses(start, radius, budget)
        weights = self._weights_at(radius)
        sites = shortlist(self.graph, radius, start, weights, self._random, self._workers)
        swaps = self._swaps(start, radius, sites)
        setup_work = self._setup_work(len(start.centers))
        outcome = self._run(swaps, budget, setup_work)
        budget.spend(setup_work)
        self._weights = np.maximum(self._weights, swaps.weights)
        centers = self.graph.pool.without_repeats(sites[swaps.centers], spares=start.centers)
        cover = self.graph.cover(centers, start)
        if not swaps.uncovered_count and self._misses_only_witnesses(cover, radius):
            outcome = Outcome.ROUNDED
        return Attempt(cover, outcome, swaps.uncovered_count)

    def without_least_useful(
        self, cover: Cover, count: int, radius: float, budget: WorkBudget
    ) -> Cover:
        """Return the cover less the `count` centers whose loss uncovers least weight."""
        self._add_witnesses(cover, radius, budget)
        sites = np.sort(cover.centers)
        remaining = self._swaps(cover, radius, sites).remove_least_useful(count)
        budget.spend(self._setup_work(len(cover.centers)))
        return self.graph.pool.cover(sites[remaining])

    def shrink_graph(self, radius: float) -> None:
        """Cut the lists to a radius that has been reached, and drop light witnesses if crowded."""
        graph = self.graph
        is_kept = np.ones(len(self._weights), bool)
        is_crowded = graph.pair_count > _CROWDED_FILL * graph.pool.pair_capacity
        if is_crowded and not graph.is_complete:
            is_kept[largest(-self._weights, len(is_kept) // _DROPPED_ONE_IN)] = False
        if radius < _STALE_REACH * graph.reach or not is_kept.all():
            self.graph = graph.narrowed(is_kept, min(radius, graph.reach))
            self._weights = self._weights[is_kept]

    def _add_witnesses(self, cover: Cover, radius: float, budget: WorkBudget) -> None:
        """Add the cover's outliers, each cluster's farthest row, and a few uncovered rows."""
        graph = self.graph
        if graph.is_complete:
            return
        k = len(cover.centers)
        distances = cover.distances.copy()
        distances[graph.witnesses] = 0
        far = largest(distances, _FAR_ROWS_PER_CENTER * k + _FAR_ROWS_BASE)
        far = far[distances[far] > _NEARLY_UNCOVERED * radius]
        farthest_in_cluster = far[least_per_group(cover.labels[far], -distances[far])]
        uncovered = self._random.permutation(far[distances[far] > radius])
        uncovered = uncovered[: _UNCOVERED_ROWS_PER_CENTER * k + _UNCOVERED_ROWS_BASE]
        farthest = largest(cover.distances, graph.pool.outliers.count + 1)

        new_rows = np.concatenate([farthest, farthest_in_cluster, uncovered])
        self.graph = graph.extended(new_rows, self._workers)
        added = len(self.graph.witnesses) - len(graph.witnesses)
        usual_weight = np.floor(np.median(self._weights)) if len(self._weights) else 1.0
        self._weights = np.append(self._weights, np.full(added, usual_weight))
        budget.spend(graph.pool.work.finding_neighbours(added, k))

    def _misses_only_witnesses(self, cover: Cover, radius: float) -> bool:
        """Whether the cover fails at the radius, and yet has no new witness to show for it."""
        is_missed = cover.distances > radius
        is_missed[self.graph.witnesses] = False
        return cover.radius > radius and not is_missed.any()

    def _weights_at(self, radius: float) -> Array:
        return np.where(self.graph.needs_center(radius), self._weights, 0.0)

    def _swaps(self, start: Cover, radius: float, sites: Array) -> Swaps:
        """Return swaps among these ascending sites, which must include the centers."""
        graph = self.graph
        centers = np.searchsorted(sites, start.centers)
        distances = start.distances[graph.witnesses]
        left_out = LeftOut.farthest(distances, graph.row_weights, graph.pool.outliers)
        return Swaps(graph.coverage(radius, sites), centers, self._weights_at(radius), left_out)

    def _run(self, swaps: Swaps, budget: WorkBudget, setup_work: float) -> Outcome:
        """Swap for as long as fewer and fewer witnesses are uncovered."""
        stretch = self._stretch(swaps)
        # Giving up sooner than a new attempt can be set up would waste most of the time on that.
        patient_work = max(_PATIENT_STRETCHES * stretch, setup_work)
        patience = Patience(patient_work)
        fewest_uncovered = swaps.uncovered_count
        total_work = 0.0
        while swaps.uncovered_count:
            if patience.has_run_out:
                return Outcome.STUCK
            if budget.is_spent:
                return Outcome.UNFINISHED
            done = swaps.run(min(stretch, BETWEEN_DEADLINE_CHECKS), self._random)
            budget.spend(done)
            total_work += done
            patience.record(has_gained=swaps.uncovered_count < fewest_uncovered, effort=done)
            fewest_uncovered = min(fewest_uncovered, swaps.uncovered_count)
        was_easy = total_work < _EASY_SHARE_OF_PATIENCE * patient_work
        return Outcome.EASY if was_easy else Outcome.HARD

    def _stretch(self, swaps: Swaps) -> float:
        """Return the work of the swaps between two counts of the uncovered witnesses."""
        one_pass = self.graph.pool.work.one_pass(len(swaps.centers))
        base = min(_STRETCH_BASE, _MOST_STRETCH_BASE_PER_PASS * one_pass)
        return base + _STRETCH_PER_PAIR * swaps.coverage.pair_count

    def _setup_work(self, k: int) -> float:
        """Return the work of cutting a set cover problem, and of measuring a cover on the pool."""
        graph = self.graph
        per_rows = _SETUP_WORK_PER_ROW * len(graph.pool)
        total = graph.work_of_cutting + per_rows
        if not graph.is_complete:
            total += graph.pool.work.finding_neighbours(k, k) + per_rows
        return total
