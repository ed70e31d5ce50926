"""Numba, for the modules that hold compiled loops. Nothing imports those until they are needed."""

import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core import event

from ..arrays import Array

Loop = Callable[..., Any]  # where it says int or float, it takes NumPy's scalars too
Integer = Any  # Numba makes one type of an int and an int64


def compiled(function: Loop) -> Loop:
    """Compiled on first use, and kept on disk if that is allowed. It runs without the GIL."""
    with suppress(RuntimeError, OSError):
        cached: Any = numba.njit(function, nogil=True, cache=True, error_model="numpy")
        if not numba.config.DISABLE_JIT:
            os.makedirs(cached.stats.cache_path, exist_ok=True)
            tempfile.TemporaryFile(dir=cached.stats.cache_path).close()
        return cached
    return numba.njit(function, nogil=True, error_model="numpy")


def inlined(function: Loop) -> Loop:
    """For a helper in an inner loop, where a call would count references to each of its arrays."""
    return numba.njit(function, inline="always")


def read_only(array: Array) -> Array:
    """Numba compiles anew for each layout, and for arrays that cannot be written. This is one."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _Notice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("spark_kcenter.")
        if ours and not self.given:
            self.given = True
            logging.getLogger("spark_kcenter.progress").warning(
                "compiling the inner loops; this takes some seconds, once", extra={"lasting": True}
            )

    def on_end(self, compiling: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _Notice())
