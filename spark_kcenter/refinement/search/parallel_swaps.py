"""Swaps on many cores, in few dimensions, with a result that does not depend on their number.

With many centers, swaps far apart seldom meet. So the centers are cut into regions, whose number
depends on k alone. Each region swaps on its own copy of the state, as if the other centers stood
still, and serves its own share of the uncovered witnesses. Then all the moves are joined.

Two regions may each give up a witness that the other covered, or open the same site. The join
counts anew, so the next swaps see that and mend it. The cuts move each time, so no border stays in
the way.

In many dimensions every center is on a border. The regions would undo each other's work there.
"""

from functools import partial

import numpy as np

from ...kernels.arrays import Array
from ..workers import Workers
from .swaps import Swaps

_MOST_REGIONS = 16  # each copies the whole state
_FORK_WORK_PER_WITNESS = 2


def swap_by_regions(
    swaps: Swaps, work: float, region_size: float, random: np.random.Generator, workers: Workers
) -> float:
    """Swap until the work is spent, or each region has covered its share. Return the work done.

    A region has at least `region_size` centers. A smaller one has more border, and fewer to spare.
    """
    k = len(swaps.centers)
    region_count = min(int(k / region_size), _MOST_REGIONS)
    if region_count < 2:
        return swaps.run(work, random)

    # The sites are in order along a curve, so a run of them is a compact region.
    slots_by_site = np.argsort(swaps.centers, kind="stable")
    shift = random.integers(k)
    region_by_rank = (np.arange(k) + shift) % k * region_count // k
    uncovered = swaps.uncovered
    ranks = np.searchsorted(swaps.centers[slots_by_site], _a_site_of(uncovered, swaps))
    region_of_uncovered = region_by_rank[ranks.clip(max=k - 1)]
    busy_regions = np.unique(region_of_uncovered)

    def run_region(region: int, random: np.random.Generator) -> tuple[Swaps, float]:
        slots = slots_by_site[region_by_rank == region]
        if region == busy_regions[0]:  # one region at a time may choose other outliers
            slots = np.append(slots, k + np.arange(len(swaps.outliers)))
        fork = swaps.fork(slots, uncovered[region_of_uncovered == region])
        return fork, fork.run(work / len(busy_regions), random)

    generators = random.spawn(len(busy_regions))
    tasks = [partial(run_region, *each) for each in zip(busy_regions, generators, strict=True)]
    forks, works = zip(*workers.run_all(tasks), strict=True)
    swaps.join(forks)
    return sum(works) + _FORK_WORK_PER_WITNESS * len(swaps.weights) * len(forks)


def _a_site_of(witnesses: Array, swaps: Swaps) -> Array:
    """Return for each witness the middle one of the sites that cover it; or site 0 if none does."""
    starts, members = swaps.coverage.sites_of
    firsts = starts[witnesses]
    stops = starts[witnesses + 1]
    has_site = stops > firsts
    sites = np.zeros(len(witnesses), np.int64)
    sites[has_site] = members[(firsts[has_site] + stops[has_site]) // 2]
    return sites
