"""Tables of costs beside PySAL's spopt, and candidate sites on Spark."""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pulp
from scipy.sparse.csgraph import shortest_path
from spopt.locate import PCenter

from spark_kcenter import gon, mrg, read_points

from .common import DATA, available, row, stock_session, synthetic, table, timed, write_parquet

PATIENCE = 120  # seconds, for spopt


def graph(name):
    (n, _, _), *edges = np.loadtxt(DATA / f"pmed/{name}.txt", int).tolist()
    lengths = np.zeros((n, n))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    return shortest_path(lengths)


def cases():
    roads = pd.read_csv(DATA / "san-francisco/road-distances.csv")
    costs = roads.pivot(index="DestinationName", columns="name", values="distance").to_numpy()
    yield "San Francisco", costs, 4, 7403.063811
    with (DATA / "pmed/optima.csv").open() as file:
        for case in csv.DictReader(file):
            yield case["instance"], graph(case["instance"]), int(case["k"]), float(case["radius"])


def by_spopt(costs, k):
    solver = pulp.PULP_CBC_CMD(msg=False, timeLimit=PATIENCE)
    return timed(lambda: PCenter.from_cost_matrix(costs, k).solve(solver, results=False))[0]


def tables():
    def exactly(costs, k):
        return gon(costs, k, metric="precomputed", refine=True, gap=0)

    exactly(graph("pmed1"), 5)
    table(
        "Tables of costs, `--gap 0`", "data", "k", "radius / optimum", "proven", "seconds", "spopt"
    )
    in_reach = True
    for name, costs, k, best in cases():
        result, theirs = exactly(costs, k), ""
        if in_reach:  # the instances only grow
            theirs = by_spopt(costs, k)
            in_reach = theirs < PATIENCE
        row(name, k, result.radius / best, str(result.optimal), result.seconds, theirs)


def in_towns(n, seed):
    """300 towns, whose sizes follow Zipf's law and whose widths grow with their sizes."""
    middles, sizes = np.random.default_rng(0).random((300, 2)), 1 / np.arange(1, 301)
    random = np.random.default_rng(seed)
    town = random.choice(300, n, p=sizes / sizes.sum())
    return middles[town] + random.normal(size=(n, 2)) * 0.02 * np.sqrt(sizes[town, None])


def candidates():
    spark = stock_session()
    title = "5M places, 2,000 candidates, k = 50"
    table(title, "places", "run", "radius", "radius / bound", "seconds")
    for kind, draw in (("uniform", partial(synthetic, "uniform", d=2)), ("in towns", in_towns)):
        with tempfile.TemporaryDirectory() as folder:
            path = write_parquet(Path(folder, "places.parquet"), draw(5_000_000, seed=2))
            fit = partial(mrg, read_points(spark, path), 50, candidates=draw(2000, seed=1))
            for name, result in (("MRG", fit()), ("refined", fit(refine=True))):
                row(kind, name, f"{result.radius:.4g}", f"{1 + result.gap:.3f}", result.seconds)


if __name__ == "__main__":
    if available("san-francisco") and available("pmed"):
        tables()
    candidates()
