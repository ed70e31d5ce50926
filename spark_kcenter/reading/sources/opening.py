"""From what the user names to a source."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from ...options import Dialect
from .base import Source
from .memory import ArraySource, RDDSource

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def source_of(points: object, name: str = "the array") -> Source:
    if isinstance(points, Source):
        return points
    if "pyspark" in sys.modules:
        if isinstance(points, getattr(sys.modules["pyspark"], "RDD", ())):  # a client has none
            return RDDSource(points)
        if type(points).__module__.startswith("pyspark.sql"):
            from .dataframe import DataFrameSource

            return DataFrameSource(cast(Any, points))
    return ArraySource(points, name)


def as_table(source: Source, pairs: Sequence[str] | None, sites: Sequence[str] = ()) -> Source:
    """The source; or if it lists `pairs`, its wide form."""
    if pairs is None:
        return source
    from .pairs import PairsSource

    return PairsSource(source, pairs, sites)


def open_input(
    inputs: Sequence[str],
    dialect: Dialect,
    spark: "SparkSession | None",
    input_format: str | None,
    d: int | None = None,
) -> Source:
    if input_format is None:
        from .files import FileSource  # here, so that an array loads no Arrow

        return FileSource(inputs, dialect, spark)
    from .data_source import read_with_spark

    assert spark is not None
    return read_with_spark(spark, inputs, input_format, dialect, d)
