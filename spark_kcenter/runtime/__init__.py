"""Where work runs: in this process, on a classic Spark session, or through Spark Connect.

`engine.py` defines what the rest of the package may ask of Spark, and this module chooses the
implementation. PySpark is imported only once a session is in use, so that work on an array does
not wait for it.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard, cast

from .engine import Engine
from .local import LocalEngine

if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession


def is_connect(session_or_frame: object) -> bool:
    """Return whether a session or a DataFrame belongs to Spark Connect."""
    # An isinstance test would import the Connect client, whose dependencies are optional.
    return type(session_or_frame).__module__.startswith("pyspark.sql.connect")


def engine_for(spark: "SparkSession | SparkContext | None") -> Engine:
    """Return a new engine on a session or a context, or in this process if there is neither."""
    if spark is None:
        return LocalEngine()
    if is_connect(spark):
        from .connect import ConnectEngine

        return ConnectEngine(cast("SparkSession", spark))

    from .classic import ClassicEngine

    if _is_session(spark):
        return ClassicEngine(spark.sparkContext, spark)
    return ClassicEngine(cast("SparkContext", spark))


def session_for(spark: "SparkSession | SparkContext | None") -> "SparkSession | None":
    """Return the session that goes with an input, without starting Spark.

    A DataFrame comes with a session, which is returned as it is. An RDD comes with a context, and
    gets that context's session. An array comes with None, and gets the active session, if any.
    """
    if "pyspark" not in sys.modules:
        return None  # no session can exist yet
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    if spark is None:
        try:
            return SparkSession.active()  # unlike getActiveSession, also in a new thread
        except PySparkRuntimeError:
            return None
    if _is_session(spark):
        return spark
    return SparkSession.builder.getOrCreate()


def _is_session(spark: "SparkSession | SparkContext") -> TypeGuard["SparkSession"]:
    return hasattr(spark, "sql")  # on Spark 3.5, the two kinds share no base class
