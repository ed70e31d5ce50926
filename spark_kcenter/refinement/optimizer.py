"""The driver's work between two passes: the search and the bound, side by side on one pool."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.sampling import generator
from ..kernels.arrays import Array
from ..problem.certificate import Certificate
from ..rows import Rows
from .bound.bound import BoundSearch
from .graph.graph import NeighbourGraph
from .graph.witnesses import base_graph
from .pool.pool import Cover, Pool, best_of
from .search.covering import CoverSearch
from .search.fewer_centers import CountSearch
from .search.radius import RadiusSearch
from .search.relaxation import relaxation_for
from .settings import RandomStream
from .work import WorkBudget
from .workers import Workers

_FIRST_GAIN = 0.01  # of the radius, at which a brief first pass is content
_PASSES_OF_WORK_FOR_DROPPING = 2  # as the bound takes none meanwhile


class Proposal(NamedTuple):
    """What the driver has found on the pool, for a pass to measure on all rows.

    Attributes:
        radius_in_prospect, bound_in_prospect: what seems, on the pool, to be reached or in reach.
    """

    centers: Rows
    certificate: Certificate | None
    radius_in_prospect: float
    bound_in_prospect: float


class PoolOptimizer:
    """Runs the searches for one phase of refinement. They keep their state as the pool changes."""

    def __init__(self, pool: Pool, seed: int, workers: Workers) -> None:
        self._workers = workers
        self._base = NeighbourGraph.empty(pool, math.inf)
        self._covering = CoverSearch(self._base, generator(seed, RandomStream.SEARCH), workers)
        self._radius_search = RadiusSearch(self._covering)
        self._count_search = CountSearch(self._covering)
        self._bound_search = BoundSearch(self._base, generator(seed, RandomStream.BOUND), workers)

    @property
    def numbers_in_use(self) -> Array:
        """The rows that the searches would miss in the next pool."""
        return np.append(self._covering.graph.witness_numbers, self._bound_search.numbers_in_use)

    def lower_radius(self, pool: Pool, cover: Cover, goal: float) -> Cover:
        """Do one pass's work to lower the cover's radius, or less if that reaches the goal."""
        if cover.radius <= goal or self._workers.deadline.has_passed():
            return cover
        k = len(cover.centers)
        base = self._base_graph(pool, k, cover.radius)
        return self._radius_search.improve(base, cover, goal, self._budget(pool, k))

    def narrow_the_gap(self, pool: Pool, start: Cover, bound: float) -> Proposal:
        """Do one pass's work to lower the start's radius, and as much to raise the bound."""
        if start.radius <= bound or self._workers.deadline.has_passed():
            return Proposal(pool.sites[start.centers], None, start.radius, 0.0)
        k = len(start.centers)
        base = self._base_graph(pool, k, start.radius)
        tasks: list[Callable[[], Any]] = [
            lambda: self._radius_search.improve(base, start, bound, self._budget(pool, k)),
            lambda: self._bound_search.improve(base, k, bound, start.radius, self._budget(pool, k)),
        ]
        cover, certificate = self._workers.run_all(tasks)
        return Proposal(
            centers=pool.sites[cover.centers],
            certificate=certificate,
            radius_in_prospect=min(cover.radius, self._radius_search.radius_in_prospect),
            bound_in_prospect=0.0 if certificate else self._bound_search.bound_in_prospect,
        )

    def find_first_gain(self, pool: Pool, cover: Cover) -> Cover:
        """Return a somewhat better cover, by the quickest means."""
        goal = cover.radius * (1 - _FIRST_GAIN)
        relaxation = relaxation_for(pool, cover, self._workers)
        if relaxation is not None:
            cover = best_of(cover, pool.cover(relaxation.short_descent(cover)))
        return self.lower_radius(pool, cover, goal)

    def drop_centers(self, pool: Pool, cover: Cover, radius: float) -> Cover:
        """Do one pass's work to cover the pool at this radius with fewer centers."""
        k = len(cover.centers)
        budget = self._budget(pool, k, _PASSES_OF_WORK_FOR_DROPPING)
        return self._count_search.improve(self._base_graph(pool, k, radius), cover, radius, budget)

    def _budget(self, pool: Pool, k: int, passes: int = 1) -> WorkBudget:
        return WorkBudget(passes * pool.work.one_pass(k), self._workers.deadline)

    def _base_graph(self, pool: Pool, k: int, reach: float) -> NeighbourGraph:
        """Return the graph that the searches start from: the complete one, or the empty one.

        A complete graph that is too large now may fit in a later pass, with a smaller reach.
        """
        if self._base.pool is not pool or not self._base.is_complete:
            self._base = base_graph(pool, reach, k, self._workers)
        return self._base
