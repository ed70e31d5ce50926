"""Runs in the cluster's driver container, for test_cluster.py. Prints what it found as JSON."""

import json
import logging
import shutil
import socket
import sys
import time
import urllib.request
from pathlib import Path

import spark_kcenter
from spark_kcenter.errors import InputError, JobError
from spark_kcenter.runtime.session import start_session

# The function, its options, and the step at whose start a worker dies, with blocks in its cache.
RUNS = {
    "mrg": ("mrg", {"k": 9, "partitions": 4}, "measuring the radius"),
    "eim": ("eim", {"k": 2, "partitions": 4}, "EIM iteration 2: removing"),
    "refine": (
        "mrg",
        {"k": 6, "partitions": 4, "refine": True, "capacity": 400, "max_passes": 2, "gap": 0},
        "refining, pass 2",
    ),
}


def ask_host(action):
    Path("/data", action).touch()
    while Path("/data", action).exists():
        time.sleep(0.02)


class Assassin(logging.Handler):
    step = None

    def emit(self, record):
        if record.getMessage() == self.step:
            self.step = None
            ask_host("kill")


def executors(context):
    url = f"{context.uiWebUrl}/api/v1/applications/{context.applicationId}/allexecutors"
    with urllib.request.urlopen(url) as reply:
        return [executor for executor in json.load(reply) if executor["id"] != "driver"]


def refusal(spark, path, **options):
    try:
        spark_kcenter.mrg(spark_kcenter.read_points(spark, path), 2, **options)
    except (InputError, JobError) as error:
        return str(error)
    return "no refusal"


def main():
    spark, assassin, found = start_session(), Assassin(), {}
    context, logger = spark.sparkContext, logging.getLogger("spark_kcenter.progress")
    logger.addHandler(assassin)
    logger.setLevel(logging.INFO)

    def run(algorithm, options):
        points = spark_kcenter.read_points(spark, "/data/points.csv")
        result = getattr(spark_kcenter, algorithm)(points, **options)
        return result.center_rows.tolist(), result.radius

    for name, (algorithm, options, step) in RUNS.items():
        while len(set(context.range(8).map(lambda _: socket.gethostname()).collect())) < 2:
            pass  # a new executor is slow to start Python, and would be left out of the first run
        before = {executor["id"]: executor["totalTasks"] for executor in executors(context)}
        whole = run(algorithm, options)
        busy = [e for e in executors(context) if e["totalTasks"] > before.get(e["id"], 0)]
        assassin.step = step
        wounded = run(algorithm, options)
        alive = {executor["id"] for executor in executors(context) if executor["isActive"]}
        found[name] = {
            "whole": whole,
            "wounded": wounded,
            "hosts": sorted({executor["hostPort"].split(":")[0] for executor in busy}),
            "executors lost": sum(executor["id"] not in alive for executor in busy),
        }
        ask_host("start")
        while sum(executor["isActive"] for executor in executors(context)) < 2:
            time.sleep(0.2)

    found["unshared path"] = refusal(spark, shutil.copy("/data/points.csv", "/tmp"))
    Path("/tmp/driver_only.py").write_text("def taxi(a, b): return abs(a - b).sum(axis=1)")
    sys.path.append("/tmp")
    metric = __import__("driver_only").taxi
    found["missing package"] = refusal(spark, "/data/points.csv", metric=metric)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
