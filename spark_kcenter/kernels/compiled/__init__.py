"""Loops that Numba compiles. Each gives the very answers of the NumPy code that it stands in for.

Loading Numba takes a second, and compiling takes several, so this module, which imports none of
it, decides when that pays. SPARK_KCENTER_NUMBA=0 or 1 decides instead.
"""

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

# Seconds on a slow core: for Numba itself, for one module from its cache, and to compile one.
_TO_IMPORT, _TO_LOAD, _TO_COMPILE = 1.2, 0.05, 5.0
_REPEATS = 20  # a program that fits again is taken to be in a loop, and to do so this often

_forgone = 0.0  # seconds that the loops would have saved so far
_expected = 0.0  # and would save in later fits


def pays(module: str, saving: float) -> bool:
    """Whether to use that module of this package, for work on which it saves about that long."""
    global _forgone
    if choice := os.environ.get("SPARK_KCENTER_NUMBA"):
        return choice != "0" and _loads(module)
    if f"{__name__}.{module}" not in sys.modules:
        price = _TO_IMPORT * ("numba" not in sys.modules) + _price(module)
        # An executor sees one block at a time. Having waited twice the price, it expects more.
        if saving + _forgone / 2 + _expected < price:
            _forgone += saving
            return False
    return _loads(module)


def expect_more_fits() -> None:
    global _expected
    _expected = _REPEATS * _forgone


def welcome() -> None:
    """For the rest of this fit they pay, as it has loops of its own to compile."""
    global _expected
    _expected = float("inf")


@cache
def _price(module: str) -> float:
    source = Path(__file__).with_name(f"{module}.py")
    indexes = (source.parent / "__pycache__").glob(f"{module}.*.nbi")
    is_cached = any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)
    return _TO_LOAD if is_cached else _TO_COMPILE


@cache
def _loads(module: str) -> bool:
    try:
        import_module(f"{__name__}.{module}")
    except ImportError:  # an executor need not have Numba
        return False
    return True
