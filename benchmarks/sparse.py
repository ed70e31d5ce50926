"""Hashed words at HashingTF's default width, beside MLlib's KMeans."""

import threading
import time

from py4j.protocol import Py4JError
from pyspark.ml.clustering import KMeans
from pyspark.ml.feature import HashingTF

from spark_kcenter import KCenter

from .common import row, stock_session, table, timed

PATIENCE = 300  # seconds
# 20 to 80 words in a text, by about Zipf's law: half from all 100,000, and half from its topic's.
WORDS = """transform(sequence(1, 20 + int(id * 7 % 61)), at -> concat(
    if(at % 2 = 0, 'w', concat('t', id % 200, '-')),
    int(pow(100000, pmod(xxhash64(id, at), 1000000) / 1e6)))) AS words"""


def main():
    spark = stock_session()
    texts = spark.range(0, 200_000, 1, 4).selectExpr(WORDS)
    hashed = HashingTF(inputCol="words", outputCol="features").transform(texts)
    hashed = hashed.select("features").cache()
    hashed.count()
    table("200,000 texts in 262,144 columns, k = 100", "method", "seconds")
    for metric in ("euclidean", "cosine", "jaccard"):
        estimator = KCenter(k=100, metric=metric)
        row(f"KCenter, {metric}", timed(lambda one=estimator: one.fit(hashed))[0])
    began, timer = time.perf_counter(), threading.Timer(PATIENCE, spark.stop)
    timer.start()
    try:
        KMeans(k=100, seed=0).fit(hashed)
    except Py4JError:
        if time.perf_counter() - began < PATIENCE:
            raise
    timer.cancel()
    seconds = time.perf_counter() - began
    row("MLlib's KMeans", seconds if seconds < PATIENCE else f"stopped after {PATIENCE}")


if __name__ == "__main__":
    main()
