"""Outliers, and a target radius."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from spark_kcenter import eim, gon, mrg, read_points
from spark_kcenter.experiments.synthetic import Synthetic

from .common import race, row, stock_session, synthetic, table, timed, write_parquet


def outliers(source_of):
    clean, random = Synthetic.of("gau", 1_000_000).points(), np.random.default_rng(0)
    plain = partial(mrg, source_of(clean), 25)
    (seconds,), radius = race(plain), plain().radius
    title = "Outliers planted in GAU, 1M points, k = 25, beside MRG on the clean data"
    table(title, "planted", "where", "found", "radius / MRG's", "seconds", "time / MRG's")
    for count, where in ((200, "spread out"), (200, "in one partition"), (10_000, "spread out")):
        planted = random.choice(len(clean) if where == "spread out" else 1000, count, replace=False)
        points = clean.copy()
        points[planted] = random.uniform(300, 3000, (count, 3)) * random.choice([-1, 1], (count, 3))
        trimmed = partial(mrg, source_of(points), 25, outliers=count)
        took, result = min((timed(trimmed) for _ in range(2)), key=lambda run: run[0])
        found = int(np.isin(result.outlier_rows, planted).sum())
        row(count, where, found, result.radius / radius, took, took / seconds)


def target_radius(source_of):
    title = "Centers for a target radius, in 16 partitions"
    table(title, "data", "radius", "GON", "MRG / GON", "EIM / GON", "refined MRG / GON")
    for kind, n, d, radius in (("uniform", 200_000, 2, 0.03), ("clustered", 50_000, 16, 0.5)):
        points = synthetic(kind, n, d)
        options, sequential = {"radius": radius, "partitions": 16}, gon(points, radius=radius).k
        source = source_of(points)
        runs = (
            mrg(source, **options),
            eim(source, **options),
            mrg(source, refine=True, **options),
        )
        row(f"{kind}, {n:,} x {d}", radius, sequential, *(run.k / sequential for run in runs))


def main():
    spark = stock_session()
    with tempfile.TemporaryDirectory() as folder:

        def source_of(points):
            return read_points(
                spark, write_parquet(Path(tempfile.mkdtemp(dir=folder), "p.parquet"), points)
            )

        outliers(source_of)
        target_radius(source_of)


if __name__ == "__main__":
    main()
