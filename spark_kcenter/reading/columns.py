"""A source's columns, and finding them by name or position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from ..errors import InputError
from ..limits import MAX_DIMENSION
from ..options import ColumnChoice

# A flag is a Boolean. What is unreadable looks like the points, but cannot be used as it is.
Kind = Literal["number", "vector", "flag", "unreadable", "blank", "other"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    width: int = 1
    counts_up: bool = False  # its first values are 0, 1, 2, ... or the like
    form: str = ""  # how a vector is written, if not as a list; or what is unreadable about it
    advice: str = ""  # if it is readable once it is named: why it is not used unasked
    doubt: str = ""  # why this number may be no coordinate
    elements: tuple[str, ...] = ()  # the names of a vector's values, if it has any
    longitude_first: bool = False
    filled: int = 0  # the non-zeros of its first vectors, at most, if those are stored sparsely

    @property
    def is_sparse(self) -> bool:
        """Whether it is better kept so. Narrow or well filled, the dense form is the faster."""
        return self.filled > 0 and self.width > min(max(16 * self.filled, 128), MAX_DIMENSION)

    @property
    def held(self) -> int:
        """The values to allow for a cell in memory."""
        return min(self.width, 4 * self.filled + 256) if self.is_sparse else self.width

    @property
    def is_geometry(self) -> bool:
        return self.form in ("wkt", "wkb", "geojson", "xy")

    @property
    def used_width(self) -> int:
        return 2 if self.longitude_first else self.width


@dataclass(frozen=True)
class Selection:
    used: tuple[Column, ...]
    left_out: tuple[str, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple([column.name for column in self.used])

    @property
    def element_names(self) -> tuple[str, ...]:
        return self.names if len(self.used) == self.d else tuple(map(str, range(self.d)))

    @cached_property
    def d(self) -> int:
        vectors = [column for column in self.used if column.width != 1]
        return len(self.used) + sum(column.used_width - 1 for column in vectors)

    def describe(self, axis: int) -> str:
        """The column behind one coordinate."""
        for column in self.used:
            if axis < column.used_width:
                element = f", element {axis}" if column.kind == "vector" else ""
                return f"column {column.name!r}{element}"
            axis -= column.used_width
        raise IndexError(axis)


@lru_cache(4)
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


def find(columns: Sequence[Column], names: Sequence[str], origin: str) -> list[Column]:
    """Columns by name: as written if there is one, else in any case and spacing."""
    exact = {column.name: column for column in columns}
    loose = {folded(column.name): column for column in reversed(columns)}
    for name in names:
        if name not in exact and folded(name) not in loose:
            raise InputError(f"{origin} has no column {name!r}; it has {listed(columns)}")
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


def chosen(columns: Sequence[Column], choice: ColumnChoice, origin: str) -> list[Column]:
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
                f"{listed(columns)}"
            )
    return list(dict.fromkeys(chosen))


def listed(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - 30:,} more" if len(columns) > 30 else ""
    return ", ".join(repr(column.name[:40]) for column in columns[:30]) + more
