"""A file system that the operating system has mounted."""

import ctypes
import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO, Self

from .location import Entry, Location

_ATTRIBUTE = "user.spark_kcenter"


class Mounted(Location):
    is_remote = False
    renames_folders_at_once = True

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> Self:
        given = os.path.expanduser(path)
        # After a link, .. leads to the parent of its target.
        return cls(os.path.realpath(given) if ".." in given.split("/") else os.path.abspath(given))

    def resolved(self) -> Self:
        return replace(self, path=os.path.realpath(self.path))

    def entry(self) -> Entry | None:
        try:
            status = os.stat(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        size = status.st_size if stat.S_ISREG(status.st_mode) else -1
        return Entry(self.name, stat.S_ISDIR(status.st_mode), size, status.st_mtime_ns)

    def entries(self) -> list[Entry]:
        def entry(name: str) -> Entry:
            with suppress(OSError):
                if found := (self / name).entry():
                    return found
            return Entry(name, False, -1, 0)  # such as a link that leads nowhere

        return list(map(entry, os.listdir(self.path)))

    def open(self, size: int | None = None) -> IO[bytes]:
        return open(self.path, "rb")

    @contextmanager
    def create(self) -> Iterator[IO[bytes]]:
        self.parent.make_folder()
        with open(self.path, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def make_folder(self, *, for_anyone: bool = False) -> None:
        os.makedirs(self.path, exist_ok=True)
        if for_anyone:
            os.chmod(self.path, 0o777)

    def rename(self, target: Self) -> None:
        os.replace(self.path, target.path)

    def delete(self) -> None:
        with suppress(FileNotFoundError):
            (shutil.rmtree if os.path.isdir(self.path) else os.unlink)(self.path)

    def swap_in(self, target: Self) -> bool:
        if os.path.isfile(self.path) and os.path.isfile(target.path):
            self.rename(target)
            return True
        a, b = os.fsencode(self.path), os.fsencode(target.path)
        libc, here, exchange = ctypes.CDLL(None), -100, 2
        if hasattr(libc, "renameat2"):  # Linux
            return bool(libc.renameat2(here, a, here, b, exchange) == 0)
        return hasattr(libc, "renamex_np") and libc.renamex_np(a, b, exchange) == 0

    def mark(self, final: Self) -> None:
        with suppress(AttributeError, OSError):
            os.setxattr(self.path, _ATTRIBUTE, b"1")

    def is_marked(self) -> bool | None:
        try:
            return bool(os.getxattr(self.path, _ATTRIBUTE))
        except (AttributeError, OSError) as failure:
            return False if getattr(failure, "errno", None) == errno.ENODATA else None
