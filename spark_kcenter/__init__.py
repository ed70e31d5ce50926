"""k-center clustering on Apache Spark: k rows that leave no row far away, and a proof of how good.

Only the names in `__all__` are public. They load on first use, so that importing the package
costs nothing, and PySpark comes in only with something that needs it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import eim, gon, mrg, read_points
    from .errors import InputError
    from .ml.estimator import KCenter
    from .ml.model import KCenterModel
    from .result import Result

__version__ = "1.1.0"
__all__ = ["InputError", "KCenter", "KCenterModel", "Result", "eim", "gon", "mrg", "read_points"]

_HOMES = {
    "InputError": ".errors",
    "KCenter": ".ml.estimator",
    "KCenterModel": ".ml.model",
    "Result": ".result",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
