"""List, open and publish, on a mounted or a Hadoop file system.

Only the standard library is needed for mounted paths, which scripts/cluster relies on.
"""

import glob
import os
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from ..errors import InputError
from ..runtime import courier_for
from .location import Location
from .mounted import Mounted

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["Location", "Mounted", "is_uri", "locate", "locate_as_spark_does", "locate_input"]


def is_uri(path: str) -> bool:
    return re.match(r"[a-z][a-z0-9+.-]+:/", path, re.I) is not None


def locate(path: str, spark: "SparkSession | None" = None) -> Location:
    """A plain path is on a mounted file system; a URI is reached with the session's settings."""
    if not is_uri(path):
        return Mounted.at(path)
    if spark is None:
        raise InputError(f"{path} is a URI, which takes a Spark session to reach")
    return locate_as_spark_does(path, spark)


def locate_input(path: str, spark: "SparkSession | None" = None) -> Location:
    """As `locate`. What a Spark Connect client does not have itself is looked for on the server."""
    found = locate(path, spark)
    courier = None if spark is None or is_uri(path) else courier_for(spark)
    if courier is None or found.entry() or glob.glob(found.path, recursive=True):
        return found
    return Mounted(found.path, courier)


def locate_as_spark_does(path: str, spark: "SparkSession") -> Location:
    """A plain path is on Hadoop's default file system, and with Spark Connect on the server."""
    from .hadoop import OnHadoop

    found = OnHadoop.at(path, spark)
    if not found.path.startswith("file:"):
        return found
    local = re.sub("^file:(//[^/]*)?", "", found.path)
    # Path.as_uri() escapes a space, while Hadoop takes a URI's characters as they stand.
    if is_uri(path) and not os.path.exists(local):
        local = unquote(local)
    return Mounted(local, found.courier)
