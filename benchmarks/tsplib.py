"""Refinement against proven optima."""

import csv
import sys
from itertools import groupby

import numpy as np

from spark_kcenter import gon

from .common import DATA, available, real_points, row, table, warm_up


def main(mode=""):
    if not available("tsplib/optima.csv"):
        return
    with (DATA / "tsplib/optima.csv").open() as file:
        cases = list(csv.DictReader(file))
    table(
        "Refinement against proven optima: mean, and worst",
        *("instance", "cases", "GON / optimum", "radius / optimum", "bound / optimum", "seconds"),
        "proven optimal",
    )
    everything, options = [], {"gap": 0, "time_limit": 60} if mode == "exact" else {}
    warm_up()
    for name, some in groupby(cases, lambda case: case["instance"]):
        points, runs = real_points(f"tsplib/{name}.tsp"), []
        for case in some:
            result, best = (
                gon(points, int(case["k"]), refine=True, **options),
                float(case["radius"]),
            )
            assert result.lower_bound <= best + 0.005, "a bound above the optimum"
            radii = np.array([result.history[0].radius, result.radius, result.lower_bound])
            runs.append([*radii / best, result.seconds, result.optimal])
        summarize(name, runs)
        everything += runs
    summarize("all", everything)


def summarize(name, runs):
    *figures, proven = np.transpose(runs)
    columns = zip(figures, (max, max, min, max), (2, 4, 4, 1), strict=True)
    row(
        name,
        len(runs),
        *(f"{v.mean():.{n}f}, {worst(v):.{n}f}" for v, worst, n in columns),
        int(proven.sum()),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
