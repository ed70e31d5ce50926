"""The engine on Spark Connect, which has DataFrames but no RDDs, broadcasts or JVM at hand."""

from .engine import ConnectEngine

__all__ = ["ConnectEngine"]
