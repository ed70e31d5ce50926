"""Telling the latitude from the longitude, for the haversine metric.

Swapping the two often gives valid points and a wrong answer. So names outrank positions, and where
no name tells, the user is warned of the guess.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from ..errors import InputError, warn
from .columns import Column, listed

_AxisName = Literal["latitude", "longitude"]


class _Vocabulary(NamedTuple):
    """For each axis, a pattern that one lower-case word of a column's name must match in full."""

    latitude: str
    longitude: str


_GEOGRAPHIC_WORDS = _Vocabulary(
    latitude=r"(decimal|gps)?lat(itude?|itudine)?s?|breite(ngrad)?",
    longitude=r"(decimal|gps)?(lon|lng|long(itude?|itudine)?)s?|l(ä|ae)nge(ngrad)?",
)
_MAP_AXIS_WORDS = _Vocabulary(latitude=r"y(coord\w*|pos)?", longitude=r"x(coord\w*|pos)?")


def is_longitude_first(first: str, second: str) -> bool:
    """Whether either of two names says that the pair is longitude, then latitude."""
    return _axis_named(first) == "longitude" or _axis_named(second) == "latitude"


def find_latitude_and_longitude(columns: Sequence[Column]) -> list[Column] | None:
    """Return the two columns that are named for them, latitude first, or None without both."""
    scalars = [column for column in columns if column.kind not in ("vector", "unreadable")]
    vocabularies = [_GEOGRAPHIC_WORDS]
    if not any(column.is_geometry for column in columns):  # a geometry outranks a mere x and y
        vocabularies.append(_MAP_AXIS_WORDS)

    for vocabulary in vocabularies:
        latitudes = _columns_named(scalars, vocabulary.latitude)
        longitudes = _columns_named(scalars, vocabulary.longitude)
        if not latitudes or not longitudes:
            continue
        for matches in (latitudes, longitudes):
            if len(matches) > 1:
                raise InputError(
                    f"{listed(matches)} could each be meant; choose two with --columns"
                )
        if latitudes != longitudes:  # one column, such as lat_lon, may be named for both
            return latitudes + longitudes
    return None


def named_for_degrees(columns: Sequence[Column]) -> list[Column]:
    """Return the columns named for a latitude and then for a longitude, or none without both."""
    latitudes = _columns_named(columns, _GEOGRAPHIC_WORDS.latitude)
    longitudes = _columns_named(columns, _GEOGRAPHIC_WORDS.longitude)
    return latitudes + longitudes if latitudes and longitudes else []


def with_latitude_first(used: Sequence[Column], origin: str, *, is_guess: bool) -> list[Column]:
    """Return the columns so that they give the latitude, then the longitude.

    `is_guess` is true unless the user chose the columns, and with that their order. Columns that
    cannot be a pair of coordinates come back unchanged, for the metric to refuse.
    """
    if len(used) == 2:
        return _order_pair(used[0], used[1], origin, is_guess=is_guess)
    if len(used) == 1 and used[0].is_geometry:
        return [replace(used[0], longitude_first=True)]
    if len(used) == 1 and used[0].width == 2:
        _check_order_in_vector(used[0], origin, is_guess=is_guess)
    return list(used)


def _order_pair(first: Column, second: Column, origin: str, *, is_guess: bool) -> list[Column]:
    first_axis = _axis_named(first.name)
    second_axis = _axis_named(second.name)
    if first_axis is not None and first_axis == second_axis:
        raise InputError(
            f"{origin}: {listed([first, second])} are both named for a {first_axis}; see --columns"
        )
    if is_guess and first_axis is None and second_axis is None:
        warn(
            f"{origin}: no name says which is which, so {first.name!r} is taken for the latitude "
            f"and {second.name!r} for the longitude; --columns LATITUDE,LONGITUDE settles it"
        )
    if is_longitude_first(first.name, second.name):
        return [second, first]
    return [first, second]


def _check_order_in_vector(column: Column, origin: str, *, is_guess: bool) -> None:
    """Raise if a name says that a vector of two has the longitude first. Warn if none tells."""
    if column.elements and is_longitude_first(*column.elements):
        raise InputError(
            f"{origin}: column {column.name!r} was assembled from {column.elements}; haversine "
            "needs the latitude first"
        )
    if re.search(r"(?i)(lon|lng).*lat", column.name):
        raise InputError(
            f"{origin}: column {column.name!r} has the longitude first, by its name; haversine "
            "needs the latitude first, or two columns"
        )
    all_names = " ".join([column.name, *column.elements])
    if is_guess and not re.search(r"(?i)lat.*(lon|lng)", all_names):
        warn(f"{origin}: column {column.name!r} is taken for latitude, then longitude")


def _axis_named(name: str) -> _AxisName | None:
    """Return the axis that a column's name speaks of, or None if that is neither or both."""
    for vocabulary in (_GEOGRAPHIC_WORDS, _MAP_AXIS_WORDS):
        says_latitude = has_word(name, vocabulary.latitude)
        says_longitude = has_word(name, vocabulary.longitude)
        if says_latitude and says_longitude:
            return None
        if says_latitude:
            return "latitude"
        if says_longitude:
            return "longitude"
    return None


def _columns_named(columns: Sequence[Column], pattern: str) -> list[Column]:
    """Return the columns with such a word in their names: only the numeric ones, if any is."""
    matches = [column for column in columns if has_word(column.name, pattern)]
    numeric = [column for column in matches if column.kind == "number"]
    return numeric or matches


def has_word(name: str, pattern: str) -> bool:
    """Whether a word of the name matches. Both pickup_lat2 and pickupLat have the word "lat"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W\d_]+", spaced.casefold())
    return any(re.fullmatch(pattern, word) for word in words)
