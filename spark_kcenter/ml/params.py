"""The Params that KCenter and KCenterModel share."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pyspark.ml.param import Param, Params

from ..errors import InputError, warn
from ..options import Options

_COLUMNS = {
    "featuresCol": "a column of Vectors or numeric arrays",
    "featuresCols": "several number columns, in place of featuresCol",
    "predictionCol": "the column for the cluster",
    "distanceCol": "a column for the distance to the cluster's center, if wanted",
}
_OPTIONS = {
    "k": "the number of centers; with radius, a cap if it is set",
    "algorithm": "mrg, eim or gon",
    "metric": "a metric's name, or a function of (points, center)",
    "scale": "none, standard or minmax",
    "skipBadRows": "skip unusable rows in fit, and give them null in transform",
    "radius": "cover every row within this distance",
    "outliers": "rows that may be left out: a count, or a share such as '0.1%'",
    "initialCenters": "fixed centers, which do not count toward k",
    "refine": "lower the radius and raise the lower bound",
    "gap": "stop refining once the radius is within this share of the bound",
    "maxPasses": "stop refining after this many passes",
    "timeLimit": "stop refining after this many seconds",
    "partitions": "the number of machines; by default the DataFrame's partitions",
    "capacity": "the rows that one machine may hold",
    "epsilon": "EIM's sample size exponent",
    "phi": "EIM's pivot rank, in units of log n",
    "seed": "the random seed",
}
_FROM_KMEANS = {"distanceMeasure": "KMeans' name for metric"} | dict.fromkeys(
    ("initMode", "initSteps", "maxIter", "tol", "solver", "maxBlockSizeInMB", "weightCol"),
    "accepted as in KMeans, without effect",
)


class KCenterParams(Params):
    if TYPE_CHECKING:  # the Params, getters and setters are attached below

        def __getattr__(self, name: str) -> Any: ...

    def __init__(self) -> None:
        super().__init__()
        defaults = {name: getattr(Options, _snake_case(name)) for name in _OPTIONS}
        defaults |= {"k": 2, "featuresCol": "features", "predictionCol": "prediction"}
        self._setDefault(**{name: value for name, value in defaults.items() if value is not None})

    def _value(self, name: str) -> Any:
        if name in ("metric", "distanceMeasure"):
            name = "distanceMeasure" if self.isSet("distanceMeasure") else "metric"
        return self.getOrDefault(name) if self.isDefined(name) else None

    def _assign(self, values: dict[str, Any]) -> Self:
        for name, value in values.items():
            if not self.hasParam(name):
                known = ", ".join([*_COLUMNS, *_OPTIONS])
                raise InputError(f"unknown Param {name!r}; choose from {known}")
            if name == "featuresCol" and isinstance(value, list | tuple):
                name = "featuresCols"
            if value is None:
                self.clear(self.getParam(name))
            else:
                self._set(**{name: value})
        return self

    def _feature_names(self) -> list[str]:
        return list(self._value("featuresCols") or [self._value("featuresCol")])

    def _options(self) -> Options:
        if self._value("weightCol"):
            warn("weightCol has no effect: the farthest row sets the radius, whatever it weighs")
        given = {_snake_case(name): self._value(name) for name in _OPTIONS}
        if self.isSet("radius") and not self.isSet("k"):
            given["k"] = None
        return Options.of(columns=self._feature_names(), **given)


def _snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name)


def _storable(value: Any) -> Any:
    """As JSON would hold it. `Options` checks the values, when they are used."""
    if hasattr(value, "toArray") or isinstance(value, np.ndarray | np.generic):
        return np.asarray(value.toArray() if hasattr(value, "toArray") else value).tolist()
    return [_storable(item) for item in value] if isinstance(value, list | tuple) else value


def _accessors(name: str, doc: str) -> dict[str, Callable[..., Any]]:
    def getter(self: KCenterParams) -> Any:
        return self._value(name)

    def setter(self: KCenterParams, value: Any) -> KCenterParams:
        return self._assign({name: value})

    getter.__doc__ = setter.__doc__ = f"{name}: {doc}."
    capitalized = name[0].upper() + name[1:]
    return {f"get{capitalized}": getter, f"set{capitalized}": setter}


for _name, _doc in (_COLUMNS | _OPTIONS | _FROM_KMEANS).items():
    setattr(KCenterParams, _name, Param(Params._dummy(), _name, _doc, _storable))
    for _method, _function in _accessors(_name, _doc).items():
        setattr(KCenterParams, _method, _function)
