"""What each special path of the kernels earns: a call with it, and with it switched off."""

import os
from functools import partial
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from spark_kcenter import gon
from spark_kcenter.kernels.tracking import pools
from spark_kcenter.kernels.tracking.tables import TableTracker

from .common import race, row, synthetic, table
from .kernel import analogues


def off(name, value):
    return patch(f"spark_kcenter.kernels.{name}", value)


def numba(choice):
    return patch.dict(os.environ, SPARK_KCENTER_NUMBA=choice)


def cubic(points, center):
    return (abs(points - center) ** 3).sum(axis=1) ** (1 / 3)


def cases():
    """The path, the call that shows it, and what switches it off."""
    cloud, deep = synthetic("uniform", 200_000, 3), synthetic("uniform", 100_000, 32)
    prints = analogues(20_000, 40)
    on_cloud, on_deep = partial(gon, cloud, 1000), partial(gon, deep, 200)
    on_prints = partial(gon, prints, 300, metric="jaccard")
    yield "buckets", on_cloud, off("trackers._WORTH_BUCKETS", 2**62)
    yield (
        "a pool by columns",
        partial(gon, cloud[:5000], 2000),
        off("tracking.pools._by_columns", pools._by_screen),
    )
    many = gon(cloud[:40_000], 20_000)
    yield (
        "a k-d tree of the centers",
        partial(many.predict, cloud),
        off("nearest._WORTH_A_TREE", 2**62),
    )
    on_sites = partial(gon, cloud[:20_000], 5000, candidates=cloud)
    yield "boxes for the bound", on_sites, off("neighbours._BOXED_ROWS", 2**20)
    yield "the screen", on_deep, off("trackers.ScreenTracker", TableTracker)
    clustered = synthetic("clustered", 100_000, 64)
    labelling = partial(gon(clustered[:10_000], 3000).predict, clustered)
    yield "pivots", labelling, off("pivots._WORTH_PIVOTS", 2**62)
    own = partial(gon, synthetic("clustered", 50_000, 3), 200, metric=cubic)
    yield "the triangle inequality", own, off("trackers.TriangleTracker", TableTracker)
    yield "bits by slices", on_prints, off("bits._SLICED_FROM", 2**62)
    counts = partial(gon, (16 * synthetic("uniform", 2000, 64)).round(), 50)
    yield "compiled: the tree", on_cloud, numba("0")
    yield "compiled: the tree for whole numbers", counts, off("trackers._WORTH_PRODUCTS", 0)
    shallow = synthetic("uniform", 200_000, 16)
    yield "compiled: the screen", partial(gon(shallow[:20_000], 300).predict, shallow), numba("0")
    yield "compiled: bits", on_prints, numba("0")


def main():
    table("What each special path earns", "path", "with it", "without", "times as fast")
    for name, call, switch in cases():

        def without(call=call, switch=switch):
            with switch:
                call()

        with numba("1" if name.startswith("compiled") else "0"):
            on, other = race(call, without)
        row(name, on, other, other / on)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
