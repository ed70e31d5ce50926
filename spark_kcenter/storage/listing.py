"""From what the user typed to a list of files, by the same rules on every file system."""

import fnmatch
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import InputError, warn
from .files import File
from .guards import UNFINISHED, unfinished
from .layouts import bookkeeping_in, refuse_if_inside_managed, refuse_if_managed
from .location import Entry, Location

_HIDDEN = re.compile(r"\..*|~\$.*|_[^=]*", re.S)  # as Spark has it, and Office's lock files
_NOT_DATA = re.compile(r"(readme|licen[cs]e|thumbs\.db|desktop\.ini).*|.*\.(md|crc|html|png|pdf)")
_WILD = re.compile(r"[*?\[{\\]")


class _Found(NamedTuple):
    below: str  # the path from the folder where the search began
    entry: Entry


def list_files(pattern: str, location: Location) -> list[File]:
    """A file, the matches of a glob, or all below a folder, by name. `pattern` is as typed."""
    try:
        files = location.run(lambda: _list_files(pattern, location))
    except OSError as failure:
        raise InputError(
            f"{failure.filename or pattern} cannot be read: {failure.strerror}"
        ) from None
    if location.courier is None:
        return files
    # They were listed in a task, which has no courier to give them.
    return [replace(f, location=replace(f.location, courier=location.courier)) for f in files]


def _list_files(pattern: str, location: Location) -> list[File]:
    if entry := location.entry():
        top, shown, matches = location, pattern, [_Found("", entry)]
    else:
        top, shown = location, pattern.rstrip("/")
        while _WILD.search(shown):
            top, shown = top.parent, os.path.dirname(shown)
        rest = location.path.removeprefix(top.path).lstrip("/")
        start = top.entry() if rest else None
        found = {m for one in _expanded(rest) for m in _matches(top, one)} if start else set()
        matches = sorted(found)
    if not matches:
        raise InputError(f"{pattern}: no such file or folder")

    if entry is None or entry.is_folder:
        refuse_if_inside_managed(top)
    folders = [match.below for match in matches if match.entry.is_folder]
    inside = _data_below(top, folders, shown)
    files = {}
    for match in matches:
        for below, entry in inside[match.below] if match.entry.is_folder else [match]:
            name = os.path.join(shown, below) if below else shown
            if entry.size < 0:
                raise InputError(f"{name} is not a regular file; the input is read more than once")
            files[below] = File(
                name=name,
                location=top / below if below else top,
                size=entry.size,
                stamp=entry.stamp,
                folder_values=_folder_values(below),
            )
    return list(files.values())


def _expanded(pattern: str) -> Iterator[str]:
    """{a,b} gives both, as in a shell and in Hadoop."""
    if (choice := re.search(r"(?<!\\)\{([^{}]*)\}", pattern)) is None:
        yield pattern
        return
    for option in choice[1].split(","):
        yield from _expanded(pattern[: choice.start()] + option + pattern[choice.end() :])


def _matches(top: Location, pattern: str) -> list[_Found]:
    found = [_Found("", Entry(top.name, True, 0, 0))]
    for part in pattern.split("/"):
        folders = [one for one in found if one.entry.is_folder]
        if part == "**":
            found = folders + _walk(top, [folder.below for folder in folders])
            continue
        part = re.sub(r"\\(.)", r"[\1]", part.replace("[^", "[!"))
        found = [
            child
            for child in _children(top, [folder.below for folder in folders])
            if fnmatch.fnmatchcase(child.entry.name, part)
            and (not _HIDDEN.fullmatch(child.entry.name) or part[0] == child.entry.name[0])
        ]
    return found


def _walk(top: Location, folders: list[str]) -> list[_Found]:
    """All that is not hidden below these folders, a level at a time."""
    found = []
    while folders:
        level = [one for one in _children(top, folders) if not _HIDDEN.fullmatch(one.entry.name)]
        folders = [one.below for one in level if one.entry.is_folder]
        found += level
    return found


def _children(top: Location, folders: list[str]) -> list[_Found]:
    def children(below: str) -> list[_Found]:
        folder = top / below if below else top
        entries = folder.entries()
        names = {entry.name for entry in entries}
        refuse_if_managed(folder, names)
        if UNFINISHED in names:
            raise unfinished(folder)
        idle = bookkeeping_in(names)
        return [_Found(os.path.join(below, e.name), e) for e in entries if e.name not in idle]

    return [child for some in top.each(children, folders) for child in some]


def _data_below(top: Location, folders: list[str], shown: str) -> dict[str, list[_Found]]:
    """For each folder the files that hold data, in order."""
    inside: dict[str, list[_Found]] = {folder: [] for folder in folders}
    others = []
    for found in sorted(set(_walk(top, folders))):
        if found.entry.is_folder:
            continue
        if _NOT_DATA.fullmatch(found.entry.name.lower()):
            others.append(found.below)
            continue
        folder = found.below
        while folder:
            inside.get(folder := os.path.dirname(folder), []).append(found)
    if others:
        warn(f"not read as data in {shown or '.'}: {', '.join(others[:5])}")
    if folders == [""] and not inside[""]:
        raise InputError(f"{shown} has no data files in it")
    return inside


def _folder_values(below: str) -> tuple[tuple[str, str], ...]:
    pairs = (part.split("=", 1) for part in below.split("/")[:-1] if "=" in part)
    return tuple((unquote(key), unquote(value)) for key, value in pairs)
