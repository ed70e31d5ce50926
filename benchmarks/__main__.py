"""Runs each section in a process of its own, so that none inherits another's Spark or threads."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

SECTIONS = ("kernel", "shapes", "spark", "startup", "variants", "tsplib", "refinement", "scale")
ONE_THREAD = {"kernel", "shapes", "tsplib"}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"error: unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pyspark", "pyarrow"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}", flush=True)
    for name in names or SECTIONS:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
        environment = {**os.environ, **(threads if name in ONE_THREAD else {})}
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment, check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
