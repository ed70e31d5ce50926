"""Where work runs: in this process, on a classic Spark session, or through Spark Connect."""

import sys
from typing import TYPE_CHECKING, Any

from .engine import Engine
from .local import LocalEngine

if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    from ..storage.location import Courier


def is_connect(session_or_frame: object) -> bool:
    return type(session_or_frame).__module__.startswith("pyspark.sql.connect")


def engine_for(spark: "SparkSession | SparkContext | None") -> Engine:
    if spark is None:
        return LocalEngine()
    session: Any = spark
    if is_connect(session):
        from .connect import ConnectEngine

        return ConnectEngine(session)
    from .classic import ClassicEngine

    return ClassicEngine(getattr(session, "sparkContext", session))


def session_for(spark: "SparkSession | SparkContext | None") -> "SparkSession | None":
    """For an RDD its context's session, and for an array the active one, if there is one."""
    if "pyspark" not in sys.modules:
        return None
    from pyspark.sql import SparkSession

    if spark is None:
        return SparkSession.getActiveSession()
    return spark if hasattr(spark, "sql") else SparkSession.builder.getOrCreate()  # type: ignore[return-value]


def courier_for(spark: "SparkSession") -> "Courier | None":
    """For a driver that is not on the cluster: a function that has the cluster do some work."""
    if not is_connect(spark):
        return None

    def courier(work: Any) -> Any:
        with engine_for(spark) as engine:
            return engine.each("reaching the server's storage", lambda job: job(), [work])[0]

    return courier
