"""Refinement after MRG on local[2], with its default budgets."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from spark_kcenter import gon, mrg, read_points
from spark_kcenter.experiments.synthetic import Synthetic

from .common import (
    DATA,
    POKER,
    available,
    row,
    stock_session,
    synthetic,
    table,
    towns,
    warm_up,
    write_parquet,
)

WORDS = "l2_supercat_256.safetensors"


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
MANY = [
    ("the word vectors, cosine", WORDS, 2000, {"metric": "cosine"}),
    ("UNIF 200k", Synthetic.of("unif", 200_000).points, 2000, {}),
    ("UNIF 200k", Synthetic.of("unif", 200_000).points, 8000, {}),
    ("300k x 2, 300 clusters", towns, 5000, {}),
    ("10M x 2, uniform", partial(synthetic, "uniform", 10**7, 2), 10_000, {}),
    ("1M x 128, 25 clusters", partial(synthetic, "clustered", 10**6, 128), 5000, {}),
]


def seconds_to_first_gain(history):
    gains = (entry.seconds for entry in history if entry.radius < history[0].radius)
    return next(gains, "none")


def run(spark, folder, title, cases):
    qualities = ("radius", "radius / GON's", "radius / bound")
    table(title, "data", "k", *qualities, "seconds", "unrefined", "first gain")
    ratios = []
    for name, data, k, options in cases:
        if isinstance(data, str) and not available(data):
            continue
        path = DATA / data if isinstance(data, str) else write_parquet(folder / "p.parquet", data())
        source = read_points(spark, path)
        result = mrg(source, k, refine=True, **options)
        plain = gon(source, k, **options)
        ratios.append((result.radius / plain.radius, 1 + result.gap))
        row(
            name,
            k,
            result.radius,
            *(f"{r:.3f}" for r in ratios[-1]),
            result.seconds,
            result.seconds - result.history[-1].seconds,
            seconds_to_first_gain(result.history),
        )
    return [f"{geometric_mean(column):.3f}" for column in zip(*ratios, strict=True)]


def main(section):
    spark = stock_session()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        if section == "many":
            run(spark, Path(folder), "Refinement with many centers", MANY)
        else:
            means = run(spark, Path(folder), "Refinement on larger data", LARGER)
            row("geometric mean", "", "", *means, "", "", "")


if __name__ == "__main__":
    main(*sys.argv[1:])
