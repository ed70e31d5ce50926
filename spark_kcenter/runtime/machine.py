"""The size of this machine."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CPU_QUOTAS = (
    ("/sys/fs/cgroup/cpu.max",),
    ("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"),
)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_cores() -> int:
    """Those that this process may use, counted as the JVM does."""
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    for files in _CPU_QUOTAS:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(Path(file).read_text() for file in files).split())
            cores = min(cores, -(-quota // period)) if quota > 0 else cores
    return cores


def local_heap_megabytes() -> int:
    return max(1024, machine_memory() // 3 // 2**20)  # the rest is for the Python workers


def local_result_megabytes() -> int:
    return max(1024, local_heap_megabytes() // 2)


@cache
def machine_memory() -> int:
    """Bytes of memory, or a container's limit if that is less."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 8 * 2**30
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory
