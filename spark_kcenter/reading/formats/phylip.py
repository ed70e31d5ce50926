"""Read a distance matrix in PHYLIP's format, which phylogenetics uses, as a table of costs.

    3                3
    a 0 3 4          a
    b 3 0 5          b 3
    c 4 5 0          c 4 5

The first line counts the rows. A row is a name and its distances, which may go on over several
lines. Either triangle may stand for the whole, with or without the diagonal.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...kernels.arrays import Array, slices
from ...storage.files import File
from ..batch import BATCH_BYTES, VALUE_BYTES, Batch
from ..columns import Column, unique_names
from ..numerals import PLAIN_NUMERAL
from .encoding import decode, is_wide
from .head import Head
from .reader import Reader

_COUNT_LINE = re.compile(r"\s*(\d{1,9})[ \t]*\r?\n")
_NUMBER = re.compile(PLAIN_NUMERAL)
# Rows that must fit an arrangement. Points under a line that counts them hardly would by chance.
_ROWS_TO_RECOGNIZE = 3


class _NamedRow(NamedTuple):
    name: str
    cells: list[str]


class _Arrangement(Enum):
    SQUARE = auto()
    LOWER = auto()
    LOWER_WITH_DIAGONAL = auto()
    UPPER = auto()
    UPPER_WITH_DIAGONAL = auto()

    def columns_of(self, row: int, n: int) -> range:
        """Return the columns that a row lists, in a matrix of n rows."""
        return {
            _Arrangement.SQUARE: range(n),
            _Arrangement.LOWER: range(row),
            _Arrangement.LOWER_WITH_DIAGONAL: range(row + 1),
            _Arrangement.UPPER: range(row + 1, n),
            _Arrangement.UPPER_WITH_DIAGONAL: range(row, n),
        }[self]

    def fits(self, cells: list[str], row: int, n: int) -> bool:
        """Whether a row has the right number of cells, and 0 in any that is on the diagonal."""
        columns = self.columns_of(row, n)
        if len(cells) != len(columns):
            return False
        if row not in columns:
            return True
        on_diagonal = cells[columns.index(row)]
        return _is_number(on_diagonal) and float(on_diagonal) == 0


@dataclass(frozen=True, kw_only=True)
class PhylipReader(Reader):
    """Reads the whole square table: a column of names, and then a column for each of them."""

    arrangement: _Arrangement
    encoding: str | None

    @classmethod
    def recognize(cls, head: Head) -> "PhylipReader | None":
        """Return a reader if the first rows fit an arrangement. Raise if the others then do not."""
        count_line = _COUNT_LINE.match(head.text)
        if count_line is None or is_wide(head.encoding):
            return None
        n = int(count_line[1])
        arrangement = _arrangement_of(head, n)
        if arrangement is None:
            return None
        names = [row.name for row in _checked_rows(head.file, head.encoding, arrangement, n)]
        *sites, name_column = unique_names([*names, "name"])
        return cls(
            columns=(Column(name_column, "other"), *(Column(site, "number") for site in sites)),
            is_table_of_costs=True,
            arrangement=arrangement,
            encoding=head.encoding,
        )

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        name_column, *sites = (column.name for column in self.columns)
        n = len(sites)
        distances = self._read_distances(file, n)
        for rows in slices(n, BATCH_BYTES // (VALUE_BYTES * n) + 1):
            yield Batch(pa.table([sites[rows], *distances[rows].T], names=[name_column, *sites]))

    def _read_distances(self, file: File, n: int) -> Array:
        """Return the (n, n) distances, with a triangle mirrored."""
        distances = np.zeros((n, n))
        for index, row in enumerate(_checked_rows(file, self.encoding, self.arrangement, n)):
            columns = self.arrangement.columns_of(index, n)
            try:
                distances[index, columns.start : columns.stop] = np.array(row.cells, np.float64)
            except ValueError:
                raise InputError(
                    f"{file.name}: the row {row.name!r} has a distance that is no number; mend it"
                ) from None
        return distances if self.arrangement is _Arrangement.SQUARE else distances + distances.T


def _arrangement_of(head: Head, n: int) -> _Arrangement | None:
    wanted = min(n, _ROWS_TO_RECOGNIZE)
    first_rows = list(islice(_read_rows(head.file, head.encoding), wanted))
    if n < 2 or len(first_rows) < 2:
        return None
    for arrangement in _Arrangement:
        if all(arrangement.fits(row.cells, index, n) for index, row in enumerate(first_rows)):
            return arrangement
    return None


def _checked_rows(
    file: File, encoding: str | None, arrangement: _Arrangement, n: int
) -> Iterator[_NamedRow]:
    """Yield the n rows. Raise if there are more or fewer, or if one is arranged otherwise."""
    count = 0
    for row in _read_rows(file, encoding):
        if count < n and not arrangement.fits(row.cells, count, n):
            raise InputError(
                f"{file.name} is a PHYLIP matrix, but its row {row.name!r} does not have "
                f"{len(arrangement.columns_of(count, n)):,} distances, with 0 to itself; mend it"
            )
        count += 1
        yield row
    if count != n:
        raise InputError(
            f"{file.name} is a PHYLIP matrix that counts {n:,} rows, but has {count:,}; give one "
            "whole matrix"
        )


def _read_rows(file: File, encoding: str | None) -> Iterator[_NamedRow]:
    """Yield the rows below the count."""
    with file.open() as stream:
        lines = (decode(line, encoding, file.name) for line in stream)
        yield from _group_into_rows(islice(filter(str.strip, lines), 1, None))


def _group_into_rows(lines: Iterable[str]) -> Iterator[_NamedRow]:
    """Join each line that has a name with those that go on with its distances."""
    row = None
    for line in lines:
        first, *others = line.split()
        is_numbered_row = first.isdigit() and not line[0].isspace()
        if _is_number(first) and not is_numbered_row:
            if row is None:
                return
            row.cells.extend([first, *others])
            continue
        if row is not None:
            yield row
        rest_of_name = list(takewhile(lambda word: not _is_number(word), others))
        row = _NamedRow(" ".join([first, *rest_of_name]), others[len(rest_of_name) :])
    if row is not None:
        yield row


def _is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None
