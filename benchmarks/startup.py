"""Whole commands on a small input."""

import os
import subprocess
import sys

from .common import DATA, POKER, available, race, row, table


def python(*arguments):
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    command = [sys.executable, *arguments]
    return lambda: subprocess.run(command, check=True, capture_output=True, env=environment)


def main():
    if not available(POKER):
        return
    fit = ("-m", "spark_kcenter", "fit", DATA / POKER, "-k", "25")
    commands = {
        "--help": python("-m", "spark_kcenter", "--help"),
        "fit --algorithm gon": python(*fit, "--algorithm", "gon"),
        "fit": python(*fit),
        "fit --master local[*]": python(*fit, "--master", "local[*]"),
    }
    table("Whole commands, on Poker Hand with k = 25", "command", "seconds")
    for name, seconds in zip(commands, race(*commands.values(), rounds=2), strict=True):
        row(name, seconds)
    row("demo", *race(python("-m", "spark_kcenter", "demo"), rounds=1))


if __name__ == "__main__":
    main()
