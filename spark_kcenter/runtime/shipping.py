"""Getting this package to the executors."""

import atexit
import os
import shutil
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark import SparkContext

PACKAGE = Path(__file__).parents[1]
ZIP_NAME = "spark_kcenter.zip"


def pack(target: Path) -> Path:
    """Write the package as a zip for --py-files."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(PACKAGE.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                archive.write(file, file.relative_to(PACKAGE.parent))
    return target


def is_local(master: str) -> bool:
    return master == "local" or master.startswith("local[")


def prepare_workers(context: "SparkContext") -> None:
    """Local workers get the driver's Python; others get the package, unless it was submitted."""
    if is_local(context.master or ""):
        if "PYSPARK_PYTHON" not in os.environ:
            context.pythonExec = sys.executable
    elif PACKAGE.is_dir() and not any(name.endswith(ZIP_NAME) for name in context.listFiles):
        context.addPyFile(str(_packed()))


def send_to_server(spark: Any) -> None:
    """For a Spark Connect session. A package that is itself in a zip sends that."""
    spark.addArtifacts(str(_packed() if PACKAGE.is_dir() else PACKAGE.parent), pyfile=True)


@cache
def _packed() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="spark-kcenter-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return pack(folder / ZIP_NAME)
