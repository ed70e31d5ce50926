"""A failure inside a task, as one line instead of a Py4J trace."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from ..errors import DamagedModel, InputError, JobError, RowsChanged

_PYTHON_ERROR = re.compile(r"^(?:[\w.]+\.)?(\w*(?:Error|Exception|Invalid))(?:: (.*))?$", re.M)


@contextmanager
def plain_task_errors() -> Iterator[None]:
    """The full trace stays in the new error's `__context__`."""
    try:
        yield
    except (Py4JJavaError, PySparkException) as failure:
        raise _explained(str(failure)) from None


def _explained(trace: str) -> Exception:
    for kind in (DamagedModel, RowsChanged, InputError, JobError):
        if ours := re.search(rf"spark_kcenter\.errors\.{kind.__name__}: (.*)", trace):
            return kind(ours[1])
    if missing := re.search(r"ModuleNotFoundError: No module named '(\w+)", trace):
        return JobError(
            f"the executors' Python lacks the package {missing[1]}; install it on every node, or "
            "point spark.pyspark.python at an environment that has it"
        )
    if "maxResultSize" in trace:
        return JobError(
            "a job sent more to the driver than spark.driver.maxResultSize allows; raise that "
            "setting, or lower the capacity"
        )
    if "larger than 2G" in trace:
        return JobError("a task's result is above PySpark's 2 GB; lower k or the capacity")
    if "OutOfMemoryError" in trace:
        return JobError("Spark ran out of memory; raise its memory, or the number of partitions")
    _, found, python = trace.partition("Traceback (most recent call last)")
    causes = _PYTHON_ERROR.findall(re.split(r"\n\s+at ", python)[0]) if found else []
    if causes:
        return JobError(f"a Spark task failed with {causes[-1][0]}: {causes[-1][1]}")
    lines = [line for line in trace.splitlines() if not line.startswith("An error occurred while")]
    return JobError(f"Spark failed: {lines[0].lstrip(': ')[:400]}")
