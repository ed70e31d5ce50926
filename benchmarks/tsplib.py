"""Refinement against proven optima, on one thread."""

import csv
from itertools import groupby

import numpy as np

from spark_kcenter import gon

from .common import DATA, available, real_points, row, table


def main():
    if not available("tsplib/optima.csv"):
        return
    with (DATA / "tsplib/optima.csv").open() as file:
        cases = list(csv.DictReader(file))
    table(
        "Refinement against proven optima: mean, and worst",
        *("instance", "cases", "GON / optimum", "radius / optimum", "bound / optimum", "seconds"),
    )
    everything = []
    for name, some in groupby(cases, lambda case: case["instance"]):
        points, runs = real_points(f"tsplib/{name}.tsp"), []
        for case in some:
            result, best = gon(points, int(case["k"]), refine=True), float(case["radius"])
            assert result.lower_bound <= best + 0.005, "a bound above the optimum"
            radii = np.array([result.history[0].radius, result.radius, result.lower_bound])
            runs.append([*radii / best, result.seconds])
        summarize(name, runs)
        everything += runs
    summarize("all", everything)


def summarize(name, runs):
    columns = zip(np.transpose(runs), (max, max, min, max), (2, 4, 4, 1), strict=True)
    row(name, len(runs), *(f"{v.mean():.{n}f}, {worst(v):.{n}f}" for v, worst, n in columns))


if __name__ == "__main__":
    main()
