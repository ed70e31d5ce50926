"""Sharing a kernel's work among as many threads as BLAS is allowed.

That number follows OMP_NUM_THREADS, which Spark sets to a task's cores.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
U = TypeVar("U")

_in_use, _here = threading.Lock(), threading.local()


@contextmanager
def taking_cores(wanted: bool) -> Iterator[None]:
    """Inside, `in_threads` has the cores. BLAS's own threads would only wait for ours."""
    if not wanted or _blas() is None or not _in_use.acquire(blocking=False):
        yield
        return
    try:
        count = min((library["num_threads"] for library in _blas().info()), default=1)
        with _blas().limit(limits=1), ThreadPoolExecutor(count) as threads:
            _here.threads = threads if count > 1 else None
            yield
    finally:
        _here.threads = None
        _in_use.release()


def in_threads(work: Callable[[T], U], parts: Iterable[T]) -> list[U]:
    threads, parts = getattr(_here, "threads", None), list(parts)
    return list(threads.map(work, parts) if threads and parts[1:] else map(work, parts))


@cache
def _blas() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # an executor need not have it
        return None
    return ThreadpoolController().select(user_api="blas")
