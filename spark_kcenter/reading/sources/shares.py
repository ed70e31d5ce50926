"""Dividing files among tasks. A share is the part of the input that one task reads.

The files are laid end to end and cut into about equal lengths, so a share may be a part of one
large file or many small ones, and the rows stay in order. Lengths are in rows if every file knows
its count without being read, and otherwise in bytes.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, chain, groupby, pairwise
from typing import NamedTuple

from ...runtime.engine import even_offsets
from ...storage.files import File
from ..batch import Batch
from .file_columns import MappedFile


class FileRange(NamedTuple):
    """Consecutive rows or bytes of one file. A range of bytes that ends the file has no `stop`."""

    file: MappedFile
    start: int
    stop: int | None

    @property
    def stored(self) -> File:
        return self.file.file

    def read_from(self, file: File) -> Iterator[Batch]:
        """Yield the range's batches, from the stored file or a copy of it. This runs in a task."""
        return replace(self.file, file=file).read(self.start, self.stop)


Share = list[FileRange]


class _Boundary(NamedTuple):
    """Where one share ends and the next begins: a file's index, and an offset in that file."""

    file: int
    offset: int


def cut_into_shares(
    files: list[MappedFile], lengths: list[int], count: int, *, by_rows: bool
) -> list[Share]:
    """Cut files of these lengths into `count` shares. If it is by bytes, empty ones are dropped."""
    cuts = _choose_cuts(files, lengths, count, by_rows=by_rows)
    shares = []
    for begin, end in pairwise(cuts):
        share = []
        for index in range(begin.file, end.file + 1):
            start = begin.offset if index == begin.file else 0
            stop = end.offset if index == end.file else lengths[index]
            if start < stop:
                is_open_ended = not by_rows and stop >= lengths[index]
                share.append(FileRange(files[index], start, None if is_open_ended else stop))
        if share or by_rows:
            shares.append(share)
    return shares


def _choose_cuts(
    files: list[MappedFile], lengths: list[int], count: int, *, by_rows: bool
) -> list[_Boundary]:
    """Return `count + 1` cuts in order, each as near to an even one as its file's format allows."""
    file_starts = [0, *accumulate(lengths)]
    total_length = file_starts.pop()
    cuts = [_Boundary(0, 0)]
    for position in even_offsets(total_length, count)[1:-1]:
        index = bisect_right(file_starts, position) - 1
        offset = position - file_starts[index]
        reader = files[index].reader
        # A reader that knows its row count takes offsets in rows, and so cannot be cut by bytes.
        can_cut_by_bytes = reader.rows is None and reader.splittable
        if by_rows or can_cut_by_bytes:
            offset = reader.best_cut_near(offset, total_length // count)
        else:
            is_nearer_the_end = 2 * offset > lengths[index]
            offset = lengths[index] if is_nearer_the_end else 0
        cuts.append(max(cuts[-1], _Boundary(index, offset)))
    cuts.append(_Boundary(len(files) - 1, lengths[-1]))
    return cuts


def join_shares(shares: list[Share], count: int) -> list[Share]:
    """Join consecutive shares of rows into `count`, so that each reads a file as one range."""
    joined = []
    for start, stop in pairwise(even_offsets(len(shares), count)):
        ranges = chain.from_iterable(shares[start:stop])
        by_file = [list(parts) for _, parts in groupby(ranges, key=lambda part: part.file.index)]
        joined.append([parts[0]._replace(stop=parts[-1].stop) for parts in by_file])
    return joined
