"""Distance arithmetic. No other code knows one metric from another.

A metric turns input points into *coordinates* (scaled, on the unit sphere, or packed into bits)
and compares coordinates by *keys*: numbers that rise with the distance and are cheaper to get.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from . import bits
from .arrays import CACHE_VALUES, Array, groups, slices, squared_lengths

EARTH_RADIUS_KM = 6371.0088


class Scaling(NamedTuple):
    """Each column becomes (x - offset) / spread."""

    offset: Array
    spread: Array


class Misfit(NamedTuple):
    """Rows that a metric cannot measure, with the column to blame if there is one."""

    mask: Array
    column: int | None
    reason: str


@dataclass(frozen=True, eq=False)
class Metric:
    d: int
    scaling: Scaling | None = None

    name: ClassVar[str]
    unit: ClassVar[str] = ""
    flat: ClassVar[bool] = False  # keys are squared Euclidean distances between coordinates
    power: ClassVar[int] = 1  # distance ** (1 / power) obeys the triangle inequality
    scalable: ClassVar[bool] = True
    geographic: ClassVar[bool] = False
    jitter: ClassVar[float] = 0.0  # how far rounding in `embed` can move a point

    def embed(self, points: Array) -> Array:
        """Coordinates of the points; the points themselves where nothing has to change."""
        if self.scaling is None:
            return points
        return (points - self.scaling.offset) / self.scaling.spread

    def keys(self, a: Array, b: Array) -> Array:
        """The len(a) x len(b) table of keys between coordinates, in float64."""
        raise NotImplementedError

    def keys_to(self, a: Array, b: Array, labels: Array) -> Array:
        """The key from each a[i] to b[labels[i]]."""
        keys = np.empty(len(a))
        for members in groups(labels):
            keys[members] = self.keys(b[labels[members[:1]]], a[members])[0]
        return keys

    def distance(self, keys: Array) -> Array:
        return keys

    def key(self, distance: float) -> float:
        return distance

    def distance_at_least(self, key: float) -> float:
        """The distance for a computed key, less all that rounding may have added to it."""
        shaved = max(key**0.5 * (1 - 1e-11) - self.jitter, 0.0) ** 2
        return float(self.distance(np.asarray(shaved)))

    def misfits(self, points: Array) -> Iterator[Misfit]:
        return iter(())

    def table(self, a: Array, b: Array) -> Array:
        """The len(a) x len(b) table of distances between input points."""
        return self.distance(self.keys(self.embed(a), self.embed(b)))


def _cdist(a: Array, b: Array, name: str) -> Array:
    from scipy.spatial.distance import cdist  # slow to import, and small jobs never get here

    return cdist(np.asarray(a, np.float64), np.asarray(b, np.float64), name)


def squared_gaps(a: Array, b: Array) -> Array:
    """Squared Euclidean distances along the last axis, by direct float64 differences."""
    gaps = a.astype(np.float64, order="C")
    gaps -= b
    return squared_lengths(gaps)


class Euclidean(Metric):
    name = "euclidean"
    flat = True

    def keys(self, a: Array, b: Array) -> Array:
        if a.size * len(b) > 2 * CACHE_VALUES:
            return _cdist(a, b, "sqeuclidean")
        return squared_gaps(np.broadcast_to(a[:, None], (len(a), *b.shape)), b)

    def keys_to(self, a: Array, b: Array, labels: Array) -> Array:
        keys = np.empty(len(a))
        for part in slices(len(a), CACHE_VALUES // a.shape[1]):
            keys[part] = squared_gaps(a[part], b.take(labels[part], axis=0))
        return keys

    def distance(self, keys: Array) -> Array:
        return np.sqrt(keys)

    def key(self, distance: float) -> float:
        return distance * distance


class Cosine(Euclidean):
    """1 - cos, which is half the squared chord between the two directions."""

    name = "cosine"
    power = 2
    jitter = 2e-15

    def embed(self, points: Array) -> Array:
        unit = super().embed(points).astype(np.float64)
        # Dividing by the largest entry first gives parallel vectors the very same coordinates.
        unit /= np.abs(unit).max(axis=1, keepdims=True)
        unit /= np.sqrt(squared_lengths(unit))[:, None]
        return unit

    def distance(self, keys: Array) -> Array:
        return keys / 2

    def key(self, distance: float) -> float:
        return 2 * distance

    def misfits(self, points: Array) -> Iterator[Misfit]:
        when = " once scaled" if self.scaling else ""
        zero = np.logical_not(super().embed(points).any(axis=1))
        yield Misfit(zero, None, f"a zero vector{when} has no cosine distance")


class Haversine(Euclidean):
    """Great-circle km between (latitude, longitude) pairs, by way of the chord."""

    name = "haversine"
    unit = "km"
    scalable = False
    geographic = True
    jitter = 2e-15

    def embed(self, points: Array) -> Array:
        latitude, longitude = points.astype(np.float64).T
        # One place gets one set of coordinates, on the date line and at the poles too.
        longitude = np.radians(np.where(longitude >= 180, longitude - 360, longitude))
        ring = np.where(np.abs(latitude) == 90, 0, np.cos(np.radians(latitude)))
        height = np.sin(np.radians(latitude))
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), height], axis=1)

    def distance(self, keys: Array) -> Array:
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(keys) / 2, 1))

    def key(self, distance: float) -> float:
        angle = distance / (2 * EARTH_RADIUS_KM)
        return float(2 * np.sin(angle)) ** 2 if angle < np.pi / 2 else np.inf

    def misfits(self, points: Array) -> Iterator[Misfit]:
        hint = "latitude comes first, so the columns may be swapped"
        yield Misfit(np.abs(points[:, 0]) > 90, 0, f"not a latitude from -90 to 90; {hint}")
        outside = (points[:, 1] < -180) | (points[:, 1] > 360)
        yield Misfit(outside, 1, "not a longitude from -180 to 360 degrees")


class Manhattan(Metric):
    name = "manhattan"

    def keys(self, a: Array, b: Array) -> Array:
        return _cdist(a, b, "cityblock")


class Chebyshev(Metric):
    name = "chebyshev"

    def keys(self, a: Array, b: Array) -> Array:
        return _cdist(a, b, "chebyshev")


class Hamming(Metric):
    """The share of positions that differ. Points of only 0 and 1 are packed."""

    name = "hamming"
    scalable = False

    def embed(self, points: Array) -> Array:
        binary = ((points == 0) | (points == 1)).all()
        return bits.pack(points) if binary else points

    def keys(self, a: Array, b: Array) -> Array:
        if a.dtype == b.dtype == np.uint64:
            return bits.differing_and_either(a, b)[0] / self.d
        return _cdist(self._unpacked(a), self._unpacked(b), "hamming")

    def _unpacked(self, coordinates: Array) -> Array:
        packed = coordinates.dtype == np.uint64
        return bits.unpack(coordinates, self.d) if packed else coordinates


class Jaccard(Metric):
    """1 - Tanimoto similarity between the sets of non-zero positions."""

    name = "jaccard"
    scalable = False

    def embed(self, points: Array) -> Array:
        return bits.pack(points)

    def keys(self, a: Array, b: Array) -> Array:
        differing, either = bits.differing_and_either(a, b)
        return differing / np.maximum(either, 1, out=either)


DistanceFunction = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Custom(Metric):
    """A user's `function(points, center)`, which returns one distance per point."""

    function: DistanceFunction
    name = "custom"

    def keys(self, a: Array, b: Array) -> Array:
        if len(a) > len(b):
            return self.keys(b, a).T
        points = b.astype(np.float64)
        table = np.empty((len(a), len(b)))
        for row, center in zip(table, a.astype(np.float64), strict=True):
            distances = np.asarray(self.function(points, center))
            if distances.shape != row.shape or not np.all((distances >= 0) & (distances < np.inf)):
                raise InputError(
                    "metric(points, center) must return one finite, non-negative distance for "
                    f"each of the {len(b)} points; it returned shape {distances.shape}"
                )
            row[:] = distances
        return table

    def check_axioms(self, points: Array) -> None:
        """Work is skipped by the triangle inequality, so try it on a few points first."""
        table = self.table(points, points)
        slack = 1e-6 * table.max()
        detour = (table[:, :, None] + table[None]).min(axis=1)
        if table.diagonal().max() > slack or (table > np.minimum(detour, table.T) + slack).any():
            raise InputError(
                "the metric function must be symmetric, give 0 from a point to itself, and obey "
                "the triangle inequality; for a squared distance, take its root"
            )


METRICS: dict[str, type[Metric]] = {
    metric.name: metric
    for metric in (Euclidean, Cosine, Haversine, Manhattan, Chebyshev, Hamming, Jaccard)
}


def make_metric(choice: str | DistanceFunction, d: int, scaling: Scaling | None = None) -> Metric:
    if callable(choice):
        return Custom(d, scaling, function=choice)
    if METRICS[choice].geographic and d != 2:
        raise InputError(
            f"{choice} needs two columns, latitude then longitude, not {d}; "
            "name them with --columns"
        )
    return METRICS[choice](d, scaling)
