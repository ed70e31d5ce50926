"""A path on a Hadoop file system."""

import hashlib
import io
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Any, Self, TypeVar

from py4j.protocol import Py4JJavaError

from ...runtime import courier_for
from ..location import Entry, Location
from .client import Access, Client
from .failures import explained, is_not_found
from .streams import Download, Upload

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")

_ATOMIC_RENAME = ("hdfs:", "webhdfs:", "swebhdfs:")
_REQUESTS_AT_ONCE = 8
_SMALL_BYTES = 2**18  # fetched in one request, which costs less than two seeks
_STATUS = re.compile(
    r"\{path=(.*?); isDirectory=(true|false)(?:; length=(\d+).*?)?; modification_time=(-?\d+);"
)


@dataclass(frozen=True, kw_only=True)
class OnHadoop(Location):
    access: Access

    is_remote = True

    @classmethod
    def at(cls, path: str, spark: "SparkSession") -> Self:
        """Raises at once if the store cannot be reached."""
        access = Access.of(spark)

        def qualified() -> str:
            with explained(path):
                return Client.of(access).qualified(path)

        unqualified = cls(path, courier_for(spark), access=access)
        return replace(unqualified, path=unqualified.run(qualified))

    @property
    def root(self) -> Self:
        return replace(self, path=re.findall(r"^[^:]+:(?://[^/]*)?", self.path)[0] + "/")

    @property
    def renames_folders_at_once(self) -> bool:
        return self.path.startswith(_ATOMIC_RENAME)

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        if len(items) < 2:
            return super().each(work, items)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            return list(threads.map(work, items))

    def entry(self) -> Entry | None:
        with self._calling() as (_, system, path):
            try:
                status = system.getFileStatus(path)
            except Py4JJavaError as failure:
                if is_not_found(failure):
                    return None
                raise
            return _entries([status], status.toString())[0]

    def entries(self) -> list[Entry]:
        with self._calling() as (client, system, path):
            statuses = system.listStatus(path)
            return _entries(statuses, client.arrays.toString(statuses))

    def open(self, size: int | None = None) -> IO[bytes]:
        with self._calling() as (client, system, path):
            size = system.getFileStatus(path).getLen() if size is None else size
            download = Download(client, system.open(path), size, self.path)
        if size > _SMALL_BYTES:
            return io.BufferedReader(download, _SMALL_BYTES // 4)
        with download:
            return io.BytesIO(download.read(size))

    @contextmanager
    def create(self) -> Iterator[IO[bytes]]:
        with self._calling() as (client, system, path):
            upload = Upload(client, system.create(path), self.path)
        with io.BufferedWriter(upload, 2**22) as stream:
            yield stream

    def make_folder(self, *, for_anyone: bool = False) -> None:
        with self._calling() as (_, system, path):  # tasks act as the driver's user
            system.mkdirs(path)

    def rename(self, target: Self) -> None:
        with self._calling() as (client, system, path):
            if not system.rename(path, client.path(target.path)):
                raise OSError(f"could not rename {self} to {target}")

    def delete(self) -> None:
        with self._calling() as (_, system, path):
            system.delete(path, True)

    def mark(self, final: Self) -> None:
        final._note.write_bytes(self._fingerprint())

    def is_marked(self) -> bool:
        return self._note.entry() is not None and self._note.read_bytes() == self._fingerprint()

    @property
    def _note(self) -> Self:
        """A hidden file beside this one, as object stores have no attributes to set."""
        return self.parent / f".{self.name}.spark_kcenter"

    def _fingerprint(self) -> bytes:
        with self.open() as stream:
            head, size = stream.read(2**16), stream.seek(0, io.SEEK_END)
        return f"{size} {hashlib.sha256(head).hexdigest()}\n".encode()

    @contextmanager
    def _calling(self) -> Iterator[tuple[Client, Any, Any]]:
        """The client, and Hadoop's FileSystem and Path."""
        with explained(self.path):
            client = Client.of(self.access)
            yield client, client.file_system(self.root.path), client.path(self.path)


def _entries(statuses: Any, as_text: str) -> list[Entry]:
    """The text of a listing takes one call, where its objects take several for each file."""
    facts = _STATUS.findall(as_text)
    # A status that wraps another, as viewfs makes them, prints its own empty fields.
    if len(facts) != len(statuses) or any(stamp == "0" for *_, stamp in facts):
        facts = [
            (s.getPath().toString(), str(s.isDirectory()), s.getLen(), s.getModificationTime())
            for s in statuses
        ]
    return [
        Entry(path.rpartition("/")[2], folder.lower() == "true", int(size or 0), int(stamp))
        for path, folder, size, stamp in facts
    ]
