"""Output that appears whole or not at all, and replaces only what this program wrote."""

import ctypes
import errno
import json
import os
import re
import shutil
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .paths import is_uri

MANIFEST = "_spark_kcenter.json"  # in a folder: the files that were written there
PARQUET_MARK = b"spark_kcenter.written"  # in a Parquet file's metadata
_ATTRIBUTE = "user.spark_kcenter"  # an extended attribute of any other file
_CSV_MARK = re.compile(rb",cluster(\.\d+)?,distance(\.\d+)?\r\n")
_HARMLESS = {MANIFEST, ".DS_Store", "Thumbs.db"}


class Destination:
    """A path for output, checked before the work starts and again before it is replaced."""

    def __init__(self, path: str, *, overwrite: bool, inputs: Sequence[str] = ()) -> None:
        if is_uri(path):
            raise InputError(f"--output must be a path on a mounted file system, not {path}")
        self.name, self.path = path, Path(path).expanduser().resolve()
        self.overwrite = overwrite
        local = (re.sub("^file:(//)?", "", one) for one in inputs)
        for given in (Path(one).expanduser().resolve() for one in local if not is_uri(one)):
            if given.is_relative_to(self.path):
                raise InputError(f"writing {path} would replace the input; choose another --output")
            if self.path.is_relative_to(given):
                raise InputError(f"{path} is inside the input {given}; choose another --output")
        self._check()
        folder = next(parent for parent in self.path.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {path}: {folder} is not a folder you may write in")

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A path to write a file or a folder at, beside which scratch files may lie.

        It takes the destination's place in one step once the block ends without an error.
        """
        self.path.parent.mkdir(parents=True, exist_ok=True)
        prefix = f".{self.path.name}.partial-{socket.gethostname()}-"
        _remove_abandoned(self.path.parent, prefix)
        scratch = self.path.with_name(f"{prefix}{os.getpid()}")
        scratch.mkdir()
        try:
            yield (new := scratch / "new")
            if new.is_dir():
                (new / MANIFEST).write_text(json.dumps({"files": _files_in(new)}, indent=1))
            else:
                with suppress(AttributeError, OSError):
                    os.setxattr(new, _ATTRIBUTE, b"1")
            _sync(new)
            self._check()
            _swap_in(new, self.path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _check(self) -> None:
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return
        if not self.overwrite:
            raise InputError(f"{self.name} exists; give --overwrite to replace it, or another path")
        if foreign := _foreign(self.path):
            raise InputError(
                f"not replacing {self.name}: spark-kcenter did not write {foreign}; move that "
                "away, or choose another --output"
            )


def _foreign(path: Path) -> str | None:
    """The name of something at or below the path that this program did not write."""
    if path.is_dir():
        ours = set(_HARMLESS)
        with suppress(OSError, ValueError, KeyError, TypeError):
            ours.update(json.loads((path / MANIFEST).read_text())["files"])
        return next((name for name in _files_in(path) if name not in ours), None)
    if path.is_file():
        with path.open("rb") as stream:
            first_line = stream.readline(2**24)
            if first_line.startswith(b"PAR1"):
                stream.seek(-8, os.SEEK_END)
                footer = int.from_bytes(stream.read(4), "little")
                stream.seek(max(0, stream.tell() - 4 - footer))
                return None if PARQUET_MARK in stream.read() else path.name
        try:
            os.getxattr(path, _ATTRIBUTE)
            return None
        except (AttributeError, OSError) as failure:
            # Only where files cannot carry the mark does the header have to stand in for it.
            if getattr(failure, "errno", None) != errno.ENODATA and _CSV_MARK.search(first_line):
                return None
    return path.name


def _files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _sync(path: Path) -> None:
    for file in [path / name for name in _files_in(path)] if path.is_dir() else [path]:
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def _swap_in(new: Path, target: Path) -> None:
    if not target.exists() or (new.is_file() and target.is_file()):
        os.replace(new, target)
    elif not _exchange(new, target):
        aside = target.with_name(f"{target.name}.previous-{os.getpid()}")  # outlives a kill here
        target.rename(aside)
        new.rename(target)
        aside.rename(new)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two paths atomically, where the system can."""
    libc, here, exchange = ctypes.CDLL(None), -100, 2
    if hasattr(libc, "renameat2"):  # Linux
        return bool(libc.renameat2(here, bytes(a), here, bytes(b), exchange) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(a), bytes(b), exchange) == 0


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Scratch folders of runs on this host that were killed."""
    for path in folder.iterdir():
        owner = path.name.removeprefix(prefix)
        if path.name.startswith(prefix) and owner.isdecimal() and not _is_running(int(owner)):
            shutil.rmtree(path, ignore_errors=True)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return pid != os.getpid()
