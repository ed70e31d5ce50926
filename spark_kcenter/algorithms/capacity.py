"""The capacity c: how many rows one machine holds at a time."""

from ..errors import InputError
from ..runtime.dataset import Dataset, bytes_per_row
from ..runtime.engine import Engine
from ..runtime.machine import machine_memory

# More than this buys no speed, and a fixed figure keeps results equal across machines.
_COMFORTABLE_BYTES = 2**27
_TRIFLING_BYTES = 2**24
_WORKING_COPIES = 4
OBJECT_BYTES = 2**31 - 2**20


def choose_capacity(asked: int | None, picks: int, d: int, engine: Engine) -> int:
    """Rows per machine, for machines that each keep `picks` of them."""
    row_bytes = bytes_per_row(d)
    sendable = sendable_rows(d, engine)
    if 2 * picks > sendable:
        raise InputError(
            f"the driver must receive {2 * picks:,} rows of {d:,} values at once, which is more "
            f"than spark.driver.maxResultSize allows; set it to "
            f"{int(2.3 * picks * row_bytes / 2**20) + 1}m or more"
        )
    if asked is None:
        fits = engine.task_memory() // _WORKING_COPIES // row_bytes
        asked = max(2 * picks, min(fits, max(_COMFORTABLE_BYTES // row_bytes, 16 * picks)))
    return int(min(asked, sendable))


def gon_capacity(asked: int | None, n: int, d: int, engine: Engine) -> int:
    """All rows if the driver can gather them; else those that each pass brings."""
    fits = min(machine_memory() / _WORKING_COPIES / bytes_per_row(d), sendable_rows(d, engine))
    if not engine.distributed or n <= min(asked or fits, fits):
        return asked or max(n, _COMFORTABLE_BYTES // bytes_per_row(d))
    return max(1, int(min(asked or _COMFORTABLE_BYTES // bytes_per_row(d), fits)))


def refuse_if_unsendable(data: Dataset, k: int) -> None:
    """PySpark carries no object above 2 GB, and a task's centers are one."""
    if not data.engine.distributed or k * bytes_per_row(data.width) <= OBJECT_BYTES:
        return
    size = data.fold("looking at the precision", lambda b, _: b.points.itemsize, max, None)
    if k > (most := OBJECT_BYTES // (size * data.width + 24)):
        raise InputError(
            f"{k:,} centers of {data.width:,} values are above PySpark's limit of 2 GB for one "
            f"object; lower k to {most:,}" + ", or store the points as float32" * (size > 4)
        )


def rows_per_job(capacity: int, d: int, engine: Engine) -> float:
    """Rows to expect from a job that draws them by chance. A tiny capacity buys no more jobs."""
    return min(max(capacity, _TRIFLING_BYTES / bytes_per_row(d)), sendable_rows(d, engine)) / 2


def sendable_rows(d: int, engine: Engine) -> float:
    return 0.9 * engine.result_limit() / bytes_per_row(d)
