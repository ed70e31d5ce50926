"""What each special path of the kernels earns: one call with it, and with it switched off.

A special path is code that changes no result and is there only for speed. Each has a row here, with
a call that suits it, so that a path which stops paying is noticed and can be deleted.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from spark_kcenter import gon
from spark_kcenter.kernels.tracking import pools
from spark_kcenter.kernels.tracking.tables import TableTracker

from .common import race, row, synthetic, table
from .kernel import analogues

UNREACHABLE = 2**62  # as a threshold, more work than any call has


class Case(NamedTuple):
    """A special path, a call that takes it, and a context in which the call does not."""

    name: str
    call: Callable[[], object]
    switched_off: AbstractContextManager
    uses_numba: bool = False


def replacing(name: str, value: object) -> AbstractContextManager:
    """Return a context in which this name under spark_kcenter.kernels has another value."""
    return patch(f"spark_kcenter.kernels.{name}", value)


def numba(*, enabled: bool) -> AbstractContextManager:
    """Return a context in which the compiled loops are always used, or never."""
    return patch.dict(os.environ, SPARK_KCENTER_NUMBA="1" if enabled else "0")


def minkowski_3(points: np.ndarray, center: np.ndarray) -> np.ndarray:
    """Return distances under a metric that is not built in, as a user's function would."""
    return (abs(points - center) ** 3).sum(axis=1) ** (1 / 3)


def cases() -> Iterator[Case]:
    """Yield the rows of the table: the paths in NumPy, and then the compiled ones."""
    cloud = synthetic("uniform", 200_000, 3)
    fit_cloud = partial(gon, cloud, 1000)
    fit_fingerprints = partial(gon, analogues(20_000, 40), 300, metric="jaccard")

    yield Case("buckets", fit_cloud, replacing("trackers._BUCKETS_ABOVE_PAIRS", UNREACHABLE))
    yield Case(
        "a pool by columns",
        partial(gon, cloud[:5000], 2000),
        replacing("tracking.pools._column_updater", pools._screen_updater),
    )
    yield Case(
        "a k-d tree of the centers",
        partial(gon(cloud[:40_000], 20_000).predict, cloud),
        replacing("nearest._WORTH_A_TREE", UNREACHABLE),
    )
    yield Case(
        "boxes for the bound",
        partial(gon, cloud[:20_000], 5000, candidates=cloud),
        replacing("radius_index.boxes._LEAST_POINTS", UNREACHABLE),
    )
    yield Case(
        "the screen",
        partial(gon, synthetic("uniform", 100_000, 32), 200),
        replacing("trackers.ScreenTracker", TableTracker),
    )
    clustered = synthetic("clustered", 100_000, 64)
    yield Case(
        "pivots",
        partial(gon(clustered[:10_000], 3000).predict, clustered),
        replacing("pivots.WORTH_PIVOTS", UNREACHABLE),
    )
    yield Case(
        "the triangle inequality",
        partial(gon, synthetic("clustered", 50_000, 3), 500, metric=minkowski_3),
        replacing("trackers.TriangleTracker", TableTracker),
    )
    yield Case("bits by slices", fit_fingerprints, replacing("bits._SLICED_FROM", UNREACHABLE))

    yield Case("compiled: the tree", fit_cloud, numba(enabled=False), uses_numba=True)
    vectors = synthetic("uniform", 200_000, 16)
    yield Case(
        "compiled: the screen",
        partial(gon(vectors[:20_000], 300).predict, vectors),
        numba(enabled=False),
        uses_numba=True,
    )
    yield Case("compiled: bits", fit_fingerprints, numba(enabled=False), uses_numba=True)


def call_without_path(case: Case) -> None:
    with case.switched_off:
        case.call()


def main() -> None:
    table("What each special path earns", "path", "with it", "without", "times as fast")
    for case in cases():
        with numba(enabled=case.uses_numba):
            seconds_with, seconds_without = race(case.call, partial(call_without_path, case))
        row(case.name, seconds_with, seconds_without, seconds_without / seconds_with)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
