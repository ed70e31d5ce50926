"""DataFrames, HDFS and Spark Connect, each beside one bare mapInArrow scan of the same data."""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa

from spark_kcenter import KCenter, mrg, read_points
from spark_kcenter.runtime.session import connect_to
from spark_kcenter.storage import locate
from tests.servers import connect_server, storage_servers

from .common import STOCK, race, row, stock_session, synthetic, table, write_parquet

K = 100


def wide_table(folder):
    folder.mkdir()
    for at in range(8):
        write_parquet(folder / f"{at}.parquet", synthetic("clustered", 250_000, 64, seed=at))
    return str(folder)


def upload(folder, uri, spark):
    target = locate(uri, spark)
    files = sorted(Path(folder).iterdir())
    target.each(lambda file: (target / file.name).write_bytes(file.read_bytes()), files)
    return uri


def scan(frame):
    def read(batches):
        for batch in batches:
            yield pa.record_batch({"n": [len(batch)]})

    return lambda: frame.mapInArrow(read, "n long").collect()


def beside_the_first(title, work):
    times = race(*work.values(), rounds=2)
    table(title, "work", "seconds", "this / the first")
    for name, seconds in zip(work, times, strict=True):
        row(name, seconds, seconds / times[0])


def large_files(spark, path, hdfs):
    frame, uri = spark.read.parquet(path), upload(path, f"{hdfs}/wide", spark)
    model = KCenter(k=K).fit(frame)
    beside_the_first(
        "2M x 64 float32 in 8 Parquet files, k = 100",
        {
            "one bare `mapInArrow` scan": scan(frame),
            "fit by path": lambda: mrg(read_points(spark, path), K),
            "fit from a DataFrame": lambda: mrg(frame, K),
            "fit from an HDFS URI": lambda: mrg(read_points(spark, uri), K),
            "`transform`": lambda: model.transform(frame).agg({"prediction": "max"}).collect(),
            "`centerRows`": lambda: model.centerRows(frame).collect(),
        },
    )


def small_files(spark, folder, hdfs):
    folder.mkdir()
    for at in range(2000):
        write_parquet(folder / f"{at:04}.parquet", synthetic("uniform", 100, 8, seed=at))
    uri = upload(folder, f"{hdfs}/small", spark)
    beside_the_first(
        "2,000 Parquet files of 100 x 8 on HDFS, k = 100",
        {
            "fit on `spark.read`": lambda: mrg(spark.read.parquet(uri), K),
            "fit by URI": lambda: mrg(read_points(spark, uri), K),
        },
    )


def connect(path, folder):
    with connect_server("local[2]", STOCK, folder) as url:
        frame = connect_to(url, {}).read.parquet(path)
        beside_the_first(
            "Spark Connect, 2M x 64, k = 100",
            {"one bare `mapInArrow` scan": scan(frame), "fit": lambda: mrg(frame, K)},
        )
        frame.sparkSession.stop()


def main(kind="classic"):
    with tempfile.TemporaryDirectory() as scratch:
        path = wide_table(Path(scratch, "wide"))
        if kind == "connect":
            return connect(path, Path(scratch))
        with storage_servers(Path(scratch, "stores")) as stores:
            spark = stock_session({"spark.hadoop.dfs.replication": "1"})
            large_files(spark, path, stores["hdfs"])
            return small_files(spark, Path(scratch, "small"), stores["hdfs"])


if __name__ == "__main__":
    main(*sys.argv[1:])
