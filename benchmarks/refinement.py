"""Refinement after MRG on local[2], with its default budgets."""

import tempfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from spark_kcenter import gon, mrg, read_points
from spark_kcenter.experiments.synthetic import Synthetic

from .common import DATA, KDD, POKER, available, row, stock_session, table, write_parquet


def overlapping_clusters():
    random = np.random.default_rng(0)
    means = random.random((50, 64))
    return means[random.integers(50, size=100_000)] + random.normal(0, 0.3, (100_000, 64))


LARGER = [
    ("UNIF 1M", Synthetic.of("unif", 1_000_000).points, 25, {}),
    ("UNIF 100k", Synthetic.of("unif", 100_000).points, 100, {}),
    ("GAU 1M", Synthetic.of("gau", 1_000_000).points, 25, {}),
    ("GAU 200k", Synthetic.of("gau", 200_000).points, 100, {}),
    ("Poker Hand", POKER, 25, {}),
    ("Poker Hand", POKER, 100, {}),
    ("pla85900", "tsplib/pla85900.tsp", 25, {}),
    ("100k x 64, 50 clusters", overlapping_clusters, 100, {}),
]
OTHERS = [
    ("airports, haversine", "airports.csv", 50, {"metric": "haversine"}),
    ("usa13509", "tsplib/usa13509.tsp", 50, {}),
    ("KDD Cup", KDD, 25, {}),
    ("optdigits", "optdigits.tes", 25, {"columns": "0-63"}),
    ("UNIF 200k, 4 passes", Synthetic.of("unif", 200_000).points, 2000, {"max_passes": 4}),
    ("UNIF 200k, 4 passes", Synthetic.of("unif", 200_000).points, 8000, {"max_passes": 4}),
]


def run(spark, folder, title, cases):
    table(title, "data", "k", "radius", "radius / GON's", "radius / bound", "seconds", "stop")
    ratios = []
    for name, data, k, options in cases:
        if isinstance(data, str) and not available(data):
            continue
        path = DATA / data if isinstance(data, str) else write_parquet(folder / "p.parquet", data())
        source = read_points(spark, path)
        result = mrg(source, k, refine=True, **options)
        plain = gon(source, k, **{key: options[key] for key in options.keys() - {"max_passes"}})
        ratios.append((result.radius / plain.radius, 1 + result.gap))
        row(
            name,
            k,
            result.radius,
            *(f"{r:.3f}" for r in ratios[-1]),
            result.seconds,
            result.stop_reason,
        )
    return [f"{geometric_mean(column):.3f}" for column in zip(*ratios, strict=True)]


def main():
    spark = stock_session()
    with tempfile.TemporaryDirectory() as folder:
        means = run(spark, Path(folder), "Refinement on larger data", LARGER)
        row("geometric mean", "", "", *means, "", "")
        run(spark, Path(folder), "Refinement on other data", OTHERS)


if __name__ == "__main__":
    main()
