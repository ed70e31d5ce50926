"""The command on large and awkward inputs, with a heap of 1 GB; and one worker against two."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from .common import row, synthetic, table, write_parquet

CLUSTER = Path(__file__).parents[1] / "scripts" / "cluster"
HEAP = ("--conf", "spark.driver.memory=1g")
SKEWED = """
import json, sys
from spark_kcenter import mrg
from spark_kcenter.runtime.session import start_session
spark = start_session("local[2]", {"spark.driver.memory": "1g"})
rows = spark.read.parquet(sys.argv[1])
light = "features[0] < 0.1"
skewed = rows.where(f"not {light}").coalesce(1).union(rows.where(light).repartition(9))
print(json.dumps({"seconds": mrg(skewed, 100).seconds}))
"""


def make(folder, n, d, files):
    folder.mkdir()

    def write(at):
        write_parquet(folder / f"{at:04}.parquet", synthetic("uniform", n // files, d, seed=at))

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write, range(files)))
    return folder


def measure(name, folder, *arguments):
    """Prints the fit's seconds, and the peak resident memory of each kind of process."""
    peaks = {"driver": 0, "java": 0, "worker": 0}
    with psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                for process in [driver, *driver.children(recursive=True)]:
                    kind = "java" if process.name() == "java" else "worker"
                    kind = "driver" if process is driver else kind
                    peaks[kind] = max(peaks[kind], peak_memory(process))
            time.sleep(0.25)
        seconds = json.loads(driver.stdout.read())["seconds"]
    size = sum(file.stat().st_size for file in folder.iterdir()) / 1e9
    row(name, size, seconds, *(peak // 2**20 for peak in peaks.values()))


def peak_memory(process):
    with suppress(OSError, IndexError):  # Linux keeps the true peak; elsewhere we sample
        return 1024 * int(
            Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        )
    return process.memory_info().rss


def fit(name, folder, k):
    options = ("-k", k, "--json", "--master", "local[2]", *HEAP)
    measure(f"{name}, k = {k:,}", folder, "-m", "spark_kcenter", "fit", folder, *options)


def workers(folder):
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        print("skipping the cluster: no Docker engine answers", file=sys.stderr)
        return
    table("The compose cluster, 1M x 128, k = 10,000", "workers of one core", "seconds")
    try:
        for count in (1, 2):
            subprocess.run([CLUSTER, "up", str(count)], check=True)
            job = [CLUSTER, "fit", folder, "-k", "10000", "--partitions", "4", "--json"]
            row(count, json.loads(subprocess.check_output(job))["seconds"])
    finally:
        subprocess.run([CLUSTER, "down"], check=True)


def main():
    memory = ("driver's Python, MB", "JVM, MB", "largest Python worker, MB")
    table("MRG and its radius pass, from Parquet", "input", "GB", "seconds", *memory)
    with tempfile.TemporaryDirectory() as scratch:
        for name, n, d, k, files in (
            ("10M x 3", 10**7, 3, 100, 4),
            ("100M x 3", 10**8, 3, 100, 40),
            ("1M x 128", 10**6, 128, 1000, 4),
            ("10M x 128", 10**7, 128, 1000, 40),
            ("10M x 3 in 2,000 files", 10**7, 3, 100, 2000),
        ):
            fit(name, make(Path(scratch, name), n, d, files), k)
        folder = Path(scratch, "10M x 3")
        measure(
            "10M x 3, a DataFrame with 90% in one partition, k = 100", folder, "-c", SKEWED, folder
        )
        workers(Path(scratch, "1M x 128"))


if __name__ == "__main__":
    main()
