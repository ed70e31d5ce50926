"""Covering the pool at a given radius with fewer centers.

The search drops the least useful centers, and wins the radius back by swaps. It drops a larger
share after a success, and a smaller one after a failure.
"""

from math import ceil

from ...runtime.engine import progress
from ..graph.graph import NeighbourGraph
from ..pool.pool import Cover
from ..work import WorkBudget
from .covering import CoverSearch, Outcome

# The share of the centers that is dropped at once.
_FIRST_DROP_SHARE = 0.04
_MOST_DROP_SHARE = 0.25
_DROP_GROWTH = 1.5  # after a success
_DROP_SHRINKAGE = 2.5  # after a failure


class CountSearch:
    """The search for fewer centers. Each call goes on from where the last one stopped."""

    def __init__(self, covering: CoverSearch) -> None:
        self._covering = covering
        self._drop_share = _FIRST_DROP_SHARE

    def improve(
        self, base: NeighbourGraph, best: Cover, radius: float, budget: WorkBudget
    ) -> Cover:
        """Return a cover of the base graph's pool at the radius, with at most `best`'s centers."""
        self._covering.move_to(base, len(best.centers), best.centers)
        while len(best.centers) > 1 and not budget.is_spent:
            k = len(best.centers)
            progress.info(f"searching below {k:,} centers")
            dropped = ceil(self._drop_share * k)
            fewer = self._covering.without_least_useful(best, dropped, radius, budget)
            fewer = self._mended(fewer, radius, budget)
            if fewer.radius <= radius:
                best = fewer
                grown = _DROP_GROWTH * max(self._drop_share, 1 / k)
                self._drop_share = min(grown, _MOST_DROP_SHARE)
            else:
                self._drop_share /= _DROP_SHRINKAGE
        return best

    def _mended(self, cover: Cover, radius: float, budget: WorkBudget) -> Cover:
        """Make attempts until the radius is reached, or another would not help."""
        while cover.radius > radius and not budget.is_spent:
            cover, outcome, _ = self._covering.attempt(cover, radius, budget)
            if outcome in (Outcome.STUCK, Outcome.ROUNDED):
                break
        return cover
