"""MRG and EIM on local[2], beside the textbook job, MLlib, and the limits of reading and SGEMM."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from spark_kcenter import eim, mrg, read_points
from spark_kcenter.kernels.metrics import Euclidean
from spark_kcenter.kernels.nearest import nearest

from .common import plain_loop, race, row, stock_session, synthetic, table, timed, write_parquet


def textbook_mrg(frame, k):
    """Rows into a plain loop. Only the centers: it makes no radius pass."""

    def gon_on_partition(rows):
        points = np.array([row.features for row in rows], np.float32)
        return points[plain_loop(points, k)] if len(points) else []

    union = np.array(frame.rdd.mapPartitions(gon_on_partition).collect())
    return union[plain_loop(union, k)]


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
    files, bare = race(lambda: mrg(read_points(spark, path), 100), lambda: bare_read(spark, path))
    frame = spark.read.parquet(path)
    (framed,) = race(lambda: mrg(frame, 100), rounds=2)
    textbook, _ = timed(lambda: textbook_mrg(frame, 100))
    table("2M x 64 in Parquet, k = 100", "job", "seconds", "textbook / this", "this / bare read")
    for name, seconds in (
        ("bare read by PyArrow in the tasks", bare),
        ("MRG and its radius pass, from the file", files),
        ("MRG and its radius pass, from a DataFrame", framed),
        ("textbook MRG, no radius pass", textbook),
    ):
        row(name, seconds, textbook / seconds, seconds / bare)


def many_centers(spark, folder):
    path = write_parquet(folder / "deep.parquet", synthetic("clustered", 1_000_000, 128))
    ours, _ = timed(lambda: mrg(read_points(spark, path), 10_000))
    bare, _ = timed(lambda: bare_sgemm(spark, 1_000_000, 128, 10_000))
    table("1M x 128, k = 10,000", "MRG and its radius pass", "one SGEMM", "MRG / two SGEMMs")
    row(ours, bare, ours / (2 * bare))


def algorithms(spark, folder):
    from pyspark.ml.clustering import KMeans
    from pyspark.ml.functions import array_to_vector

    points = 100 * synthetic("clustered", 1_000_000, 3, "float64")
    path = str(write_parquet(folder / "narrow.parquet", points))
    source = read_points(spark, path)
    table("1M x 3 in 25 clusters, k = 25", "method", "seconds", "this / MRG", "radius")
    times = race(lambda: mrg(source, 25), lambda: eim(source, 25))
    for name, algorithm, seconds in zip(("MRG", "EIM"), (mrg, eim), times, strict=True):
        row(name, seconds, seconds / times[0], algorithm(source, 25).radius)
    vectors = spark.read.parquet(path).select(array_to_vector("features").alias("features"))
    seconds, model = timed(lambda: KMeans(k=25, seed=0).fit(vectors))
    radius = nearest(points, np.array(model.clusterCenters()), Euclidean(3))[1].max()
    row("MLlib's KMeans", seconds, seconds / times[0], float(radius))


def main():
    spark = stock_session()
    with tempfile.TemporaryDirectory() as folder:
        for section in (algorithms, reading, many_centers):
            section(spark, Path(folder))


if __name__ == "__main__":
    main()
