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
from .tuning import TUNING


class CountSearch:
    """The search for fewer centers. Each call goes on from where the last one stopped."""

    def __init__(self, covering: CoverSearch) -> None:
        self._covering = covering
        self._drop_share = TUNING.first_drop_share

    def improve(
        self, base: NeighbourGraph, best: Cover, radius: float, budget: WorkBudget
    ) -> Cover:
        """Return a cover of the base graph's pool at the radius, with at most `best`'s centers."""
        self._covering.move_to(base, len(best.centers))
        while len(best.centers) > 1 and not budget.is_spent:
            k = len(best.centers)
            progress.info(f"searching below {k:,} centers")
            dropped = ceil(self._drop_share * k)
            fewer = self._covering.without_least_useful(best, dropped, radius, budget)
            fewer = self._mended(fewer, radius, budget)
            if fewer.radius <= radius:
                best = fewer
                grown = TUNING.drop_growth * max(self._drop_share, 1 / k)
                self._drop_share = min(grown, TUNING.most_drop_share)
            else:
                self._drop_share /= TUNING.drop_shrinkage
        return best

    def _mended(self, cover: Cover, radius: float, budget: WorkBudget) -> Cover:
        """Make attempts until the radius is reached, or another would not help."""
        while cover.radius > radius and not budget.is_spent:
            cover, outcome, _ = self._covering.attempt(cover, radius, budget)
            if outcome in (Outcome.STUCK, Outcome.ROUNDED):
                break
        return cover
