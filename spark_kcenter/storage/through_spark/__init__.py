"""Reaching a store through Spark's own readers and writers alone.

That is slower than Hadoop's client in `hadoop`, and cannot rename or delete, but it works wherever
`spark.read` does, and needs no second JVM.

- `location` lists, reads and writes small files for a Spark Connect client, which has no JVM.
- `copies` brings files of any size to the tasks.
"""

from .location import SparkLocation

__all__ = ["SparkLocation"]
