"""Lowering the keys of a small pool for one new center among them, exactly and with few calls."""

from collections.abc import Callable

import numpy as np

from .arrays import CACHE_VALUES, Array, slices
from .expansion import Expansion
from .metrics import Metric, squared_gaps
from .tracking import FEW_DIMENSIONS

Lower = Callable[[int], None]  # takes the pick's position; changes the keys in place

_SMALL_VALUES = 2**14


def lowering(points: Array, keys: Array, metric: Metric, picks: int) -> Lower:
    """The cheapest way for these points and that many picks."""
    if not metric.flat:
        return _by_table(points, keys, metric)
    if metric.d <= FEW_DIMENSIONS and picks > 32 and keys.max() < 1e300:
        return _by_window(points, keys, metric)
    if points.size <= _SMALL_VALUES and metric.d < len(points) / 16:
        return _by_columns(points, keys, metric)
    if picks > 2:
        expansion = Expansion(points, metric)
        if not expansion.overflows(expansion.squares):
            return _by_screen(points, keys, metric, expansion)
    return _by_rows(points, keys, metric)


def _by_table(points: Array, keys: Array, metric: Metric) -> Lower:
    coordinates = metric.embed(points)

    def lower(pick: int) -> None:
        for part in slices(len(keys), 8 * CACHE_VALUES // coordinates.shape[1]):
            row = metric.keys(coordinates[pick : pick + 1], coordinates[part])[0]
            np.minimum(keys[part], row, out=keys[part])

    return lower


def _by_window(points: Array, keys: Array, metric: Metric) -> Lower:
    """A pick has the largest key, so it lowers only points within that of it along any one axis."""
    columns = metric.embed(points).T.astype(np.float64, order="C")
    along = columns[np.ptp(columns, axis=1).argmax()]
    order, reach = np.argsort(along), np.sqrt(keys) * (1 + 1e-12)
    by_axis, ranked = columns.take(order, axis=1), along[order]
    starts, stops = np.empty((2, len(keys)), np.intp)
    starts[order] = ranked.searchsorted(ranked - reach[order])
    stops[order] = ranked.searchsorted(ranked + reach[order], "right")
    ones = np.ones(len(columns))

    def lower(pick: int) -> None:
        start, stop = starts[pick], stops[pick]
        gaps = by_axis[:, start:stop] - columns[:, pick : pick + 1]
        gaps *= gaps
        np.minimum.at(keys, order[start:stop], ones.dot(gaps))

    return lower


def _by_columns(points: Array, keys: Array, metric: Metric) -> Lower:
    columns = metric.embed(points).T.astype(np.float64, order="C")

    def lower(pick: int) -> None:
        gaps = columns - columns[:, pick : pick + 1]
        np.minimum(keys, np.einsum("ij,ij->j", gaps, gaps), out=keys)

    return lower


def _by_rows(points: Array, keys: Array, metric: Metric) -> Lower:
    def lower(pick: int) -> None:
        center = metric.embed(points[pick : pick + 1]).astype(np.float64)
        for part in slices(len(keys), CACHE_VALUES // metric.d):
            np.minimum(keys[part], squared_gaps(metric.embed(points[part]), center), out=keys[part])

    return lower


def _by_screen(points: Array, keys: Array, metric: Metric, expansion: Expansion) -> Lower:
    coordinates, growth = metric.embed(points), 1 + expansion.error
    least_squares = expansion.squares - expansion.slack(expansion.squares, 0.0)

    def lower(pick: int) -> None:
        right = -2 * expansion.left[pick]
        right[-1] = expansion.squares[pick]
        nearer = (expansion.left.dot(right) + least_squares < keys * growth).nonzero()[0]
        center = coordinates[pick].astype(np.float64)
        for part in slices(len(nearer), CACHE_VALUES // metric.d):
            exact = squared_gaps(coordinates.take(nearer[part], axis=0), center)
            np.minimum.at(keys, nearer[part], exact)

    return lower
