"""The capacity c: how many rows one machine holds at a time."""

from ..errors import InputError
from ..runtime.dataset import bytes_per_row
from ..runtime.engine import Engine
from ..runtime.machine import machine_memory

# More than this buys no speed, and a fixed figure keeps results equal across machines.
_COMFORTABLE_BYTES = 2**27
_WORKING_COPIES = 4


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


def sequential_capacity(asked: int | None, d: int, engine: Engine) -> float:
    """Rows that GON may gather on the driver. An array that is there already always fits."""
    if not engine.distributed:
        return float("inf")
    fits = machine_memory() / _WORKING_COPIES / bytes_per_row(d)
    return min(asked or fits, fits, sendable_rows(d, engine))


def sendable_rows(d: int, engine: Engine) -> float:
    return 0.9 * engine.result_limit() / bytes_per_row(d)
