"""Passing bytes between Python and a JVM on the same machine."""

import os
import tempfile
import weakref
from collections.abc import Callable
from typing import Any


class Hatch:
    """A nameless scratch file that both hold open. Py4J itself would send the bytes as text."""

    def __init__(self, java_class: Callable[[str], Any]) -> None:
        self._descriptor, name = tempfile.mkstemp(prefix="spark-kcenter-")
        weakref.finalize(self, os.close, self._descriptor)
        try:
            self._file = java_class("java.io.RandomAccessFile")(name, "rw")
        finally:
            os.unlink(name)
        self._into = java_class("java.io.FileOutputStream")(self._file.getFD())
        self._out_of = java_class("java.io.FileInputStream")(self._file.getFD())
        self._copy = java_class("org.apache.commons.io.IOUtils").copyLarge

    def receive(self, stream: Any, buffer: memoryview) -> int:
        """Fill the buffer from a Java InputStream, as far as that goes."""
        self._file.seek(0)
        count = self._copy(stream, self._into, 0, len(buffer))
        return os.preadv(self._descriptor, [buffer[:count]], 0)

    def send(self, content: memoryview, stream: Any) -> int:
        """Write the content, or its start, to a Java OutputStream."""
        count = os.pwrite(self._descriptor, content, 0)
        self._file.seek(0)
        return int(self._copy(self._out_of, stream, 0, count))
