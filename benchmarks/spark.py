"""MRG and EIM on local[2], beside MLlib and the limits of reading and SGEMM."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from spark_kcenter import eim, gon, mrg, read_points
from spark_kcenter.kernels.metrics import Euclidean
from spark_kcenter.kernels.nearest import nearest

from .common import (
    race,
    row,
    stock_session,
    synthetic,
    table,
    timed,
    warm_up,
    warmed,
    write_parquet,
)


def bare_read(spark, path):
    def read(groups):
        for group in groups:
            pq.ParquetFile(path).read_row_group(group, use_threads=False)

    groups = range(pq.ParquetFile(path).num_row_groups)
    spark.sparkContext.parallelize(groups, 2).foreachPartition(read)


def bare_sgemm(spark, n, d, k):
    def multiply(_):
        tile, centers = np.ones((1000, d), np.float32), np.ones((d, k), np.float32)
        out = np.empty((1000, k), np.float32)
        for _ in range(n // 2000):
            np.matmul(tile, centers, out=out)

    spark.sparkContext.range(2, numSlices=2).foreach(multiply)


def reading(spark, folder):
    path = str(write_parquet(folder / "wide.parquet", synthetic("clustered", 2_000_000, 64)))
    files, bare = race(
        warmed(lambda: mrg(read_points(spark, path), 100)), lambda: bare_read(spark, path)
    )
    table("2M x 64 in Parquet, k = 100", "job", "seconds", "this / bare read")
    row("bare read by PyArrow in the tasks", bare, 1)
    row("MRG and its radius pass, from the file", files, files / bare)


def many_centers(spark, folder):
    table("1M x 128, k = 10,000", "data", "method", "seconds", "rounds", "radius")
    sgemm = timed(lambda: bare_sgemm(spark, 10**6, 128, 10_000))[0]
    row("", "one SGEMM of n x d x k", sgemm, "", "")
    for kind in ("uniform", "clustered"):
        path = write_parquet(folder / f"{kind}.parquet", synthetic(kind, 1_000_000, 128))
        source = read_points(spark, path)
        for name, result in (
            ("MRG, 4 partitions", mrg(source, 10_000, partitions=4)),
            ("exact GON, capacity 50,000", gon(source, 10_000, capacity=50_000)),
        ):
            row(kind, name, result.seconds, result.rounds, f"{result.radius:.4g}")


def algorithms(spark, folder):
    from pyspark.ml.clustering import KMeans
    from pyspark.ml.functions import array_to_vector

    points = 100 * synthetic("clustered", 1_000_000, 3, "float64")
    path = str(write_parquet(folder / "narrow.parquet", points))
    source = read_points(spark, path)
    table("1M x 3 in 25 clusters, k = 25", "method", "seconds", "this / MRG", "radius")
    methods = {
        "MRG": partial(mrg, source, 25),
        "EIM": partial(eim, source, 25),
        "exact GON, capacity 50,000": partial(gon, source, 25, capacity=50_000),
    }
    times = race(*methods.values(), rounds=6)
    for (name, method), seconds in zip(methods.items(), times, strict=True):
        row(name, seconds, seconds / times[0], method().radius)
    vectors = spark.read.parquet(path).select(array_to_vector("features").alias("features"))
    seconds, model = timed(lambda: KMeans(k=25, seed=0).fit(vectors))
    radius = nearest(points, np.array(model.clusterCenters()), Euclidean(3))[1].max()
    row("MLlib's KMeans", seconds, seconds / times[0], float(radius))


def main():
    warm_up()
    spark = stock_session()
    with tempfile.TemporaryDirectory() as folder:
        for part in (algorithms, reading, many_centers):
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(spark, Path(folder))


if __name__ == "__main__":
    main()
