"""Which column is the latitude and which the longitude. Names outrank positions."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError, warn
from .columns import Column, listed

# For each, the words that say so outright, and then those of a map's axes.
_LATITUDE = (r"(decimal)?lat(itude?|itudine)?s?|breite(ngrad)?", r"y(coord\w*|pos)?")
_LONGITUDE = (
    r"(decimal)?(lon|lng|long(itude?|itudine)?)s?|l(ä|ae)nge(ngrad)?",
    r"x(coord\w*|pos)?",
)


def axis_of(name: str) -> int | None:
    """0 for a latitude, 1 for a longitude."""
    for strength in (0, 1):
        said = [_says(name, patterns[strength]) for patterns in (_LATITUDE, _LONGITUDE)]
        if any(said):
            return None if all(said) else said.index(True)
    return None


def is_longitude_first(first: str, second: str) -> bool:
    return axis_of(first) == 1 or axis_of(second) == 0


def named_places(columns: Sequence[Column]) -> list[Column]:
    """The two columns whose names say so, if there are two."""
    scalars = [column for column in columns if column.kind not in ("vector", "unreadable")]
    for strength in (0, 1) if not any(column.is_geometry for column in columns) else (0,):
        pair = []
        for patterns in (_LATITUDE, _LONGITUDE):
            matches = [column for column in scalars if _says(column.name, patterns[strength])]
            pair.append([column for column in matches if column.kind == "number"] or matches)
        for matches in pair if all(pair) else ():
            if len(matches) > 1:
                raise InputError(
                    f"{listed(matches)} could each be meant; choose two with --columns"
                )
        if all(pair) and pair[0] != pair[1]:
            return pair[0] + pair[1]
    return []


def as_places(used: Sequence[Column], origin: str, *, is_guess: bool) -> list[Column]:
    """The columns so that the latitude comes first."""
    if len(used) == 1 and (used[0].width == 2 or used[0].is_geometry):
        (column,) = used
        if column.elements and is_longitude_first(*column.elements):
            raise InputError(
                f"{origin}: column {column.name!r} was assembled from {column.elements}; haversine "
                "needs the latitude first"
            )
        if column.is_geometry:
            return [replace(column, longitude_first=True)]
        if re.search(r"(?i)(lon|lng).*lat", column.name):
            raise InputError(
                f"{origin}: column {column.name!r} has the longitude first, by its name; haversine "
                "needs the latitude first, or two columns"
            )
        if is_guess and not re.search(
            r"(?i)lat.*(lon|lng)", " ".join([column.name, *column.elements])
        ):
            warn(f"{origin}: column {column.name!r} is taken for latitude, then longitude")
    if len(used) != 2:
        return list(used)
    first, second = (axis_of(column.name) for column in used)
    if first is not None and first == second:
        what = ("latitude", "longitude")[first]
        raise InputError(f"{origin}: {listed(used)} are both named for a {what}; see --columns")
    if first is second is None and is_guess:
        warn(
            f"{origin}: no name says which is which, so {used[0].name!r} is taken for the latitude "
            f"and {used[1].name!r} for the longitude; --columns LATITUDE,LONGITUDE settles it"
        )
    return list(used[::-1] if is_longitude_first(used[0].name, used[1].name) else used)


def _says(name: str, pattern: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return any(re.fullmatch(pattern, word) for word in words)
