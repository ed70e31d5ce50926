"""Choosing among listed sites, by opening for the worst-served row its nearest site, in turn.

This is Gonzalez's rule carried over to sites. It needs no triangle inequality, so it serves a table
of costs too, and no factor is claimed for it. It is a start, which refinement improves.

The driver works on a pool of rows. Each pass brings the worst-served rows and a random sample, as
the worst alone tend to lie in one place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import Unreached
from ...kernels.arrays import distinct, largest
from ...limits import planned_width
from ...problem.objectives import Objective
from ...problem.problem import Problem
from ...problem.tolerance import is_within, with_rounding
from ...rows import MeasuredRows, Rows
from ...runtime.dataset import Dataset, bytes_per_row
from ..sampling import uniform_hash
from ..solution import Solution
from .uncovered import without_smallest_clusters

# Each half of the pool has at most so many rows and values. Opening a site scans the whole pool, so
# a larger one saves passes but slows every step.
_MOST_POOL_ROWS = 2**15
_MOST_POOL_VALUES = 2**22
_MOST_REPLACEMENT_ROUNDS = 4  # each takes several passes, and as a rule the first gains all


class SiteChoice(NamedTuple):
    """A solution on listed sites that has no bound yet, and the rows that led to its centers."""

    solution: Solution
    chosen_for: Rows


class Opened(NamedTuple):
    """Open sites, the rows that the new ones were opened for, and the passes that it took."""

    centers: Rows
    opened_for: Rows
    passes: int


@dataclass(frozen=True, eq=False)
class SiteOpener:
    """Opens some of the `sites` for the rows of `data`. The driver holds up to `capacity` rows."""

    data: Dataset[Rows]
    problem: Problem
    sites: Rows
    capacity: int
    seed: int

    def remotest_rows(self) -> MeasuredRows:
        """Return the rows farthest from all sites, farthest first: one more than may be left out.

        No solution has a radius below the distance of the last.
        """
        outliers = self.problem.outliers
        worst = self._worst_served(self.sites, outliers.count + 1, sampled=0, served_within=0.0)
        return worst[: outliers.groups_that_fit(outliers.weights_of(worst.rows)) + 1]

    def cover(self, radius: float, remotest: MeasuredRows) -> SiteChoice | None:
        """Reach the radius with few sites. Return None if no `max_centers` were found that do."""
        if not is_within(remotest.distances[-1], radius):
            return None
        opened = self.open_up_to(len(self.sites), self.problem.no_centers(), radius)
        weights = self.problem.outliers.weights_of(remotest.rows)
        out_of_reach = weights[remotest.distances > with_rounding(radius)].sum()
        centers = without_smallest_clusters(self.data, opened.centers, self.problem, out_of_reach)
        if len(centers) > self.problem.max_centers:
            return None
        return self._choice(centers, opened)

    def choose_k_sites(self) -> SiteChoice:
        """Open `max_centers` sites, and then replace any that were spent on outliers.

        Until some sites are open, nothing tells an outlier from an inlier, so the first may go to
        one. Such a site shows when more are open: few rows are left in its cluster.
        """
        k = self.problem.max_centers
        best = self.fill_to_k(self.problem.no_centers())
        spare_sites = min(k, self.problem.outliers.count, len(self.sites) - k)
        if not spare_sites:
            return best
        for _ in range(_MOST_REPLACEMENT_ROUNDS):
            more = self.open_up_to(k + spare_sites, best.solution.centers)
            useful = without_smallest_clusters(self.data, more.centers, self.problem, 0)[:k]
            if np.array_equal(useful.numbers, best.solution.centers.numbers):
                break
            trial = self.fill_to_k(useful).solution
            if trial.radius >= best.solution.radius:
                break
            rounds = best.solution.rounds + more.passes + trial.rounds
            best = SiteChoice(replace(trial, rounds=rounds), best.chosen_for)
        return best

    def fill_to_k(self, centers: Rows) -> SiteChoice:
        """Add to the centers until exactly `max_centers` are open."""
        opened = self.open_up_to(self.problem.max_centers, centers)
        centers = exactly_k_sites(opened.centers, opened.opened_for, self.sites, self.problem)
        return self._choice(centers, opened)

    def open_up_to(self, most: int, centers: Rows, radius: float | None = None) -> Opened:
        """Add to the centers until `most` are open, or no row can gain. Outliers are served last.

        With a radius, sites are opened only for the rows that they bring within it, and the outlier
        budget is not spent.
        """
        limit = 0.0 if radius is None else with_rounding(radius)
        width = planned_width(self.problem.costs.d, self.data.width)
        half = max(1, min(_MOST_POOL_ROWS, _MOST_POOL_VALUES // width, self.capacity // 2))
        opened_for = self.problem.no_centers()
        passes = 0
        while True:
            rows = self._worst_served(centers, half + self.problem.outliers.count, half, limit)
            passes += 1
            room = most - len(centers)
            if radius is None and len(rows) < self.data.n:
                # A pool that lacks rows goes stale as sites open, so a pass at most doubles them.
                room = min(room, len(centers) + 1)
            new_sites, for_rows = self._open_for_pool(rows, room, radius)
            centers += new_sites
            opened_for += for_rows
            if not len(new_sites) or len(centers) >= most:
                return Opened(centers, opened_for, passes)

    def _open_for_pool(
        self, pool: MeasuredRows, count: int, radius: float | None
    ) -> tuple[Rows, Rows]:
        """Open up to `count` sites, on the driver. Return them, and the rows that they are for."""
        costs = self.problem.costs
        outliers = self.problem.outliers
        weights = outliers.weights_of(pool.rows)
        lower = costs.lowering(pool.points)
        nearest_sites, least_distances = costs.nearest(pool.points, self.sites.points)
        distances = pool.distances.copy()
        positions: list[int] = []
        while len(positions) < count:
            can_gain = distances > with_rounding(least_distances)
            urgency = distances.copy()
            if radius is None:
                urgency[outliers.positions(distances, weights)] = 0
            else:
                limit = with_rounding(radius)
                can_gain &= (least_distances <= limit) & (distances > limit)
            if not can_gain.any():
                break
            positions.append(int(np.where(can_gain, urgency, -np.inf).argmax()))
            lower(distances, self.sites.points[nearest_sites[positions[-1:]]])
        return self.sites[nearest_sites[positions]], pool.rows[np.array(positions, np.intp)]

    def _choice(self, centers: Rows, opened: Opened) -> SiteChoice:
        solution = Solution.measured(self.data, centers, self.problem, rounds=opened.passes)
        return SiteChoice(replace(solution, opened_greedily=True), opened.opened_for)

    def _worst_served(
        self, centers: Rows, count: int, sampled: int, served_within: float
    ) -> MeasuredRows:
        """Return the `count` farthest rows and `sampled` random ones, all farthest first.

        The sample takes rows that are served already only if there are too few others.
        """
        costs = self.problem.costs
        seed = self.seed

        def trimmed(rows: MeasuredRows) -> MeasuredRows:
            is_unserved = rows.distances > served_within
            priority = uniform_hash(rows.numbers, seed) + np.where(is_unserved, 1, 0)
            return rows[np.union1d(largest(rows.distances, count), largest(priority, sampled))]

        rows = self.data.fold(
            "finding the worst-served rows",
            lambda rows, center_points: trimmed(costs.measure(rows, center_points)),
            lambda a, b: trimmed(a + b),
            shared=self.problem.all_centers(centers),
            summary_bytes=(count + sampled) * bytes_per_row(self.data.width),
        )
        return rows[largest(rows.distances, len(rows))]


def refuse_if_out_of_reach(
    least_radius: float, remotest: MeasuredRows, objective: Objective
) -> None:
    """Raise if the radius of all sites together is infinite, or misses an uncapped target.

    The error names the one `remotest` row.
    """
    must_meet_target = objective.requested_centers is None
    if least_radius == np.inf or (must_meet_target and not objective.is_target_met(least_radius)):
        raise Unreached(int(remotest.numbers[0]), float(remotest.distances[0]))


def exactly_k_sites(preferred: Rows, near: Rows, sites: Rows, problem: Problem) -> Rows:
    """Return the first `max_centers` preferred sites that are distinct and no initial centers.

    If those are too few, the sites that are nearest to the rows `near` make up the number.
    """
    to_rows = problem.costs.to_nearest_row(sites.points, near.points)
    in_order = preferred + sites[np.argsort(to_rows, kind="stable")]
    initial = problem.initial_centers
    firsts = distinct(np.concatenate([initial, in_order.points])) - len(initial)
    return in_order[firsts[firsts >= 0][: problem.max_centers]]
