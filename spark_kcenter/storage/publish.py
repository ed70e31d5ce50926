"""Output that appears whole or not at all, and replaces only what this program wrote."""

import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..errors import InputError
from .guards import MANIFEST, UNFINISHED, foreign_in, is_our_file, manifest
from .location import Location


class Stage(NamedTuple):
    """Where output is put together."""

    new: Location  # the file or the folder to be
    scratch: Location  # a folder for anything else
    adopted: dict[str, Location]  # scratch files that belong in the folder, by their names there


class Destination:
    """A place for output, checked before the work starts and again before it is replaced."""

    def __init__(
        self, name: str, location: Location, *, overwrite: bool, inputs: Sequence[Location] = ()
    ) -> None:
        self.name, self.overwrite = name, overwrite
        self.location = location.resolved() if location.courier is None else location
        self._host, self._pid = socket.gethostname(), os.getpid()
        for given in (one.resolved() for one in inputs):
            if self.location.holds(given):
                raise InputError(f"writing {name} would replace the input; choose another --output")
            if given.holds(self.location):
                raise InputError(f"{name} is inside the input {given}; choose another --output")
        if self.location == self.location.root:
            raise InputError(f"{name} is the root of its file system; name a folder in it")
        self.location.run(self._check_beforehand)

    @contextmanager
    def staged(self) -> Iterator[Stage]:
        """What is staged takes the destination's place once the block ends without an error."""
        scratch = self._scratch_in(self.location.parent)
        stage, abandoned = Stage(scratch / "new", scratch, {}), self._abandoned()

        def prepare() -> None:
            for folder in abandoned:
                _discard(folder)
            scratch.make_folder()

        scratch.run(prepare)
        try:
            yield stage
            scratch.run(lambda: self._publish(stage))
        finally:
            with suppress(Exception):  # if the store is gone, the first error says so
                scratch.run(scratch.delete)

    def _scratch_in(self, folder: Location, pid: int | str | None = None) -> Location:
        owner = self._pid if pid is None else pid
        return folder / f".{self.location.name}.partial-{self._host}-{owner}"

    def _abandoned(self) -> list[Location]:
        """Scratch folders of runs on this host that were killed."""
        folder = self.location.parent
        prefix = self._scratch_in(folder, "").name
        entries = folder.run(lambda: folder.entries() if folder.entry() else [])
        owners = [e.name.removeprefix(prefix) for e in entries if e.name.startswith(prefix)]
        dead = [pid for pid in owners if pid.isdecimal() and not _is_running(int(pid))]
        return [self._scratch_in(folder, pid) for pid in dead]

    def _check_beforehand(self) -> None:
        """Only a real write shows that one is allowed."""
        folder = self.location.parent
        try:
            self._check_replaceable()
            while (entry := folder.entry()) is None and folder != folder.root:
                folder = folder.parent
            if entry and not entry.is_folder:
                raise NotADirectoryError
            # An object store may allow a prefix, and nothing above it.
            probe = self._scratch_in(
                folder if folder.renames_folders_at_once else self.location.parent
            )
            try:
                (probe / "probe").write_bytes(b"probe")
            finally:
                _discard(probe)
        except OSError:
            raise InputError(
                f"cannot write {self.name}: {folder} is not a folder you may write in"
            ) from None

    def _check_replaceable(self) -> None:
        target = self.location
        if (entry := target.entry()) is None:
            return
        names = {inside.name for inside in target.entries()} if entry.is_folder else {entry.name}
        if names and UNFINISHED not in names and not self.overwrite:
            raise InputError(f"{self.name} exists; give --overwrite to replace it, or another path")
        if entry.is_folder:
            foreign = foreign_in(target)
        else:
            foreign = None if entry.size >= 0 and is_our_file(target) else entry.name
        if foreign:
            raise InputError(
                f"not replacing {self.name}: spark-kcenter did not write {foreign}; move that "
                "away, or choose another --output"
            )

    def _publish(self, stage: Stage) -> None:
        target, new, entry = self.location, stage.new, stage.new.entry()
        self._check_replaceable()
        if entry is None or entry.is_folder:
            files = stage.adopted | {name: new / name for name in (new.files() if entry else ())}
            if not target.renames_folders_at_once:
                return _move_in_one_by_one(files, target)
            (new / MANIFEST).write_bytes(manifest(files))
            new.each(lambda name: files[name].rename(new / name), list(stage.adopted))
        elif not target.name.lower().endswith(".parquet"):
            new.mark(target)
        if target.entry() is None:
            new.rename(target)
        elif not new.swap_in(target):
            aside = target.parent / f"{target.name}.previous-{self._pid}"  # outlives a kill here
            target.rename(aside)
            new.rename(target)
            aside.delete()
        return None


def _move_in_one_by_one(files: dict[str, Location], target: Location) -> None:
    """For as long as the folder is neither the old nor the new one, it says so."""
    entry, names = target.entry(), list(files)
    if entry and not entry.is_folder:
        target.delete()
    old = set(target.files()) - {UNFINISHED} if entry and entry.is_folder else set()
    (target / UNFINISHED).write_bytes(manifest(old | set(names)))
    target.each(lambda name: (target / name).delete(), list(old))
    for folder in {(target / name).parent for name in names}:
        folder.make_folder()
    target.each(lambda name: files[name].rename(target / name), names)
    (target / MANIFEST).write_bytes(manifest(names))
    (target / UNFINISHED).delete()


def _discard(scratch: Location) -> None:
    with suppress(OSError, InputError):
        scratch.delete()


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return pid != os.getpid()
