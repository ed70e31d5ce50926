"""The command on large and awkward inputs, with a heap of 1 GB."""

import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.spatial import KDTree

from .common import row, synthetic, table, write_parquet

HEAP = ("--conf", "spark.driver.memory=1g")
ON_A_FRAME = """
import json, sys
from spark_kcenter import mrg
from spark_kcenter.runtime.session import start_session
spark = start_session("local[2]", {"spark.driver.memory": "1g"})
rows = spark.read.parquet(sys.argv[1]).coalesce(1)
print(json.dumps({"seconds": mrg(rows, 100, partitions=8).seconds}))
"""


def make(folder, n, d, files):
    folder.mkdir()

    def write(at):
        write_parquet(folder / f"{at:04}.parquet", synthetic("uniform", n // files, d, seed=at))

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write, range(files)))
    return folder


def measure(name, folder, *arguments):
    """Prints the whole command's seconds, and the peak resident memory of each kind of process."""
    peaks = {"driver": 0, "java": 0, "worker": 0}
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile() as said, psutil.Popen(command, stdout=said) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                for process in [driver, *driver.children(recursive=True)]:
                    kind = "java" if process.name() == "java" else "worker"
                    kind = "driver" if process is driver else kind
                    peaks[kind] = max(peaks[kind], peak_memory(process))
            time.sleep(0.25)
        said.seek(0)
        facts = json.load(said)
    assert driver.returncode == 0
    seconds = time.perf_counter() - began
    size = sum(file.stat().st_size for file in folder.iterdir()) / 1e9
    row(name, size, seconds, facts.get("seconds", ""), *(peak // 2**20 for peak in peaks.values()))
    return facts


def peak_memory(process):
    with suppress(OSError, IndexError):  # Linux keeps the true peak; elsewhere we sample
        return 1024 * int(
            Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        )
    return process.memory_info().rss


def command(name, folder, *arguments):
    options = ("--json", "--master", "local[2]", *HEAP)
    return measure(name, folder, "-m", "spark_kcenter", *arguments, *options)


def sizes(scratch):
    narrow = make(scratch / "narrow", 10**7, 3, 4)
    command("10M x 3, k = 100", narrow, "fit", narrow, "-k", 100)
    name = "the same in 4,000 partitions"
    command(name, narrow, "fit", narrow, "-k", 100, "--partitions", 4000)
    few = make(scratch / "few", 2 * 10**6, 3, 4)
    facts = command("2M x 3, `--radius 0.0113`", few, "fit", few, "--radius", 0.0113)
    assert facts["k"] >= 300_000, facts["k"]
    wide = make(scratch / "wide", 1_280_000, 128, 4)
    name = "1.28M x 128, a DataFrame in one partition, `partitions=8`"
    measure(name, wide, "-c", ON_A_FRAME, wide)


def billion(scratch):
    for name, n in (("100M", 10**8), ("1,000M", 10**9)):
        folder, model = make(scratch / name, n, 3, n // 2_500_000), scratch / f"{name}-model"
        command(f"{name} x 3, k = 100", folder, "fit", folder, "-k", 100, "--output", model)
        assert command("`verify` on the same", folder, "verify", model, folder)["verified"]


def road_network(folder, n, pairs_per_place=37):
    """The pairs of n places within a cut-off of 1, as a router lists them: with no diagonal."""
    side = np.sqrt(np.pi * n / pairs_per_place)
    tree = KDTree(side * np.random.default_rng(0).random((n, 2)))
    pairs = tree.sparse_distance_matrix(tree, 1.0, output_type="ndarray")
    pairs = np.sort(pairs[pairs["i"] != pairs["j"]], order="i", kind="stable")
    folder.mkdir()
    columns = {"from": pairs["i"], "to": pairs["j"], "cost": pairs["v"]}
    pq.write_table(pa.table(columns), folder / "pairs.parquet")
    return len(pairs)


def networks(scratch):
    """Whole commands, which start Spark only if they judge the input large."""
    for n in (30_000, 300_000):
        folder = scratch / f"network-{n}"
        pair_count = road_network(folder, n)
        model = scratch / f"model-{n}"
        fit = ("fit", folder, "--pairs", "from,to,cost", "--radius", 0.9, "--algorithm", "gon")
        commands = {
            "`fit`": fit,
            "refined for 2 passes": (*fit, "--refine", "--max-passes", 2, "--output", model),
            "`assign`": ("assign", model, folder, "--output", scratch / f"labels-{n}.parquet"),
            "`verify`": ("verify", model, folder),
        }
        for name, arguments in commands.items():
            title = f"{pair_count / 1e6:.1f}M pairs among {n:,} places: {name}"
            measure(title, folder, "-m", "spark_kcenter", *arguments, "--json")


def memory_table():
    memory = ("driver's Python, MB", "JVM, MB", "largest Python worker, MB")
    table("The command, on Parquet", "input", "GB", "seconds", "of those, the fit", *memory)


def main(section):
    memory_table()
    with tempfile.TemporaryDirectory() as scratch:
        {"sizes": sizes, "billion": billion, "networks": networks}[section](Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
