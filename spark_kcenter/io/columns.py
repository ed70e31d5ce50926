"""Which columns make a point."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..errors import InputError, warn
from ..limits import MAX_DIMENSION
from ..options import ColumnChoice

Kind = Literal["number", "vector", "other"]

_ID_NAME = re.compile(
    r"(?i:|id|idx|index|level_0|row|row[ _]?(no|num|number|id)|unnamed: ?0(\.\d+)?|_c0"
    r"|__index_level_\d+__|.+[ _.-]id)|.*[a-z](Id|ID)"
)
_LATITUDE = re.compile(r"(.*[ _.-])?(decimal)?lat(itude)?([ _.(-].*)?")
_LONGITUDE = re.compile(r"(.*[ _.-])?(decimal)?(lon|lng|long|longitude)([ _.(-].*)?")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    width: int = 1
    counts_up: bool = False  # its first values are 0, 1, 2, ... or the like


@dataclass(frozen=True)
class Selection:
    used: tuple[Column, ...]
    left_out: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.used)

    @property
    def d(self) -> int:
        return sum(column.width for column in self.used)

    def describe(self, axis: int) -> str:
        """The column behind one coordinate."""
        for column in self.used:
            if axis < column.width:
                element = f", element {axis}" if column.kind == "vector" else ""
                return f"column {column.name!r}{element}"
            axis -= column.width
        raise IndexError(axis)


def positional(count: int) -> tuple[Column, ...]:
    return tuple(Column(str(position), "number") for position in range(count))


def is_positional(names: Sequence[str]) -> bool:
    return all(name.isdigit() for name in names)


def counts_up(values: Sequence[object], least: int = 5) -> bool:
    """Whether these values, at least that many, are consecutive whole numbers."""
    cells = [str(value).strip() for value in values]
    if len(cells) < least or not cells[0].isdecimal():
        return False
    return cells == [str(int(cells[0]) + step) for step in range(len(cells))]


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def select(
    columns: Sequence[Column],
    origin: str,
    include: ColumnChoice = None,
    exclude: ColumnChoice = None,
    *,
    geographic: bool = False,
) -> Selection:
    if include is not None:
        used = _chosen(columns, include, origin)
    else:
        dropped = set(_chosen(columns, exclude, origin)) if exclude is not None else set()
        used = _by_default([column for column in columns if column not in dropped], geographic)
    if not used:
        raise InputError(
            f"{origin} has no numeric column to use; it has {_listed(columns)}. If it is read "
            "wrongly, give --delimiter, --decimal or --header"
        )
    taken = set(used)
    selection = Selection(tuple(used), tuple(c.name for c in columns if c not in taken))
    if not 0 < selection.d <= MAX_DIMENSION:
        raise InputError(
            f"{origin} has points of {selection.d:,} values; the limit on dimension is 1 to "
            f"{MAX_DIMENSION:,}"
        )
    return selection


def find(columns: Sequence[Column], names: Sequence[str], origin: str) -> list[Column]:
    """Columns by name: as written if there is one, else in any case and spacing."""
    exact = {column.name: column for column in columns}
    loose = {folded(column.name): column for column in reversed(columns)}
    for name in names:
        if name not in exact and folded(name) not in loose:
            raise InputError(f"{origin} has no column {name!r}; it has {_listed(columns)}")
    return [exact.get(name) or loose[folded(name)] for name in names]


def unique_names(names: Sequence[str]) -> list[str]:
    """A repeated name gets .1, .2 and so on."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, copies = name, 0
        while candidate in taken:
            copies += 1
            candidate = f"{name}.{copies}"
        taken[candidate] = None
    return list(taken)


def _chosen(columns: Sequence[Column], choice: ColumnChoice, origin: str) -> list[Column]:
    exact = {column.name: column for column in columns}
    if isinstance(choice, str):
        items: Sequence[str | int] = [choice] if choice in exact else choice.split(",")
    else:
        items = [choice] if isinstance(choice, int) else list(choice or ())
    chosen = []
    for item in items:
        span = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", str(item))
        if isinstance(item, str) and item in exact:
            chosen.append(exact[item])
        elif span is None:
            chosen += find(columns, [str(item)], origin)
        elif (first := int(span[1])) <= (last := int(span[2] or span[1])) < len(columns):
            chosen += columns[first : last + 1]
        else:
            raise InputError(
                f"{origin} has no column {item}; positions go from 0 to {len(columns) - 1}: "
                f"{_listed(columns)}"
            )
    return list(dict.fromkeys(chosen))


def _by_default(columns: list[Column], geographic: bool) -> list[Column]:
    if geographic and (pair := _latitude_and_longitude(columns)):
        return pair
    vectors = [column for column in columns if column.kind == "vector"]
    if len(vectors) > 1:
        raise InputError(f"several columns hold vectors: {_listed(vectors)}; choose with --columns")
    if vectors:
        return vectors
    numbers = [column for column in columns if column.kind == "number"]
    used = [column for column in numbers if not _ID_NAME.fullmatch(column.name)] or numbers
    for column in used:
        if column.counts_up and len(used) > 1:
            warn(
                f"column {column.name!r} counts up like a row number, yet is used as a "
                "coordinate; --exclude-columns leaves it out"
            )
    return used


def _latitude_and_longitude(columns: list[Column]) -> list[Column]:
    pair = []
    for pattern in (_LATITUDE, _LONGITUDE):
        matches = [column for column in columns if pattern.fullmatch(folded(column.name))]
        matches = [column for column in matches if column.kind == "number"] or matches
        if len(matches) > 1:
            raise InputError(f"{_listed(matches)} could each be meant; choose two with --columns")
        pair += matches
    return pair if len(pair) == 2 else []


def _listed(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - 30:,} more" if len(columns) > 30 else ""
    return ", ".join(repr(column.name[:40]) for column in columns[:30]) + more
