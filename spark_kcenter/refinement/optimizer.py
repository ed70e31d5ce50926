"""The driver's work between two passes: the search and the bound, side by side on one pool."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.sampling import generator
from ..kernels.arrays import Array
from ..problem.certificate import Certificate
from .bound.bound import BoundSearch
from .graph.graph import NeighbourGraph
from .graph.witnesses import base_graph
from .pool.pool import Cover, Pool, best_of
from .search.covering import CoverSearch
from .search.fewer_centers import CountSearch
from .search.radius import RadiusSearch
from .search.relaxation import relaxation_for
from .search.tuning import TUNING as SEARCH
from .settings import RandomStream
from .work import WorkBudget
from .workers import Workers


class Proposal(NamedTuple):
    """What the driver has found on the pool, for a pass to measure on all rows."""

    cover: Cover
    certificate: Certificate | None


class PoolOptimizer:
    """Runs the searches for one phase of refinement. They keep their state as the pool changes."""

    def __init__(self, pool: Pool, seed: int, workers: Workers) -> None:
        self._seed = seed
        self._workers = workers
        no_graph = NeighbourGraph.empty(pool, math.inf)
        self._covering = CoverSearch(no_graph, generator(seed, RandomStream.SEARCH), workers)
        self._radius_search = RadiusSearch(self._covering)
        self._count_search = CountSearch(self._covering)
        self._bound_search: BoundSearch | None = None
        self._base = no_graph
        self._overspent_on_bound = 0.0  # one round of a large LP may cost several passes' work

    @property
    def numbers_in_use(self) -> Array:
        """The rows that the searches would miss in the next pool."""
        numbers = self._covering.graph.witness_numbers
        if self._bound_search is None:
            return numbers
        return np.concatenate([numbers, self._bound_search.numbers_in_use])

    @property
    def radius_in_prospect(self) -> float:
        return self._radius_search.radius_in_prospect

    def sees_room_above(self, bound: float) -> bool:
        return self._bound_search is not None and self._bound_search.sees_room_above(bound)

    def narrow_the_gap(self, pool: Pool, cover: Cover, bound: float, *, with_lp: bool) -> Proposal:
        """Do one pass's work to lower the cover's radius and, `with_lp`, to raise the bound."""
        if cover.radius <= bound or self._workers.deadline.has_passed():
            return Proposal(cover, None)
        k = len(cover.centers)
        base = self._base_graph(pool, k, cover.radius)

        def new_budget() -> WorkBudget:
            return WorkBudget(pool.work.one_pass(k), self._workers.deadline)

        def search() -> Cover:
            return self._radius_search.improve(base, cover, bound, new_budget())

        def prove() -> Certificate | None:
            if self._bound_search is None:
                random = generator(self._seed, RandomStream.BOUND)
                self._bound_search = BoundSearch(base, random, self._workers)
            self._bound_search.move_to(base, k)
            budget = new_budget()
            budget.spend(self._overspent_on_bound)
            certificate = self._bound_search.improve(k, bound, cover.radius, budget)
            self._overspent_on_bound = max(-budget.remaining, 0.0)
            return certificate

        if not with_lp:
            return Proposal(search(), None)
        tasks: list[Callable[[], Any]] = [search, prove]
        return Proposal(*self._workers.run_all(tasks))

    def find_first_gain(self, pool: Pool, cover: Cover) -> Cover:
        """Return a somewhat better cover, by the quickest means and without the LP."""
        goal = cover.radius * (1 - SEARCH.first_gain)
        relaxation = relaxation_for(pool, cover, self._workers)
        if relaxation is not None:
            cover = best_of(cover, pool.cover(relaxation.short_descent(cover)))
        return self.narrow_the_gap(pool, cover, goal, with_lp=False).cover

    def drop_centers(self, pool: Pool, cover: Cover, radius: float) -> Cover:
        """Do one pass's work to cover the pool at this radius with fewer centers."""
        base = self._base_graph(pool, len(cover.centers), radius)
        passes = SEARCH.passes_of_work_for_dropping
        work = passes * pool.work.one_pass(len(cover.centers))
        return self._count_search.improve(
            base, cover, radius, WorkBudget(work, self._workers.deadline)
        )

    def _base_graph(self, pool: Pool, k: int, reach: float) -> NeighbourGraph:
        """Return the graph that the searches start from: the complete one, or the empty one.

        A complete graph that is too large now may fit in a later pass, with a smaller reach.
        """
        if self._base.pool is not pool or not self._base.is_complete:
            self._base = base_graph(pool, reach, k, self._workers)
        return self._base
