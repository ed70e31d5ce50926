"""All pairs of points within a distance of each other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .arrays import TABLE_VALUES, Array, slices
from .expansion import Expansion
from .metrics import Metric
from .tracking import FEW_DIMENSIONS
from .tracking.curve import curve_order

_BOXED_ROWS = 256


class _Tile(NamedTuple):
    """`near[i, j]` is whether a[rows[i]] is near b[columns[j]]."""

    rows: Array
    columns: Array
    near: Array

    def pairs(self) -> tuple[Array, Array]:
        """Positions within the tile."""
        flat = self.near.ravel().nonzero()[0]
        across = flat // self.near.shape[1]
        return across, flat - across * self.near.shape[1]


def ball_weights(a: Array, b: Array, weights: Array, radius: float, metric: Metric) -> Array:
    """The weight of b within `radius` of each point of a, and perhaps of some up to 0.2% beyond."""
    held, weights = np.zeros(len(a)), weights.astype(np.float64)
    for tile in _tiles(a, b, radius, metric, tolerance=4e-3):
        if np.count_nonzero(tile.near[::8]) > tile.near.size / 8 / 30:
            held[tile.rows] = tile.near.astype(np.float64) @ weights[tile.columns]
        else:
            i, j = tile.pairs()
            held[tile.rows] = np.bincount(i, weights[tile.columns[j]], len(tile.rows))
    return held


def incidence(a: Array, b: Array, radius: float, metric: Metric, most: int) -> Any:
    """A sparse len(a) x len(b) matrix, 1 for each near pair. None if there are more than `most`."""
    from scipy.sparse import csr_array

    rows, columns, count = [np.empty(0, np.int32)], [np.empty(0, np.int32)], 0
    for tile in _tiles(a, b, radius, metric, tolerance=1e-8):
        i, j = tile.pairs()
        rows.append(tile.rows.astype(np.int32)[i])
        columns.append(tile.columns.astype(np.int32)[j])
        if (count := count + len(i)) > most:
            return None
    pairs = (np.concatenate(rows), np.concatenate(columns))
    return csr_array((np.ones(count, np.float32), pairs), shape=(len(a), len(b)))


def _tiles(a: Array, b: Array, radius: float, metric: Metric, tolerance: float) -> Iterator[_Tile]:
    """No near pair is missed. Pairs whose key is above by the relative `tolerance` may show."""
    if not len(a) or not len(b):
        return
    key, ends, columns = metric.key(radius) * (1 + 1e-9), metric.embed(b), np.arange(len(b))
    if not metric.flat or key == np.inf or a.size * len(b) < 2**15:
        for part in slices(len(a), TABLE_VALUES // len(b)):
            near = metric.keys(metric.embed(a[part]), ends) <= key
            yield _Tile(np.arange(part.start, part.stop), columns, near)
        return
    # In few dimensions, rows sorted along a curve come in small boxes that most of b is far from.
    boxed = metric.d <= FEW_DIMENSIONS and len(a) > 4 * _BOXED_ROWS and len(b) > 256
    order = curve_order(metric.embed(a), smooth=True) if boxed else np.arange(len(a))
    for slab in slices(len(a), 64 * _BOXED_ROWS if boxed else 2**22 // metric.d):
        points = a.take(order[slab], axis=0)
        if boxed:
            columns = _near_box(metric.embed(points), ends, key)
        for part, some, near in _products(points, ends[columns], key, metric, tolerance, boxed):
            yield _Tile(order[slab][part], columns[some], near)


def _products(
    points: Array, ends: Array, key: float, metric: Metric, tolerance: float, boxed: bool
) -> Iterator[tuple[slice, Array | slice, Array]]:
    for dtype in (np.float32, np.float64):
        expansion = Expansion(points, metric, dtype)
        right = expansion.right(ends)
        if expansion.overflows(expansion.squares, right[:, -1], np.array(key)):
            continue
        slack = expansion.slack(expansion.squares, key)
        coarse = slack > tolerance / 2 * key  # such rows are measured directly
        if coarse.mean() < 0.02:
            break
    limit = (key + slack - expansion.squares)[:, None]
    step = _BOXED_ROWS if boxed else max(64, TABLE_VALUES // 2 // len(ends))
    for part in slices(len(points), step):
        some = _near_box(metric.embed(points[part]), ends, key) if boxed else slice(None)
        near = expansion.left[part] @ right[some].T <= limit[part]
        if not near.size:
            continue
        if len(redo := coarse[part].nonzero()[0]):
            near[redo] = metric.keys(metric.embed(points[part][redo]), ends[some]) <= key
        yield part, some, near


def _near_box(coordinates: Array, ends: Array, key: float) -> Array:
    """Positions of the ends within `key` of the box around these coordinates."""
    squares = np.zeros(len(ends))
    for inside, outside in zip(coordinates.T, ends.T, strict=True):
        outside = outside.astype(np.float64)
        squares += np.square(outside - np.minimum(np.maximum(outside, inside.min()), inside.max()))
    return (squares <= key).nonzero()[0]
