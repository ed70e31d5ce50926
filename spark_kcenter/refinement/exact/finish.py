"""Deciding whether any k sites of the whole input cover it at a radius.

This is constraint generation (Chen and Chen, 2009; Contardo, Iori and Kramer, 2019):

1. Take a few witnesses. A pass lists every set of them that some site covers.
2. If no k of those sets cover all the witnesses, then no k sites cover the data. That is the proof.
3. If some do, a pass measures their sites. Either they cover the data, or the rows that they miss
   become witnesses too, and it starts again.

Invariant: `centers` and `radius` only ever change to what a pass has measured, and to better.
"""

import numpy as np

from ...algorithms.evaluate import evaluate
from ...algorithms.sampling import generator
from ...kernels.arrays import Array, largest
from ...kernels.metrics import Metric
from ...problem.tolerance import clearly_below
from ...rows import Rows
from ...runtime.engine import progress
from ..best import BestSoFar
from ..graph.graph import Coverage
from ..graph.lists import Lists
from ..pool.keeper import PoolKeeper
from ..search.swaps import LeftOut, Swaps
from ..settings import Context, RandomStream
from ..work import BETWEEN_DEADLINE_CHECKS, WorkBudget
from .cover_sets import list_cover_sets
from .reduction import maximal_sets, reduced
from .solver import Unsolved, cover_exactly

_FIRST_WITNESSES_PER_CENTER = 4  # the heaviest of the certificate
# With no more rows per center all are witnesses, as one large program costs less than several.
_ALL_ROWS_PER_CENTER = 24

# Limits, which end a hopeless attempt alike on every machine.
_MOST_WITNESSES = 5000
MOST_COVER_SETS = 50_000
_MOST_MULTIPLY_ADDS = 2**42  # in all passes: some minutes of a core
MOST_ROUNDS_IN_PROCESS = 1000
_MOST_ROUNDS_ON_SPARK = 30

# Swaps find a cover sooner than the solver does, unless the centers are few.
_MOST_SWAP_WORK = 2e9
_FEW_CENTERS = 20
MOST_SWAP_WORK_FOR_FEW = 1e8


class ExactFinish:
    """Improves the start's `centers` and `radius` to the optimum. Methods may raise `Unsolved`."""

    def __init__(self, context: Context, keeper: PoolKeeper, start: BestSoFar) -> None:
        self.centers = start.centers
        self.radius = start.radius
        self._keeper = keeper
        self._problem = context.problem
        self._deadline = context.deadline
        self._random = generator(context.algorithm.seed, RandomStream.EXACT_FINISH)
        data = keeper.data
        is_on_spark = data.engine.distributed
        self._rounds_left = _MOST_ROUNDS_ON_SPARK if is_on_spark else MOST_ROUNDS_IN_PROCESS
        self._multiply_adds_left: float = _MOST_MULTIPLY_ADDS

        k = len(start.centers)
        count = _FIRST_WITNESSES_PER_CENTER * k + self._problem.outliers.count
        heaviest = start.witnesses[largest(start.witnesses.weights, count)]
        self._witnesses = self._problem.measure_to_initial_centers(heaviest.rows)
        if data.n <= min(_MOST_WITNESSES, _ALL_ROWS_PER_CENTER * k):
            self._witnesses += keeper.pool.rows

    def minimize_radius(self) -> None:
        """Lower the radius until it is proven the least for as many centers."""
        k = len(self.centers)
        while k > 0 and self.radius > 0:
            if not self.find_cover(k, clearly_below(self.radius)):
                return

    def minimize_count(self, radius: float) -> None:
        """Drop centers until it is proven that no fewer reach the radius."""
        while len(self.centers) > 1:
            if not self.find_cover(len(self.centers) - 1, radius):
                return
        if len(self.centers) == 1 and len(self._problem.initial_centers):
            no_centers = self.centers[:0]
            radius_without = evaluate(self._keeper.data, no_centers, self._problem).radius
            if radius_without <= radius:
                self.centers = no_centers
                self.radius = radius_without

    def find_cover(self, k: int, radius: float) -> bool:
        """Take k centers that reach the radius, or return False if it is proven that none do."""
        trial = self.centers[:k]
        while True:
            found = self._keeper.measure("finishing exactly", trial, None, self.centers.numbers)
            if found.radius <= radius:
                self.centers = trial
                self.radius = found.radius
                return True
            self._witnesses = (self._witnesses + found.rows_beyond(radius)).in_row_order()
            need_center = self._witnesses[self._witnesses.distances > radius]
            centers = self._cover(need_center.rows, trial, radius)
            if centers is None:
                return False
            padded = centers + trial  # as the solver may need fewer than k
            trial = padded[self._problem.costs.distinct(padded.points)[:k]]

    def _cover(self, witnesses: Rows, start: Rows, radius: float) -> Rows | None:
        """Return at most as many sites as `start` that cover the witnesses, or None if none do."""
        problem = self._problem
        sites = start + self._useful_sites(witnesses, radius)
        covers = problem.costs.covers(sites.points, witnesses.points, radius)
        chosen = self._cover_by_swaps(covers, witnesses, start)
        if chosen is not None:
            return sites[chosen]
        remaining_sites, covers = reduced(covers, problem.outliers)
        weights = np.ones(covers.shape[1])
        if problem.outliers:  # so all the witnesses remain
            weights = problem.outliers.weights_of(witnesses)
        chosen = cover_exactly(covers, len(start), weights, problem.outliers, self._deadline)
        return None if chosen is None else sites[remaining_sites[chosen]]

    def _useful_sites(self, witnesses: Rows, radius: float) -> Rows:
        """Return a site of the whole input for each maximal set of witnesses that one covers."""
        costs = self._problem.costs
        all_sites = self._problem.sites.as_dataset(self._keeper.data)
        per_pair = Metric.cost_at(costs.layout.typical_width)
        self._rounds_left -= 1
        self._multiply_adds_left -= all_sites.n * len(witnesses) * per_pair
        if len(witnesses) > _MOST_WITNESSES or min(self._rounds_left, self._multiply_adds_left) < 0:
            raise Unsolved
        progress.info(f"finishing exactly, on {len(witnesses):,} rows")
        sets = list_cover_sets(all_sites, witnesses.points, radius, costs, MOST_COVER_SETS)
        if sets is None or self._deadline.has_passed():
            raise Unsolved
        return sets.sites[maximal_sets(sets.bits)]

    def _cover_by_swaps(self, covers: Array, witnesses: Rows, start: Rows) -> Array | None:
        """Return k rows of the (sites, witnesses) mask, whose first k are `start`, or give up."""
        k = len(start)
        witnesses_of = Lists.of_mask(covers)
        coverage = Coverage(witnesses_of.transposed(len(witnesses)), witnesses_of)
        _, distances = self._problem.costs.nearest(witnesses.points, start.points)
        outliers = self._problem.outliers
        left_out = LeftOut.farthest(distances, outliers.weights_of(witnesses), outliers)
        swaps = Swaps(coverage, np.arange(k), np.ones(len(witnesses)), left_out)

        most_work = _MOST_SWAP_WORK if k > _FEW_CENTERS else MOST_SWAP_WORK_FOR_FEW
        budget = WorkBudget(min(coverage.pair_count**2, most_work), self._deadline)
        while swaps.uncovered_count and not budget.is_spent:
            stretch = min(budget.remaining, BETWEEN_DEADLINE_CHECKS)
            budget.spend(swaps.run(stretch, self._random))
        return None if swaps.uncovered_count else swaps.centers
