"""Input that one of Spark's own data sources reads: ORC, libsvm, Delta, a catalog table."""

import re
from collections.abc import Sequence
from functools import reduce

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from ...errors import InputError
from ...options import Dialect
from ...storage import is_uri, locate, locate_input
from .dataframe import DataFrameSource

TABLE = "table"

_MENDS = {
    "DATA_SOURCE_NOT_FOUND|[Ff]ailed to find (the )?data source": (
        "check the name, or add its jars with --conf spark.jars=..."
    ),
    "TABLE_OR_VIEW_NOT_FOUND|SCHEMA_NOT_FOUND": (
        "check the name; a Hive metastore takes --conf spark.sql.catalogImplementation=hive"
    ),
    "": "check the input and --input-format",
}


def read_with_spark(
    spark: SparkSession, inputs: Sequence[str], name: str, dialect: Dialect, d: int | None = None
) -> DataFrameSource:
    """`d` is the dimension if a model has settled it, as a libsvm file does not record one."""
    options = _options(name, dialect) | ({"numFeatures": str(d)} if name == "libsvm" and d else {})
    origin = ", ".join(inputs)
    try:
        if name == TABLE:
            frame = reduce(DataFrame.unionByName, map(spark.table, inputs))
        else:
            paths = [_for_spark(path, spark) for path in inputs]
            # Table formats know only the single path.
            frame = spark.read.load(paths if paths[1:] else paths[0], name, **options)
        _ = frame.schema  # Spark Connect looks no sooner
    except (Py4JJavaError, PySparkException) as failure:
        said = str(getattr(failure, "java_exception", failure))
        mend = next(mend for sign, mend in _MENDS.items() if re.search(sign, said))
        cause = re.split(r"\n|(?<=\.) ", said)[0][:300].rstrip(".")
        raise InputError(f"Spark cannot read {origin} as {name} ({cause}); {mend}") from None
    return DataFrameSource(frame, name=origin)


def _for_spark(path: str, spark: SparkSession) -> str:
    """A plain path means the mounted file system here too, whatever Hadoop's default is."""
    if is_uri(path):
        locate(path, spark)  # a store that is down is told at once
        return path
    return f"file:{locate_input(path, spark)}"


def _options(name: str, dialect: Dialect) -> dict[str, str]:
    given = {option: value for option, value in vars(dialect).items() if value is not None}
    taken = {"csv": ("delimiter", "encoding", "header"), "json": ("encoding",)}.get(name, ())
    for option in given.keys() - set(taken):
        raise InputError(f"--{option} has no meaning with --input-format {name}; leave one out")
    if name != "csv":
        return given
    if given.get("header") not in (0, 1):
        raise InputError("Spark's csv source does not look for a header; give --header 1 or 0")
    return given | {"header": str(bool(given["header"])), "inferSchema": "true"}
