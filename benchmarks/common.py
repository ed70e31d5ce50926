"""Data, timing and tables for the benchmarks."""

import os
import sys
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spark_kcenter import gon
from spark_kcenter.fitting.columns import choose_columns
from spark_kcenter.options import Dialect, Options
from spark_kcenter.reading.load import load
from spark_kcenter.reading.sources.files import FileSource
from spark_kcenter.runtime.java import ensure_java
from spark_kcenter.runtime.local import LocalEngine

DATA = Path(os.environ.get("KCENTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
STOCK = {"spark.driver.memory": "6g", "spark.ui.showConsoleProgress": "false"}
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


def warmed(call: Callable) -> Callable:
    """The call, after a program's loop has made it for a second: Numba is loaded if that pays."""
    began, calls = time.perf_counter(), 0
    while calls < 2 or time.perf_counter() < began + 1:
        _, calls = call(), calls + 1
    return call


def warm_up() -> None:
    """So that no figure includes compiling."""
    for d, dtype in product((2, 3, 8), ("float32", "float64")):
        gon(synthetic("uniform", 4000, d, dtype), 5, refine=True, max_passes=1)
    gon(synthetic("uniform", 300, 2), 30, refine=True, gap=0, time_limit=20)


def available(name: str) -> bool:
    if not (DATA / name).exists():
        print(f"skipping {name}, which is not in $KCENTER_DATA", file=sys.stderr)
    return (DATA / name).exists()


def real_points(name: str) -> np.ndarray:
    source = FileSource([str(DATA / name)], Dialect())
    return load(source, LocalEngine(), *choose_columns(source, Options(k=1))).data.gather("").points


def synthetic(kind: str, n: int, d: int, dtype: str = "float32", seed: int = 0) -> np.ndarray:
    """Uniform in a cube, or 25 Gaussian clusters in it."""
    random = np.random.default_rng(seed)
    if kind == "uniform":
        return random.random((n, d), dtype)
    means = np.random.default_rng(0).random((25, d), dtype)
    noise = random.standard_normal((n, d), dtype)
    noise *= 0.001 if d <= 3 else 0.1
    return noise + means[random.integers(25, size=n)]


def towns() -> np.ndarray:
    """300,000 points in the plane, in 300 Gaussian clusters, many of which overlap."""
    random = np.random.default_rng(0)
    means = random.random((300, 2))
    return means[random.integers(300, size=300_000)] + random.normal(0, 0.01, (300_000, 2))


def write_parquet(path: Path, points: np.ndarray, group_rows: int = 125_000) -> Path:
    """One list column, as Spark would write it."""
    offsets = np.arange(0, points.size + 1, points.shape[1], dtype=np.int32)
    features = pa.ListArray.from_arrays(offsets, points.ravel())
    pq.write_table(pa.table({"features": features}), path, group_rows, use_dictionary=False)
    return path


def stock_session(more=None):
    """local[2] as a user's program would make it, without the command's tuning. Warmed up."""
    from pyspark.sql import SparkSession

    ensure_java()
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    spark = SparkSession.builder.master("local[2]").config(map=STOCK | (more or {})).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    spark.sparkContext.range(2, numSlices=2).foreach(
        lambda _: __import__("spark_kcenter.reading.sources.files")
    )
    return spark
