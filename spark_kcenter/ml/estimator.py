"""The Estimator."""

from typing import Any, Self

from pyspark.ml import Estimator
from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter
from pyspark.sql import DataFrame

from ..fitting import fit
from ..io.dataframe import DataFrameSource
from .model import KCenterModel
from .params import KCenterParams
from .persistence import Reader, Writer


class KCenter(Estimator[KCenterModel], KCenterParams, MLWritable, MLReadable["KCenter"]):
    """k-center clustering, used as `pyspark.ml.clustering.KMeans` is.

    The Params are `mrg`'s options in camelCase, with `algorithm`, `featuresCol` or `featuresCols`,
    `predictionCol` and `distanceCol`. `explainParams()` lists them.

    >>> df = spark.createDataFrame([([0.0],), ([1.0],), ([9.0],)], "features array<double>")
    >>> model = KCenter(k=2, distanceCol="distance").fit(df)
    >>> [tuple(row) for row in model.transform(df).collect()]
    [([0.0], 0, 0.0), ([1.0], 0, 1.0), ([9.0], 1, 0.0)]
    """

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def setParams(self, **params: Any) -> Self:
        """Set several Params at once."""
        return self._assign(params)

    def write(self) -> MLWriter:
        return Writer(self, "KCenter", None)

    @classmethod
    def read(cls) -> MLReader["KCenter"]:
        return Reader(lambda _: cls())

    def _fit(self, dataset: DataFrame) -> KCenterModel:
        options = self._options()
        result = fit(DataFrameSource(dataset, self._feature_names()), options)
        model = KCenterModel(result._model, (result, dataset))
        return self._copyValues(model._resetUid(self.uid))
