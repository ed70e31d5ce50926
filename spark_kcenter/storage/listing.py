"""Turning what the user typed into a list of input files, by the same rules on every file system.

A search starts from a base: the path itself if it exists, or else the part of a glob before its
first wildcard. Paths in this module are relative to that base, which is itself the empty path.
Folders are listed a level at a time, so that a remote store can list a level's folders at once.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import unquote

from ..errors import InputError, warn
from . import globs, layouts
from .files import File
from .guards import UNFINISHED, unfinished_error
from .location import Entry, Location

# The lower-case names of files that often lie beside data. In a folder, they are left out.
_NOT_DATA = re.compile(r"(readme|licen[cs]e|thumbs\.db|desktop\.ini).*|.*\.(md|crc|html|png|pdf)")
# The warning about those names this many files: enough to see what they are, in one line.
_MAX_FILES_IN_WARNING = 5

_BASE_ITSELF = ""

# Files and folders, by their paths relative to the base.
_Entries = dict[str, Entry]


@dataclass(frozen=True)
class _Base:
    """Where a search starts, and its name as the user typed it."""

    location: Location
    name: str

    def location_of(self, path: str) -> Location:
        return self.location if path == _BASE_ITSELF else self.location / path


def list_files(pattern: str, location: Location) -> list[File]:
    """Return the file, the data files below the folder, or the matches of the glob, by name.

    `pattern` is what the user typed, and `location` is what `locate` made of it.
    """
    try:
        files = location.run(lambda: _list_files(pattern, location))
    except OSError as failure:
        unreadable = failure.filename or pattern
        raise InputError(f"{unreadable} cannot be read: {failure.strerror}") from None
    if location.server_runner is None:
        return files
    # The files were listed in a task, so their Locations do not know the way to the server.
    return [
        replace(file, location=replace(file.location, server_runner=location.server_runner))
        for file in files
    ]


def _list_files(pattern: str, location: Location) -> list[File]:
    """Do the work of `list_files`, in a process that reaches the file system."""
    entry = location.entry()
    if entry is None:
        base, glob = _split_at_first_wildcard(pattern, location)
        matches = _match_glob(base, glob)
    else:
        # A name that exists is taken as it stands, even if it looks like a glob.
        base = _Base(location, pattern)
        matches = {_BASE_ITSELF: entry}
    if not matches:
        raise InputError(f"{pattern}: no such file or folder")

    base_is_folder = entry is None or entry.is_folder
    if base_is_folder:
        layouts.refuse_if_inside_managed(base.location)
    files = _expand_folders(base, matches)
    return [_as_input_file(base, path, entry) for path, entry in files.items()]


def _split_at_first_wildcard(pattern: str, location: Location) -> tuple[_Base, str]:
    """Return the base of a glob and the rest of it, which is empty if it has no wildcard."""
    folder = location
    name = pattern.rstrip("/")
    # Wildcards are looked for only in what was typed: the working folder's name may have any.
    while globs.is_glob(name):
        folder = folder.parent
        name = os.path.dirname(name)
    glob = location.path.removeprefix(folder.path).lstrip("/")
    return _Base(folder, name), glob


def _match_glob(base: _Base, glob: str) -> _Entries:
    """Return the files and folders below the base that match a glob, sorted by path."""
    if not glob or base.location.entry() is None:
        return {}
    matches: _Entries = {}
    for alternative in globs.expand_braces(glob):
        matches |= _match_without_braces(base, alternative)
    return _sorted_by_path(matches)


def _match_without_braces(base: _Base, glob: str) -> _Entries:
    """Return the matches of a glob, found by following it down one part at a time."""
    matches = {_BASE_ITSELF: Entry(base.location.name, is_folder=True)}
    for part in glob.split("/"):
        folders = _only_folders(matches)
        if part == "**":
            matches = folders | _visible_descendants(base, folders)
        else:
            matches = {
                path: entry
                for path, entry in _children(base, folders).items()
                if globs.name_matches(entry.name, part)
            }
    return matches


def _expand_folders(base: _Base, matches: _Entries) -> _Entries:
    """Return the matches in order, with each folder replaced by the data files below it."""
    folders = _only_folders(matches)
    files_by_folder: dict[str, _Entries] = {folder: {} for folder in folders}
    for path, entry in _data_files_below(base, folders).items():
        for ancestor in _ancestors(path):
            if ancestor in files_by_folder:
                files_by_folder[ancestor][path] = entry

    base_is_the_only_folder = list(folders) == [_BASE_ITSELF]
    if base_is_the_only_folder and not files_by_folder[_BASE_ITSELF]:
        raise InputError(f"{base.name} has no data files in it")

    files: _Entries = {}
    for path, entry in matches.items():
        if entry.is_folder:
            files |= files_by_folder[path]
        else:
            files[path] = entry
    return files


def _data_files_below(base: _Base, folders: _Entries) -> _Entries:
    """Return the data files below these folders, sorted by path, and warn of the other files."""
    data_files: _Entries = {}
    left_out = []
    for path, entry in _sorted_by_path(_visible_descendants(base, folders)).items():
        if entry.is_folder:
            continue
        if _NOT_DATA.fullmatch(entry.name.lower()):
            left_out.append(path)
        else:
            data_files[path] = entry
    if left_out:
        examples = ", ".join(left_out[:_MAX_FILES_IN_WARNING])
        warn(f"not read as data in {base.name or '.'}: {examples}")
    return data_files


def _visible_descendants(base: _Base, folders: _Entries) -> _Entries:
    """Return the files and folders below these folders, passing over all that is hidden."""
    descendants: _Entries = {}
    while folders:
        level = {
            path: entry
            for path, entry in _children(base, folders).items()
            if not globs.is_hidden(entry.name)
        }
        descendants |= level
        folders = _only_folders(level)
    return descendants


def _children(base: _Base, folders: _Entries) -> _Entries:
    """Return the files and folders directly in these folders."""
    locations = [base.location_of(folder) for folder in folders]
    listings = base.location.each(_list_folder, locations)
    return {
        os.path.join(folder, entry.name): entry
        for folder, listing in zip(folders, listings, strict=True)
        for entry in listing
    }


def _list_folder(folder: Location) -> list[Entry]:
    """List one folder, and raise InputError if reading its files would give the wrong rows."""
    entries = folder.entries()
    names = {entry.name for entry in entries}
    layouts.refuse_if_managed(folder, names)
    if UNFINISHED in names:
        raise unfinished_error(folder)
    metadata = layouts.hugging_face_metadata(names)
    return [entry for entry in entries if entry.name not in metadata]


def _as_input_file(base: _Base, path: str, entry: Entry) -> File:
    name = base.name if path == _BASE_ITSELF else os.path.join(base.name, path)
    if entry.size is None:
        raise InputError(f"{name} is not a regular file; the input is read more than once")
    return File(
        name=name,
        location=base.location_of(path),
        size=entry.size,
        modified=entry.modified,
        folder_values=_folder_values(path),
    )


def _folder_values(path: str) -> tuple[tuple[str, str], ...]:
    """Return the (key, value) of each folder in a file's path that is a Hive-style partition.

    >>> _folder_values("year=2024/raw/city=New%20York/a=b.csv")
    (('year', '2024'), ('city', 'New York'))
    """
    pairs = []
    for folder in os.path.dirname(path).split("/"):
        if "=" in folder:
            key, value = folder.split("=", 1)
            pairs.append((unquote(key), unquote(value)))
    return tuple(pairs)


def _ancestors(path: str) -> Iterator[str]:
    """Yield each folder above a path, up to and including the base."""
    while path != _BASE_ITSELF:
        path = os.path.dirname(path)
        yield path


def _only_folders(entries: _Entries) -> _Entries:
    return {path: entry for path, entry in entries.items() if entry.is_folder}


def _sorted_by_path(entries: _Entries) -> _Entries:
    return {path: entries[path] for path in sorted(entries)}
