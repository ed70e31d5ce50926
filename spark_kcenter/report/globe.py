"""Circles and borders, for a map whose axes are longitude and latitude."""

from importlib.resources import files

import numpy as np

from ..kernels.arrays import Array
from ..kernels.metrics import EARTH_RADIUS_KM


def western_edge(longitudes: Array) -> float:
    """Where to cut the map: at the date line, unless the points leave a far wider gap elsewhere."""
    around = np.sort((longitudes + 180) % 360 - 180)
    gaps = np.diff(around, append=around[0] + 360)
    widest = int(gaps.argmax())
    return float(around[widest] + gaps[widest] / 2 - 360) if gaps[widest] > 60 else -180.0


def circle(latitude: float, longitude: float, km: float, corners: int) -> tuple[Array, Array]:
    """The outline of all within `km` of a place. Longitudes run on past 180 rather than jump."""
    lat, reach = np.radians(np.clip(latitude, -89.999, 89.999)), km / EARTH_RADIUS_KM
    bearing = np.linspace(0, 2 * np.pi, corners + 1) + 1e-4
    rise = np.sin(lat) * np.cos(reach) + np.cos(lat) * np.sin(reach) * np.cos(bearing)
    east = np.sin(bearing) * np.sin(reach)
    ahead = np.cos(lat) * np.cos(reach) - np.sin(lat) * np.sin(reach) * np.cos(bearing)
    x = longitude + np.degrees(np.unwrap(np.arctan2(east, ahead)))
    return x, np.degrees(np.arcsin(rise.clip(-1, 1)))


def copies_in_view(x: Array, y: Array, view: tuple[float, float]) -> list[tuple[Array, Array]]:
    """The outline at each whole turn of the globe that shows in the view."""
    shifted = (x + 360 * turn for turn in range(-3, 3))
    return [(one, y) for one in shifted if one.max() > view[0] and one.min() < view[1]]


def borders() -> list[Array]:
    """Coasts and borders, as lines of longitude and latitude.

    They are Natural Earth's countries at 1:110 million, which are in the public domain. The file
    has each line once, in hundredths of a degree, and the least int16 after it.
    """
    with (files(__package__) / "borders.npy").open("rb") as stream:
        corners = np.load(stream)
    ends = np.flatnonzero(corners[:, 0] == np.iinfo(np.int16).min) + 1
    return [line[:-1].T / 100 for line in np.split(corners, ends[:-1])]


def degrees(value: float, negative: str, positive: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value % 180 == 0 else negative if value < 0 else positive)
