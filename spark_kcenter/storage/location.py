"""The interface to a file system: a path, and the few things that can be done with one.

To support another kind of file system, subclass `DirectLocation` and return it from `locate`.
"""

import posixpath
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from ..runtime import engine_for, is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

NANOSECONDS_PER_MILLISECOND = 10**6

T = TypeVar("T")
Item = TypeVar("Item")

# Calls a function of no arguments in a task on a Spark Connect server, and returns its result.
ServerRunner = Callable[[Callable[[], Any]], Any]


def server_runner_for(spark: "SparkSession") -> ServerRunner | None:
    """Return a function that runs a callable in a task and returns its result.

    A Spark Connect client needs one to reach storage that only the cluster can see. A classic
    driver reaches the storage itself, and gets None.
    """
    if not is_connect(spark):
        return None

    def run_on_cluster(work: Callable[[], Any]) -> Any:
        with engine_for(spark) as engine:
            step = "reaching the server's storage"
            return engine.map_in_tasks(step, lambda call: call(), [work])[0]

    return run_on_cluster


def root_of(path: str) -> str:
    """Return the top folder of a path's or a URI's file system.

    >>> root_of("s3a://bucket/a/b"), root_of("/a:b")
    ('s3a://bucket/', '/')
    """
    scheme_and_authority = re.match("[^:/]+:(//[^/]*)?", path)
    return "/" if scheme_and_authority is None else f"{scheme_and_authority[0]}/"


class Entry(NamedTuple):
    """What a file system reports about one file or folder.

    Attributes:
        name: The last part of the path.
        is_folder: Whether it is a folder, or a link to one.
        size: The bytes in a regular file. None for anything else, such as a folder or a pipe.
        modified: The time of the last change, in nanoseconds since 1970. None if unknown.
    """

    name: str
    is_folder: bool
    size: int | None = None
    modified: int | None = None


@dataclass(frozen=True)
class Location(ABC):
    """A path on some file system, which can be pickled and works alike on the driver and in a task.

    A Spark Connect client may have no access to the storage that its server uses. So code on the
    driver passes whatever touches the file system to `run`, which sends it to the server if need
    be. Of the other methods, only `write_bytes` does that by itself.

    Attributes:
        path: An absolute path, or a full URI.
        server_runner: The function that runs work on the Spark Connect server. None if this process
            reaches the file system itself.
        spark: The session by which a URI was located. None for a mounted path, and in a task.
    """

    path: str
    server_runner: ServerRunner | None = field(default=None, compare=False, repr=False)
    spark: "SparkSession | None" = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # A task reaches the file system itself, and the client's session cannot be pickled.
        return vars(self) | {"server_runner": None, "spark": None}

    # Paths. None of these touches the file system.

    def __str__(self) -> str:
        return self.path

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path.removesuffix('/')}/{name}")

    @property
    def name(self) -> str:
        """The last part of the path."""
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Self:
        """The folder that contains this path. The root is its own parent."""
        folder = posixpath.dirname(self.path)
        root = self.root
        # dirname knows nothing of URIs, and would go on to cut into "s3a://bucket/".
        if len(folder) <= len(root.path):
            return root
        return replace(self, path=folder)

    @property
    def root(self) -> Self:
        """The top folder of this file system."""
        return replace(self, path=root_of(self.path))

    def contains(self, other: "Location") -> bool:
        """Return whether `other` is this path or lies below it. Links are not followed."""
        prefix = f"{self.path.removesuffix('/')}/"
        return f"{other.path}/".startswith(prefix)

    # Running work.

    def run(self, work: Callable[[], T]) -> T:
        """Call `work` in a process that reaches this file system, and return its result."""
        if self.server_runner is None:
            return work()
        return self.server_runner(work)

    def each(self, work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """Return `work(item)` for each item, in order. A remote store overlaps the calls."""
        return [work(item) for item in items]

    def is_open_to_tasks(self) -> bool:
        """Return whether tasks can use this Location. If not, they need Spark's own readers."""
        return True

    # Reading.

    def afresh(self) -> Self:
        """Return this path without anything that is remembered about the file system."""
        return self

    @property
    @abstractmethod
    def is_remote(self) -> bool:
        """Whether reading a file again costs more than reading it from Spark's cache."""

    @abstractmethod
    def entry(self) -> Entry | None:
        """Return the status of this path, or None if nothing is there."""

    @abstractmethod
    def entries(self) -> list[Entry]:
        """Return the status of everything directly in this folder, in any order."""

    @abstractmethod
    def open(self, size: int | None = None) -> IO[bytes]:
        """Open this file for reading and seeking. Giving its size in bytes may save a request."""

    def read_bytes(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    def resolved(self) -> Self:
        """Return this path with its symbolic links followed, where the file system has any."""
        return self

    def files(self) -> Iterator[str]:
        """Yield the relative path of every file below this folder. A link counts as a file."""
        for entry in self.entries():
            child = self / entry.name
            # A link resolves to some other place than its own.
            if entry.is_folder and child.resolved() == self.resolved() / entry.name:
                for path in child.files():
                    yield f"{entry.name}/{path}"
            else:
                yield entry.name

    # Writing.

    @abstractmethod
    def write_bytes(self, content: bytes) -> None:
        """Create or replace this file, by way of the Spark Connect server if need be."""

    @abstractmethod
    def delete(self) -> None:
        """Delete this file, or this folder with all that is in it. A missing path is no error."""


class DirectLocation(Location):
    """A Location that the operating system or Hadoop's client reaches, with no Spark job between.

    Only such a one can be written as a stream, renamed and marked.
    """

    @property
    @abstractmethod
    def renames_folders_atomically(self) -> bool:
        """Whether a folder is renamed in one step. An object store copies it a file at a time."""

    @abstractmethod
    def create(self) -> AbstractContextManager[IO[bytes]]:
        """Open this file for writing, making any missing folders.

        The bytes are durable once the `with` block ends.
        """

    def write_bytes(self, content: bytes) -> None:
        def write() -> None:
            with self.create() as stream:
                stream.write(content)

        self.run(write)

    @abstractmethod
    def make_folder(self, *, world_writable: bool = False) -> None:
        """Make this folder and any missing parents.

        `world_writable` lets executors write in it even if they run as another user.
        """

    @abstractmethod
    def rename(self, target: Self) -> None:
        """Move this file or folder to `target`, which must be free and in a folder that exists."""

    def swap_in(self, target: Self) -> bool:
        """Take the place of an existing `target` in one step, and return whether that was possible.

        The old target may be left at this path, for the caller to delete.
        """
        return False

    @abstractmethod
    def mark(self, final: Self) -> Self | None:
        """Record that this program wrote this file, which is about to be renamed to `final`.

        Return the file that holds the mark, if it takes one. Any mark of `final` stays valid.
        """

    def mark_file(self) -> Self | None:
        """Return the file that holds this file's mark, if any. It is useless once this is gone."""
        return None

    @abstractmethod
    def is_marked(self) -> bool | None:
        """Return whether this file has been marked, or None if the file system keeps no marks."""
