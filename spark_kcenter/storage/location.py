"""A path on some file system, and the few things that can be done with one."""

import posixpath
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import IO, Any, NamedTuple, Self, TypeVar

T = TypeVar("T")

Courier = Callable[[Callable[[], Any]], Any]


class Entry(NamedTuple):
    name: str
    is_folder: bool
    size: int  # -1 for what is neither a folder nor a regular file
    stamp: int  # when it was last changed


@dataclass(frozen=True)
class Location(ABC):
    """Works alike on the driver and in a task.

    The client of Spark Connect may reach no storage at all. It has a `courier`, which takes work
    to the server, so the driver's code goes through `run`.
    """

    path: str  # absolute
    courier: Courier | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"courier": None}

    def __str__(self) -> str:
        return self.path

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path.removesuffix('/')}/{name}")

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Self:
        folder, root = posixpath.dirname(self.path), self.root.path
        return replace(self, path=folder if len(folder) > len(root) else root)

    @property
    def root(self) -> Self:
        return replace(self, path="/")

    def holds(self, other: "Location") -> bool:
        """Whether the other is this one, or below it."""
        return f"{other.path}/".startswith(f"{self.path.removesuffix('/')}/")

    def run(self, work: Callable[[], T]) -> T:
        """Do the work where this file system can be reached."""
        return work() if self.courier is None else self.courier(work)

    def read_bytes(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    def write_bytes(self, content: bytes) -> None:
        def write() -> None:
            with self.create() as stream:
                stream.write(content)

        self.run(write)

    def files(self) -> Iterator[str]:
        """The relative paths of all files below this folder. Links count as files."""
        for entry in self.entries():
            below = self / entry.name
            if entry.is_folder and below.resolved() == self.resolved() / entry.name:
                yield from (f"{entry.name}/{name}" for name in below.files())
            else:
                yield entry.name

    def each(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Many requests, at once where each has to wait for a network."""
        return list(map(work, items))

    def resolved(self) -> Self:
        """With symbolic links followed."""
        return self

    @property
    @abstractmethod
    def is_remote(self) -> bool:
        """Whether reading again costs more than reading from Spark's cache."""

    @property
    @abstractmethod
    def renames_folders_at_once(self) -> bool:
        """False for an object store, which copies them a file at a time."""

    @abstractmethod
    def entry(self) -> Entry | None:
        """None if nothing is there."""

    @abstractmethod
    def entries(self) -> list[Entry]:
        """What is in this folder, in any order."""

    @abstractmethod
    def open(self, size: int | None = None) -> IO[bytes]:
        """For reading and seeking. Giving the size spares asking for it."""

    @abstractmethod
    def create(self) -> AbstractContextManager[IO[bytes]]:
        """For writing, with any missing folders. The bytes are durable once the block ends."""

    @abstractmethod
    def make_folder(self, *, for_anyone: bool = False) -> None:
        """With any missing parents."""

    @abstractmethod
    def rename(self, target: Self) -> None:
        """To a place that is free, in a folder that exists."""

    @abstractmethod
    def delete(self) -> None:
        """With all below it, if it is there."""

    def swap_in(self, target: Self) -> bool:
        """Take an existing target's place in one step, or return False where that can't be done."""
        return False

    @abstractmethod
    def mark(self, final: Self) -> None:
        """Note that this program wrote this file, which is about to become `final`."""

    @abstractmethod
    def is_marked(self) -> bool | None:
        """None where the file system cannot keep such a note."""
