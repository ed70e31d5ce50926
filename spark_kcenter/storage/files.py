"""Reading an input file, and noticing if it has changed since it was listed.

A run may read a file several times, in different tasks. If it changed in between, the passes would
see different rows, so a `File` remembers its size and modification time and compares them.
"""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import IO, cast

from ..errors import InputError
from .location import Entry, Location

_GZIP_MAGIC = b"\x1f\x8b"

# A second and a millisecond, to which a file system may round a time.
_COARSE_UNITS_IN_NANOSECONDS = (10**9, 10**6)


@dataclass(frozen=True, kw_only=True)
class File:
    """An input file as it was when listed. It can be sent to a task and opened there.

    Attributes:
        name: The path as the user would write it, for messages.
        location: Where the file is.
        size: Its length in bytes as stored, so before any gzip is undone.
        modified: The time of its last change, as in `Entry`.
        folder_values: The (key, value) of each folder named key=value on the way to it.
        first_bytes: As much of its start, as stored, as has been fetched so far.
    """

    name: str
    location: Location
    size: int
    modified: int | None
    folder_values: tuple[tuple[str, str], ...] = ()
    first_bytes: bytes = field(default=b"", repr=False)

    @property
    def suffix(self) -> str:
        """The extension in lower case, ignoring a final .gz: ".csv" for "A.CSV.gz"."""
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def compressed(self) -> bool:
        """Whether the content is gzipped, whatever the name says."""
        return self.with_first_bytes(len(_GZIP_MAGIC)).first_bytes.startswith(_GZIP_MAGIC)

    def with_first_bytes(self, size: int) -> "File":
        """Return this file with its first `size` bytes fetched, so they cost no further request."""
        if len(self.first_bytes) >= min(size, self.size):
            return self
        with self._open_as_stored() as stored:
            return replace(self, first_bytes=stored.read(size))

    def head(self, size: int) -> bytes:
        """Return up to `size` bytes from the start of the content, with any gzip undone."""
        if size <= len(self.first_bytes) and not self.compressed:
            return self.first_bytes[:size]
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the content, with any gzip undone.

        Raises InputError if the file cannot be read, or has changed by the time the block ends.
        """
        with self._open_as_stored() as stored:
            is_gzipped = stored.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
            stored.seek(0)
            if is_gzipped:
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stored))
            else:
                yield stored
        needed_the_file_system = len(self.first_bytes) < self.size
        if needed_the_file_system:
            self.check_against(self.location.entry())

    def check_against(self, current: Entry | None) -> None:
        """Raise InputError unless the file's current status is the one it was listed with."""
        if current is None and not self.location.is_remote:
            raise InputError(
                f"{self.location} is gone, or the executors cannot see it. On a cluster the path "
                "must be the same on every node: use a shared folder, or an hdfs or s3a URI"
            )
        is_unchanged = (
            current is not None
            and current.size == self.size
            and _may_be_same_time(current.modified, self.modified)
        )
        if not is_unchanged:
            raise InputError(f"{self.name} changed during the run; run again once it is complete")

    @contextmanager
    def _open_as_stored(self) -> Iterator[IO[bytes]]:
        """Open the stored bytes, and turn a failure to read them into an InputError."""
        try:
            if len(self.first_bytes) == self.size:
                stream: IO[bytes] = io.BytesIO(self.first_bytes)
            else:
                stream = self.location.open(self.size)
            with stream:
                yield stream
        except Exception as failure:
            # A change would explain any failure, even a parser's, so it is reported first.
            self.check_against(self.location.entry())
            if isinstance(failure, OSError | EOFError | zlib.error):
                raise InputError(f"{self.name} cannot be read: {_cause_of(failure)}") from None
            raise


def _may_be_same_time(first: int | None, second: int | None) -> bool:
    """Return whether two times are equal, or one may be the other after rounding.

    One store can report both: MinIO lists milliseconds, but gives one file's time in seconds.
    """
    if first is None or second is None:
        return first == second
    for unit in _COARSE_UNITS_IN_NANOSECONDS:
        if first % unit == 0 or second % unit == 0:
            return abs(first - second) < unit
    return first == second


def _cause_of(failure: Exception) -> str:
    """Return the reason for a failed read in one line, without the path that OSError adds."""
    if isinstance(failure, OSError) and failure.strerror:
        return failure.strerror
    lines = str(failure).strip().splitlines()
    return lines[0] if lines else type(failure).__name__
