"""The Params that KCenter and KCenterModel share."""

import re
from typing import Any, Self

from pyspark.ml.param import Params

from ..errors import InputError, warn
from ..options import MetricChoice, Options, SmallInput
from .accessors import Getter, Option, Setter

_IDLE = "accepted as in KMeans, without effect"


class KCenterParams(Params):
    featuresCol = Option[str]("a column of Vectors or numeric arrays")
    getFeaturesCol, setFeaturesCol = Getter(featuresCol), Setter(featuresCol)
    featuresCols = Option[list[str]]("several number columns, in place of featuresCol")
    getFeaturesCols, setFeaturesCols = Getter(featuresCols), Setter(featuresCols)
    predictionCol = Option[str]("the column for the cluster")
    getPredictionCol, setPredictionCol = Getter(predictionCol), Setter(predictionCol)
    distanceCol = Option[str]("a column for the distance to the center, if wanted")
    getDistanceCol, setDistanceCol = Getter(distanceCol), Setter(distanceCol)

    k = Option[int]("the number of centers; with radius, a cap if it is set")
    getK, setK = Getter(k), Setter(k)
    algorithm = Option[str]("mrg, eim or gon")
    getAlgorithm, setAlgorithm = Getter(algorithm), Setter(algorithm)
    metric = Option[MetricChoice]("a metric's name, or a function of (points, center)")
    getMetric, setMetric = Getter(metric), Setter(metric)
    scale = Option[str]("none, standard or minmax")
    getScale, setScale = Getter(scale), Setter(scale)
    packedBits = Option[bool]("each byte holds eight positions")
    getPackedBits, setPackedBits = Getter(packedBits), Setter(packedBits)
    skipBadRows = Option[bool]("skip bad rows in fit, and give them null in transform")
    getSkipBadRows, setSkipBadRows = Getter(skipBadRows), Setter(skipBadRows)
    radius = Option[float]("cover every row within this distance")
    getRadius, setRadius = Getter(radius), Setter(radius)
    outliers = Option[int | float | str]("rows to leave out: a count, or a share such as '0.1%'")
    getOutliers, setOutliers = Getter(outliers), Setter(outliers)
    initialCenters = Option[SmallInput]("fixed centers, which do not count toward k")
    getInitialCenters, setInitialCenters = Getter(initialCenters), Setter(initialCenters)
    candidates = Option[SmallInput]("the only points that may be centers: an array, or a path")
    getCandidates, setCandidates = Getter(candidates), Setter(candidates)
    refine = Option[bool]("lower the radius and raise the lower bound")
    getRefine, setRefine = Getter(refine), Setter(refine)
    gap = Option[float]("stop refining this near the bound")
    getGap, setGap = Getter(gap), Setter(gap)
    maxPasses = Option[int]("stop refining after this many passes")
    getMaxPasses, setMaxPasses = Getter(maxPasses), Setter(maxPasses)
    timeLimit = Option[float]("stop refining after this many seconds")
    getTimeLimit, setTimeLimit = Getter(timeLimit), Setter(timeLimit)
    partitions = Option[int]("the number of machines; by default the DataFrame's")
    getPartitions, setPartitions = Getter(partitions), Setter(partitions)
    capacity = Option[int]("the rows that one machine may hold")
    getCapacity, setCapacity = Getter(capacity), Setter(capacity)
    epsilon = Option[float]("EIM's sample size exponent")
    getEpsilon, setEpsilon = Getter(epsilon), Setter(epsilon)
    phi = Option[float]("EIM's pivot rank, in units of log n")
    getPhi, setPhi = Getter(phi), Setter(phi)
    seed = Option[int]("the random seed")
    getSeed, setSeed = Getter(seed), Setter(seed)

    distanceMeasure = Option[str]("KMeans' name for metric")
    getDistanceMeasure, setDistanceMeasure = Getter(distanceMeasure), Setter(distanceMeasure)
    initMode = Option[str](_IDLE)
    getInitMode, setInitMode = Getter(initMode), Setter(initMode)
    initSteps = Option[int](_IDLE)
    getInitSteps, setInitSteps = Getter(initSteps), Setter(initSteps)
    maxIter = Option[int](_IDLE)
    getMaxIter, setMaxIter = Getter(maxIter), Setter(maxIter)
    tol = Option[float](_IDLE)
    getTol, setTol = Getter(tol), Setter(tol)
    solver = Option[str](_IDLE)
    getSolver, setSolver = Getter(solver), Setter(solver)
    maxBlockSizeInMB = Option[float](_IDLE)
    getMaxBlockSizeInMB, setMaxBlockSizeInMB = Getter(maxBlockSizeInMB), Setter(maxBlockSizeInMB)
    weightCol = Option[str](_IDLE)
    getWeightCol, setWeightCol = Getter(weightCol), Setter(weightCol)

    def __init__(self) -> None:
        super().__init__()
        defaults = {name: getattr(Options, option) for name, option in self._as_options().items()}
        defaults |= {"k": 2, "featuresCol": "features", "predictionCol": "prediction"}
        self._setDefault(**{name: value for name, value in defaults.items() if value is not None})

    def _as_options(self) -> dict[str, str]:
        """The Params that are options of a fit, with their names there."""
        names = {param.name: _snake_case(param.name) for param in self.params}
        return {name: option for name, option in names.items() if hasattr(Options, option)}

    def _value(self, name: str) -> Any:
        if name in ("metric", "distanceMeasure"):
            name = "distanceMeasure" if self.isSet("distanceMeasure") else "metric"
        return self.getOrDefault(name) if self.isDefined(name) else None

    def _assign(self, values: dict[str, Any]) -> Self:
        for name, value in values.items():
            if not self.hasParam(name):
                known = ", ".join(param.name for param in self.params if param.doc != _IDLE)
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
        given = {option: self._value(name) for name, option in self._as_options().items()}
        if self.isSet("radius") and not self.isSet("k"):
            given["k"] = None
        return Options.of(columns=self._feature_names(), **given)


def _snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name)
