"""The Model, and its summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark import SparkContext
from pyspark.ml import Model as SparkModel
from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame, functions
from pyspark.sql.pandas.functions import pandas_udf

from ..errors import InputError
from ..io.batch import Batch
from ..io.columns import Column, Selection, find, folded, positional
from ..io.dataframe import is_vector, plain, quoted
from ..io.model_files import load_model
from ..io.points import Checked, check
from ..kernels.arrays import Array
from ..model import Model
from ..result import Result
from ..runtime.shipping import prepare_workers
from .params import KCenterParams
from .persistence import Reader, Writer


@dataclass(frozen=True)
class KCenterSummary:
    """What `KMeansSummary` has, the radius and its bound, and the whole `result`."""

    predictions: DataFrame
    cluster: DataFrame
    featuresCol: str
    predictionCol: str
    k: int
    clusterSizes: list[int]
    numIter: int  # MapReduce rounds
    trainingCost: float  # the radius
    radius: float
    lowerBound: float
    clusterRadii: list[float]
    result: Result


class KCenterModel(SparkModel, KCenterParams, MLWritable, MLReadable["KCenterModel"]):
    """Fitted centers. `load` also opens a folder written by `spark-kcenter fit --output`.

    >>> from spark_kcenter import KCenter
    >>> df = spark.createDataFrame([("a", 0.0), ("b", 1.0), ("c", 9.0)], "name string, x double")
    >>> KCenter(k=2, featuresCols=["x"]).fit(df).save(str(tmp_path / "model"))
    >>> model = KCenterModel.load(str(tmp_path / "model"))
    >>> model.predict([8.0]), model.trainingRadius
    (1, 1.0)
    >>> [row.name for row in model.centerRows(df).collect()]
    ['a', 'c']
    """

    def __init__(self, model: Model, training: tuple[Result, DataFrame] | None = None) -> None:
        super().__init__()
        self._model, self._training = model, training
        self._setDefault(k=len(model.centers), metric=model.metric.name)

    @property
    def trainingRadius(self) -> float:
        """The largest distance from a training row to its center, outliers aside."""
        return self._model.radius

    @property
    def lowerBound(self) -> float:
        """No k training rows reach a smaller radius."""
        return self._model.lower_bound

    @property
    def hasSummary(self) -> bool:
        """True after `fit`, false after `load`."""
        return self._training is not None

    @property
    def summary(self) -> KCenterSummary:
        """How the model fits its training data."""
        if self._training is None:
            raise RuntimeError("a loaded model has no summary; see trainingRadius and lowerBound")
        result, predictions = self._training[0], self.transform(self._training[1])
        return KCenterSummary(
            predictions=predictions,
            cluster=predictions.select(quoted(self.getPredictionCol())),
            featuresCol=self.getFeaturesCol(),
            predictionCol=self.getPredictionCol(),
            k=result.k,
            clusterSizes=result.cluster_sizes.tolist(),
            numIter=result.rounds,
            trainingCost=result.radius,
            radius=result.radius,
            lowerBound=result.lower_bound,
            clusterRadii=result.cluster_radii.tolist(),
            result=result,
        )

    def clusterCenters(self) -> list[Array]:
        """The chosen centers, unscaled. The clusters of initial centers are numbered after them."""
        return list(self._model.centers.points.astype(np.float64))

    def predict(self, value: Any) -> int:
        """The cluster of one Vector, list or array; -1 for an outlier."""
        point = np.asarray(value.toArray() if hasattr(value, "toArray") else value, np.float64)
        metric = self._model.metric
        if point.shape != (metric.d,):
            raise InputError(f"the point has {point.size} values where the model has {metric.d}")
        checked = check(Batch(point[None]), Selection(positional(metric.d), ()), metric)
        if checked.fault:
            raise InputError(checked.fault.reason)
        return int(self._model.predict(checked.points)[0][0])

    def centerRows(self, dataset: DataFrame) -> DataFrame:
        """Each center's whole row in `dataset`, with its cluster, in the order of the clusters.

        Rows are found by their features, so the order of `dataset` does not matter.
        """
        name = self.getPredictionCol()
        matched = dataset.withColumn(name, self._labelling(dataset, only_centers=True)["cluster"])
        return matched.where(quoted(name).isNotNull()).dropDuplicates([name]).orderBy(quoted(name))

    def write(self) -> MLWriter:
        return Writer(self, "KCenterModel", self._model)

    @classmethod
    def read(cls) -> MLReader["KCenterModel"]:
        return Reader(lambda folder: cls(load_model(folder)))

    def _transform(self, dataset: DataFrame) -> DataFrame:
        labelling = self._labelling(dataset)
        added = {self.getPredictionCol(): "cluster", self.getDistanceCol(): "distance"}
        for name in set(added) & set(dataset.columns):
            raise InputError(f"the DataFrame has a column {name!r}; drop it, or set another name")
        return dataset.withColumns({name: labelling[part] for name, part in added.items() if name})

    def _selection(self, dataset: DataFrame) -> Selection:
        model, names = self._model, self._feature_names()
        chosen = self.isSet("featuresCol") or self.isSet("featuresCols")
        if not chosen and {*map(folded, model.columns)} <= {*map(folded, dataset.columns)}:
            names = list(model.columns)  # a model from the command knows its columns
        present = [
            Column(field.name, "vector", model.metric.d - len(names) + 1)
            if is_vector(field.dataType)
            else Column(field.name, "number")
            for field in dataset.schema
        ]
        selection = Selection(tuple(find(present, names, "the DataFrame")), ())
        if selection.d != model.metric.d:
            raise InputError(f"{names} give {selection.d} values, not the model's {model.metric.d}")
        return selection

    def _labelling(self, dataset: DataFrame, only_centers: bool = False) -> SparkColumn:
        model, selection = self._model, self._selection(dataset)
        if SparkContext._active_spark_context is not None:  # a loaded model has had no fit to do it
            prepare_workers(SparkContext._active_spark_context)
        lenient = only_centers or self.getSkipBadRows()

        def label(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            predict = _center_finder(model) if only_centers else model.predict
            for features in batches:
                table = pa.Table.from_pandas(features, preserve_index=False)
                checked = check(Batch(table), selection, model.metric)
                if checked.fault and not lenient:
                    raise InputError(f"{checked.fault.reason}. Mend the row, or set skipBadRows")
                yield _frame(checked, *predict(checked.points))

        features = functions.struct(*(plain(dataset, name).alias(name) for name in selection.names))
        udf: Any = pandas_udf  # whose stubs lack the iterator form
        return udf(label, "cluster int, distance double")(features)


def _center_finder(model: Model) -> Any:
    clusters = {tuple(point): at for at, point in enumerate(model.centers.points.tolist())}
    return lambda points: ([clusters.get(tuple(point)) for point in points.tolist()], 0.0)


def _frame(checked: Checked, clusters: Any, distances: Any) -> pd.DataFrame:
    """With a row of nulls for each bad row."""
    columns = {"cluster": pd.array(clusters, "Int32"), "distance": distances}
    return pd.DataFrame(columns, checked.positions).reindex(range(checked.count))
