"""Telling what this program wrote from what it must never replace."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress

from ..errors import InputError
from .location import Location

MANIFEST = "_spark_kcenter.json"  # in a folder: the files that were written there
# The same while they are moved in one by one. Not hidden, so that other readers trip on it too.
UNFINISHED = "UNFINISHED.spark_kcenter"
PARQUET_MARK = b"spark_kcenter.written"  # in a Parquet file's metadata

_CSV_MARK = re.compile(rb",cluster(\.\d+)?,distance(\.\d+)?\r\n")
_HARMLESS = {MANIFEST, UNFINISHED, ".DS_Store", "Thumbs.db"}


def manifest(names: Iterable[str]) -> bytes:
    return json.dumps({"files": sorted(names)}, indent=1).encode()


def unfinished(folder: Location) -> InputError:
    return InputError(f"{folder} is unfinished, as its writer was stopped; run that job again")


def foreign_in(folder: Location) -> str | None:
    """The name of something below the folder that this program did not write."""
    present, ours = set(folder.files()), set(_HARMLESS)
    for name in present & {MANIFEST, UNFINISHED}:
        with suppress(OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            ours.update(json.loads((folder / name).read_bytes())["files"])
    return min(present - ours, default=None)


def is_our_file(file: Location) -> bool:
    with file.open() as stream:
        first_line = stream.readline(2**24)
        if first_line.startswith(b"PAR1") and len(first_line + stream.read(8)) >= 12:
            stream.seek(-8, os.SEEK_END)
            footer = int.from_bytes(stream.read(4), "little")
            stream.seek(max(0, stream.tell() - 4 - footer))
            return PARQUET_MARK in stream.read()
    marked = file.is_marked()
    # Only where files cannot carry the mark does the header have to stand in for it.
    return bool(_CSV_MARK.search(first_line)) if marked is None else marked
