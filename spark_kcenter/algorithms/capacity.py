"""The capacity c: how many rows one machine holds at a time."""

from ..errors import InputError
from ..runtime.engine import Engine
from ..runtime.machine import machine_memory

# More than this buys no speed, and a fixed figure keeps results equal across machines.
_COMFORTABLE_BYTES = 2**27
_WORKING_COPIES = 4


def choose_capacity(asked: int | None, picks: int, d: int, engine: Engine) -> int:
    """Rows per machine, for machines that each keep `picks` of them."""
    row_bytes = 8 * d + 24
    sendable = engine.result_limit() * 0.9 / row_bytes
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
    room = min(engine.result_limit() * 0.9, machine_memory() / _WORKING_COPIES)
    return min(asked or float("inf"), room / (8 * d + 24))
