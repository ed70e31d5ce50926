"""Data, timing and tables for the benchmarks."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spark_kcenter.fitting import choose_columns
from spark_kcenter.io.files import FileSource
from spark_kcenter.io.load import load
from spark_kcenter.options import Dialect, Options
from spark_kcenter.runtime.engine import Engine
from spark_kcenter.runtime.java import ensure_java

DATA = Path(os.environ.get("KCENTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
POKER, KDD = "poker-hand-training-true.data", "kddcup.data_10_percent.gz"


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)


def row(*cells: object) -> None:
    texts = (f"{c:.3g}" if isinstance(c, float) and c < 1000 else _plain(c) for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def _plain(cell: object) -> str:
    return f"{cell:,.0f}" if isinstance(cell, int | float) else str(cell)


def timed(work: Callable) -> tuple[float, object]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def race(*runners: Callable, rounds: int = 3) -> list[float]:
    """The best time of each, taking turns, so that a slow spell of the machine hits all alike."""
    times = [[timed(runner)[0] for runner in runners] for _ in range(rounds)]
    return np.min(times, axis=0).tolist()


def available(name: str) -> bool:
    if not (DATA / name).exists():
        print(f"skipping {name}, which is not in $KCENTER_DATA", file=sys.stderr)
    return (DATA / name).exists()


def real_points(name: str) -> np.ndarray:
    source = FileSource([str(DATA / name)], Dialect())
    return load(source, Engine(), *choose_columns(source, Options(k=1))).data.gather("").points


def synthetic(kind: str, n: int, d: int, dtype: str = "float32", seed: int = 0) -> np.ndarray:
    """Uniform in a cube, or 25 Gaussian clusters in it."""
    random = np.random.default_rng(seed)
    if kind == "uniform":
        return random.random((n, d), dtype)
    means = np.random.default_rng(0).random((25, d), dtype)
    noise = random.standard_normal((n, d), dtype)
    noise *= 0.001 if d <= 3 else 0.1
    return noise + means[random.integers(25, size=n)]


def write_parquet(path: Path, points: np.ndarray, group_rows: int = 125_000) -> Path:
    """One list column, as Spark would write it."""
    offsets = np.arange(0, points.size + 1, points.shape[1], dtype=np.int32)
    features = pa.ListArray.from_arrays(offsets, points.ravel())
    pq.write_table(pa.table({"features": features}), path, group_rows, use_dictionary=False)
    return path


def plain_loop(points: np.ndarray, k: int) -> list[int]:
    nearest, picks = np.full(len(points), np.inf, points.dtype), []
    for _ in range(k):
        picks.append(int(nearest.argmax()))
        np.minimum(nearest, ((points - points[picks[-1]]) ** 2).sum(axis=1), out=nearest)
    return picks


def stock_session():
    """local[2] as a user's program would make it, without the command's tuning. Warmed up."""
    from pyspark.sql import SparkSession

    ensure_java()
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    settings = {"spark.driver.memory": "6g", "spark.ui.showConsoleProgress": "false"}
    spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    spark.sparkContext.range(2, numSlices=2).foreach(lambda _: __import__("spark_kcenter.io.files"))
    return spark
