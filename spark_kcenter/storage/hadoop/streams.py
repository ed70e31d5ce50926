"""Hadoop's streams as Python's."""

import io
from typing import Any

from .client import Client
from .failures import explained

_MOST_AT_ONCE = 2**24  # bounds the hatch


class _Stream(io.RawIOBase):
    def __init__(self, client: Client, stream: Any, uri: str) -> None:
        self._client, self._stream, self._uri, self._at = client, stream, uri, 0

    def tell(self) -> int:
        return self._at

    def close(self) -> None:
        if not self.closed:
            super().close()
            with explained(self._uri):
                self._stream.close()


class Download(_Stream):
    def __init__(self, client: Client, stream: Any, size: int, uri: str) -> None:
        super().__init__(client, stream, uri)
        self._size, self._stream_at = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = min(self._size - self._at, _MOST_AT_ONCE)
        if count <= 0:
            return 0
        with explained(self._uri):
            if self._at != self._stream_at:
                self._stream.seek(self._at)
            count = self._client.hatch.receive(self._stream, memoryview(buffer).cast("B")[:count])
        self._at = self._stream_at = self._at + count
        return count


class Upload(_Stream):
    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        some = memoryview(content).cast("B")[:_MOST_AT_ONCE]
        with explained(self._uri):
            count = self._client.hatch.send(some, self._stream)
        self._at += count
        return count
