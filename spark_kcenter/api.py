"""The public functions."""

import os
import sys
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .fitting import fit
from .io.memory import ArraySource, RDDSource
from .io.source import Source, refuse_connect
from .options import ColumnChoice, Dialect, Options
from .result import Result

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def gon(points: Any, k: int | None = None, **options: Any) -> Result:
    """Gonzalez's farthest-first traversal, in this process: within a factor 2 of the optimum.

    `points` is an array with a point per row, or a pandas or Arrow table; no Spark is loaded for
    these. Anything that `mrg` takes is gathered on the driver. `start` is the row of the first
    center. The other options are those of `mrg`.

    >>> gon([[0, 0], [1, 0], [9, 9]], 2, start=1).center_rows.tolist()
    [1, 2]
    """
    return _fit("gon", points, k, options)


def mrg(points: Any, k: int | None = None, **options: Any) -> Result:
    """MapReduce Gonzalez on Spark: GON on each partition, then on the union. A factor 4, as a rule.

    `points` is an RDD of vectors, a DataFrame, or what `read_points` returns.

    Options:
        metric: "euclidean", "cosine", "haversine", "manhattan", "chebyshev", "hamming",
            "jaccard", or a function `metric(points, center)` that gives a distance per point.
        scale: "none", "standard" or "minmax".
        columns, exclude_columns: names, positions, or ranges such as "0-9".
        skip_bad_rows: count rows that cannot be used, instead of refusing them.
        refine, gap, max_passes, time_limit: lower the radius and raise the bound, and when to stop.
        radius: cover every row within this distance; k is then a cap, or None.
        outliers: how many rows may be left out, as a count or a share such as "0.1%".
        initial_centers: fixed centers, which do not count toward k.
        partitions, capacity, seed: the machines, the rows that each may hold, and the randomness.

    >>> rdd = spark.sparkContext.parallelize([[0.0], [1.0], [10.0], [11.0]], 2)
    >>> result = mrg(rdd, 2)
    >>> result.center_rows.tolist(), result.radius, result.guarantee
    ([0, 3], 1.0, 4.0)
    """
    return _fit("mrg", points, k, options)


def eim(points: Any, k: int | None = None, **options: Any) -> Result:
    """Iterative sampling on Spark, then GON on the sample: a factor 10, with high probability.

    `epsilon` (0.1) sets the sample's size, and `phi` (8) how many rows stay after each iteration;
    the guarantee needs phi above 5.15. The input and the other options are those of `mrg`.

    >>> line = spark.range(20_000).selectExpr("id % 2 * 100 + id / 20000 AS x")
    >>> eim(line, 2, phi=6).radius < 1
    True
    """
    return _fit("eim", points, k, options)


def read_points(
    spark: "SparkSession",
    path: Any,
    *more_paths: Any,
    columns: ColumnChoice = None,
    exclude_columns: ColumnChoice = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> Source:
    """Files as input for `mrg`, `eim` and `gon`. Only their heads are read here.

    A path is a file, a folder, a glob or a URI, or a list of those. The format and its dialect are
    found by looking; the last five arguments settle what looking cannot. `header` is a line
    number from 1, or 0 for none. The object returned is only for passing on.

    >>> path = tmp_path / "towns.csv"
    >>> _ = path.write_text("town;lat;lon\\nOslo;59,9;10,8\\nRome;41,9;12,5\\n")
    >>> round(mrg(read_points(spark, path), 1, metric="haversine").radius)
    2005
    """
    from .io.files import FileSource

    refuse_connect(spark)
    paths = [*(path if isinstance(path, list | tuple) else [path]), *more_paths]
    dialect = Dialect(
        delimiter=delimiter, decimal=decimal, encoding=encoding, header=header, sheet=sheet
    )
    source = FileSource([os.fspath(one) for one in paths], dialect, spark)
    source.choice = (columns, exclude_columns)
    return source


def _fit(algorithm: str, points: Any, k: int | None, given: dict[str, Any]) -> Result:
    if given.setdefault("algorithm", algorithm) != algorithm:
        raise InputError(f"{algorithm}() runs {algorithm}; call {given['algorithm']}() instead")
    options = Options.of(k=k, **given)
    source = _source_of(points)
    if source.context is None and algorithm != "gon":
        raise InputError(
            f"{algorithm} takes an RDD, a DataFrame or read_points(spark, path); for an array, "
            "use gon, or spark.sparkContext.parallelize"
        )
    return fit(source, options)


def _source_of(points: Any) -> Source:
    if isinstance(points, Source):
        return points
    if "pyspark" in sys.modules:
        from pyspark import RDD

        if isinstance(points, RDD):
            return RDDSource(points)
        if type(points).__module__.startswith("pyspark.sql"):
            from .io.dataframe import DataFrameSource

            return DataFrameSource(points)
    return ArraySource(points)
