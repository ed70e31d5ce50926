"""How many cores to cut the input for.

The partitioning decides MRG's centers, so it must not depend on which executors happen to have
registered. What the settings promise comes first.
"""

import re
from collections.abc import Callable

from .shipping import is_local

_LEAST_UNKNOWN = 16
_ELASTIC = 64  # for dynamic allocation without a limit


def planned_cores(setting: Callable[[str], str | None], registered: Callable[[], int]) -> int:
    def number(name: str) -> int:
        return int(setting(f"spark.{name}") or 0)

    master = setting("spark.master") or ""
    if asked := number("default.parallelism"):
        return asked
    if is_local(master):
        return registered()
    if simulated := re.match(r"local-cluster\[\s*(\d+)\s*,\s*(\d+)", master):
        return int(simulated[1]) * int(simulated[2])

    elastic = (setting("spark.dynamicAllocation.enabled") or "").lower() == "true"
    executors = number("dynamicAllocation.maxExecutors" if elastic else "executor.instances")
    # A standalone master gives an executor all of a worker's cores; the others give it one.
    each = number("executor.cores") or int(not master.startswith("spark:"))
    limits = [cores for cores in (number("cores.max"), executors * each) if 0 < cores < 2**20]
    if limits:
        return max(2, min(limits) // (number("task.cpus") or 1))
    if elastic:
        return _ELASTIC
    return max(_LEAST_UNKNOWN, 1 << (registered() - 1).bit_length())
