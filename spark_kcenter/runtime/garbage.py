"""Shortening the garbage collection that PySpark's workers run after every task.

It walks all that Arrow, pandas and Numba define, for up to a tenth of a second, while the next
task waits. Frozen objects are not walked, and are still freed when their last reference goes.
"""

import gc
import sys
from collections.abc import Iterator

from pyspark import TaskContext

from .engine import T

_MANY_MODULES = 50
_frozen_modules = 0


def sparing_modules(items: Iterator[T]) -> Iterator[T]:
    """A stage that passes its items on, and has its worker freeze modules from now on."""
    if _freeze_between_tasks not in gc.callbacks:
        gc.callbacks.append(_freeze_between_tasks)
    return items


def _freeze_between_tasks(phase: str, collection: dict[str, int]) -> None:
    """Only after imports, and with no task's data alive: a frozen cycle is never freed."""
    global _frozen_modules
    is_swept = phase == "stop" and collection["generation"] == 2
    if is_swept and len(sys.modules) > _frozen_modules + _MANY_MODULES and not TaskContext.get():
        _frozen_modules = len(sys.modules)
        gc.freeze()
