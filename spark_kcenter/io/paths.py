"""From what the user typed to a list of files that can be opened anywhere."""

import glob
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

from ..errors import InputError, warn

_NOT_DATA = re.compile(r"(readme|licen[cs]e|thumbs\.db|desktop\.ini).*|.*\.(md|crc|html|png|pdf)")


def is_uri(path: str) -> bool:
    return re.match(r"[a-z][a-z0-9+.-]+:/", path, re.I) is not None


@dataclass(frozen=True, kw_only=True)
class File:
    name: str  # as the user would say it
    path: str
    size: int
    stamp: int  # when it was last changed
    folder_values: tuple[tuple[str, str], ...] = ()  # from folders named key=value

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def compressed(self) -> bool:
        with self._raw() as stream:
            return bool(stream.read(2) == b"\x1f\x8b")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unzipped. A change before or during the read is an error."""
        self.check_unchanged()
        try:
            with self._raw() as raw:
                stream: Any = gzip.GzipFile(fileobj=raw) if self.compressed else raw
                yield stream
        except (OSError, EOFError, zlib.error) as failure:
            cause = getattr(failure, "strerror", None) or str(failure).splitlines()[0]
            raise InputError(f"{self.name} cannot be read: {cause}") from None
        finally:
            self.check_unchanged()

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_unchanged(self) -> None:
        try:
            now = os.stat(self.path)
        except OSError:
            raise InputError(
                f"{self.path} is gone, or the executors cannot see it. On a cluster the path must "
                "be the same on every node: use a shared folder, or an hdfs or s3a URI"
            ) from None
        if (now.st_size, now.st_mtime_ns) != (self.size, self.stamp):
            raise InputError(f"{self.name} changed during the run; run again once it is complete")

    def _raw(self) -> IO[bytes]:
        return open(self.path, "rb")


def local_files(pattern: str) -> list[File]:
    """A file, the matches of a glob, or all below a folder, by name."""
    pattern = os.path.expanduser(pattern)
    matches = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
    if not matches:
        raise InputError(f"{pattern}: no such file or folder")
    files, root = [], os.path.dirname(re.split(r"[*?\[]", pattern)[0]) or "."
    for match in matches:
        if os.path.isdir(match):
            below = [
                os.path.relpath(os.path.join(folder, name), match).replace(os.sep, "/")
                for folder, _, names in os.walk(match, followlinks=True)
                for name in names
            ]
            inside = [os.path.join(match, name) for name in data_files(below, match)]
            files += [
                _file(path, os.path.relpath(path, match if match == pattern else root))
                for path in inside
            ]
        elif match == pattern or not os.path.basename(match).startswith("_"):
            files.append(_file(match, os.path.relpath(match, root) if match != pattern else ""))
    return list({file.path: file for file in files}.values())


def data_files(names: list[str], folder: str) -> list[str]:
    """Of the names below a folder, those that hold data, in order."""
    visible = [n for n in sorted(names) if not re.search(r"(^|/)(\.|~\$|_[^=/]*(/|$))", n)]
    if any(name.startswith("_delta_log/") for name in names):
        raise InputError(f"{folder} is a Delta table; read it with Spark and pass the DataFrame")
    data = [name for name in visible if not _NOT_DATA.fullmatch(name.rpartition("/")[2].lower())]
    if not data:
        raise InputError(f"{folder} has no data files in it")
    if others := sorted(set(visible) - set(data)):
        warn(f"not read as data in {folder}: {', '.join(others[:5])}")
    return data


def folder_values(relative: str) -> tuple[tuple[str, str], ...]:
    pairs = (part.split("=", 1) for part in relative.split("/")[:-1] if "=" in part)
    return tuple((unquote(key), unquote(value)) for key, value in pairs)


def _file(name: str, relative: str) -> File:
    if not os.path.isfile(name):
        raise InputError(f"{name} is not a regular file; the input is read more than once")
    status = os.stat(name)
    return File(
        name=name,
        path=os.path.abspath(name),
        size=status.st_size,
        stamp=status.st_mtime_ns,
        folder_values=folder_values(relative),
    )
