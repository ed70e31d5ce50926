"""One compose worker against two, beside what two bare kernel processes gain on this machine."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .common import row, table, timed
from .scale import make

CLUSTER = Path(__file__).parents[1] / "scripts" / "cluster"
KERNEL = """
from benchmarks.common import synthetic
from spark_kcenter import gon
for seed in range({parts}):
    gon(synthetic("uniform", 100_000, 128, seed=seed), 10_000)
"""


def bare_kernels(count):
    command = [sys.executable, "-c", KERNEL.format(parts=4 // count)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    for process in [subprocess.Popen(command, env=environment) for _ in range(count)]:
        assert process.wait() == 0


def on_workers(count, folder):
    subprocess.run([CLUSTER, "up", str(count)], check=True)
    job = [CLUSTER, "fit", folder, "-k", "10000", "--partitions", "4", "--json"]
    return json.loads(subprocess.check_output(job))["seconds"]


def main():
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        print("skipping the cluster: no Docker engine answers", file=sys.stderr)
        return
    table("One core against two, 1M x 128, k = 10,000", "what", "one", "two", "speed-up")
    one, two = (timed(lambda count=count: bare_kernels(count))[0] for count in (1, 2))
    row("bare kernel processes, on 400,000 of the rows", one, two, one / two)
    with tempfile.TemporaryDirectory() as scratch:
        folder = make(Path(scratch, "points"), 10**6, 128, 4)
        try:
            one, two = (on_workers(count, folder) for count in (1, 2))
        finally:
            subprocess.run([CLUSTER, "down"], check=True)
    row("MRG on compose workers", one, two, one / two)


if __name__ == "__main__":
    main()
