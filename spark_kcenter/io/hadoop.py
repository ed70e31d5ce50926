"""Hadoop's file systems, reached through the driver's JVM, so with Spark's own credentials."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from py4j.protocol import Py4JJavaError

from ..errors import InputError


@contextmanager
def file_system(spark: Any, uri: str) -> Iterator[tuple[Any, Any]]:
    """The FileSystem and Path objects for a URI."""
    try:
        path = hadoop_path(spark, uri)
        yield path.getFileSystem(spark.sparkContext._jsc.hadoopConfiguration()), path
    except Py4JJavaError as failure:
        cause = failure.java_exception.toString().splitlines()[0]
        raise InputError(f"Spark cannot reach {uri}; check the URI and --conf: {cause}") from None


def hadoop_path(spark: Any, uri: str) -> Any:
    return spark.sparkContext._jvm.org.apache.hadoop.fs.Path(uri)


class HadoopStream(io.RawIOBase):
    """A seekable stream, for looking at a file's head or footer on the driver."""

    def __init__(self, spark: Any, uri: str, size: int) -> None:
        with file_system(spark, uri) as (system, path):
            self._stream = system.open(path)
        self._tools = spark.sparkContext._jvm.org.apache.commons.io.IOUtils  # also on Java 8
        self._size, self._at = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._at)
        if count <= 0:
            return 0
        self._stream.seek(self._at)
        buffer[:count] = self._tools.toByteArray(self._stream, count)
        self._at += count
        return count

    def close(self) -> None:
        if not self.closed and hasattr(self, "_stream"):
            self._stream.close()
        super().close()
