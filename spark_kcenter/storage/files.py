"""An input file as it was when listed, which can be opened anywhere."""

import gzip
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import IO, Any

from ..errors import InputError
from .location import Entry, Location

_GZIP = b"\x1f\x8b"


@dataclass(frozen=True, kw_only=True)
class File:
    name: str  # as the user would say it
    location: Location
    size: int
    stamp: int  # when it was last changed
    folder_values: tuple[tuple[str, str], ...] = ()  # from folders named key=value
    start: bytes = field(default=b"", repr=False)  # the first bytes, if fetched already

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def compressed(self) -> bool:
        return self.with_start(len(_GZIP)).start.startswith(_GZIP)

    def with_start(self, size: int) -> "File":
        """The same file, of which that many bytes can be looked at without another request."""
        if len(self.start) >= min(size, self.size):
            return self
        with self._raw() as raw:
            return replace(self, start=raw.read(size))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unzipped. A change before or during the read is an error."""
        with self._raw() as raw:
            zipped = raw.read(len(_GZIP)) == _GZIP
            raw.seek(0)
            stream: Any = gzip.GzipFile(fileobj=raw) if zipped else raw
            yield stream
        if len(self.start) < self.size:
            self.check_unchanged(self.location.entry())

    def head(self, size: int) -> bytes:
        if size <= len(self.start) and not self.compressed:
            return self.start[:size]
        with self.open() as stream:
            return stream.read(size)

    def check_unchanged(self, now: Entry | None) -> None:
        if now is None and not self.location.is_remote:
            raise InputError(
                f"{self.location} is gone, or the executors cannot see it. On a cluster the path "
                "must be the same on every node: use a shared folder, or an hdfs or s3a URI"
            )
        if now is None or (now.size, now.stamp) != (self.size, self.stamp):
            raise InputError(f"{self.name} changed during the run; run again once it is complete")

    @contextmanager
    def _raw(self) -> Iterator[IO[bytes]]:
        whole = len(self.start) == self.size
        try:
            with io.BytesIO(self.start) if whole else self.location.open(self.size) as raw:
                yield raw
        except Exception as failure:
            self.check_unchanged(self.location.entry())  # which would explain anything
            if not isinstance(failure, OSError | EOFError | zlib.error):
                raise
            cause = getattr(failure, "strerror", None) or str(failure).splitlines()[0]
            raise InputError(f"{self.name} cannot be read: {cause}") from None


def check_unchanged(files: Sequence[File]) -> None:
    """Where a folder holds many of them, by listing it once."""
    folders: dict[Location, list[File]] = {}
    for file in files:
        folders.setdefault(file.location.parent, []).append(file)

    def check(folder: Location) -> None:
        many = len(folders[folder]) > 8 and folder.entry() is not None
        listed = {entry.name: entry for entry in folder.entries()} if many else {}
        for file in folders[folder]:
            file.check_unchanged(listed.get(file.location.name) or file.location.entry())

    anywhere = next((folder for folder in folders if folder.courier), next(iter(folders)))
    anywhere.run(lambda: anywhere.each(check, list(folders)))
