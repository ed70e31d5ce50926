"""The decorators by which Numba compiles this project's loops, so that all have the same settings.

Importing this module imports Numba, so only modules of compiled loops do, and those are imported
only when needed. It also arranges that the user is told, once, when compiling makes them wait.

Numba's `fastmath` stays off. It would reorder sums, and the loops must match NumPy to the last bit.
"""

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from ..arrays import Array

# A compiled function. Its parameters of type int or float take NumPy's scalars too.
Loop = Callable[..., Any]
# A variable that holds now an int and now an int64. To Numba they are one type, but not to mypy.
Integer = Any


def compiled(function: Loop) -> Loop:
    """Compile a function on its first call, and cache the code on disk where that is possible.

    It runs without the GIL, and a division by zero behaves as in NumPy rather than raising.
    """
    try:
        loop = numba.njit(function, nogil=True, cache=True, error_model="numpy")
        if not numba.config.DISABLE_JIT:
            _prepare_cache(Path(loop.stats.cache_path), function)
    except (RuntimeError, OSError):  # Numba found no folder for its cache, or one that is read-only
        return numba.njit(function, nogil=True, error_model="numpy")
    return loop


def _prepare_cache(folder: Path, function: Loop) -> None:
    """Raise OSError now if no file can be made in the folder, rather than in the first call.

    Also delete what an older version of the function has left there. Numba unpickles that before it
    sees that it is stale, which fails if it names a class that is gone.
    """
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    source = Path(function.__code__.co_filename)
    for index in folder.glob(f"{source.stem}.{function.__name__}-*.nbi"):
        if index.stat().st_mtime < source.stat().st_mtime:
            index.unlink(missing_ok=True)


def inlined(function: Loop) -> Loop:
    """Compile a function into each of its callers.

    Use this in an inner loop, where a real call would count references to each array it is given.
    """
    return numba.njit(function, inline="always")


def read_only(array: Array) -> Array:
    """Return the values as a contiguous, read-only array, copying only if they are not contiguous.

    Numba compiles a loop anew for each memory layout, and for writable and read-only arrays. Input
    that passes through here needs only one of those versions.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Logs a line the first time that one of this project's loops is compiled in the process."""

    def __init__(self) -> None:
        self._has_logged = False

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"].py_func
        is_ours = function.__module__.startswith("spark_kcenter.")
        if is_ours and not self._has_logged:
            self._has_logged = True
            logging.getLogger("spark_kcenter.progress").warning(
                "compiling the inner loops; this takes some seconds, once", extra={"lasting": True}
            )

    def on_end(self, compilation: Any) -> None:
        """Do nothing. Numba requires a listener to have this method."""


event.register("numba:compile", _CompilationNotice())
