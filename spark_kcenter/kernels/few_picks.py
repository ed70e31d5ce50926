"""Farthest-first for so few picks that no index would pay for itself."""

import numpy as np

from .arrays import CACHE_VALUES, Array, slices, squared_lengths
from .metrics import Metric, squared_gaps


def suits(points: Array, k: int, metric: Metric) -> bool:
    return metric.flat and points.size > 2**14 and k <= (24 if points.size <= 2**20 else 4)


def few_picks(points: Array, k: int, metric: Metric, start: int) -> tuple[list[int], list[float]]:
    """k picks and their keys, which are 0 once the points run out.

    Differences in the points' own precision screen, and float64 decides near ties.
    """
    first = metric.embed(points[:1])
    n, d, precision = len(points), first.shape[1], np.finfo(np.result_type(first, np.float32))
    rough, picks = np.full(n, np.inf, precision.dtype), [start]
    margin, underflow = 1 - (d + 4) * float(precision.eps), d * float(precision.tiny)
    parts, top = list(slices(n, 2 * CACHE_VALUES // d)), float(precision.max)
    room = np.empty((parts[0].stop, d), precision.dtype)
    with np.errstate(over="ignore"):
        while len(picks) < k:
            center = metric.embed(points[picks[-1], None]).astype(precision.dtype)
            for part in parts:
                gaps = np.subtract(
                    metric.embed(points[part]), center, out=room[: part.stop - part.start]
                )
                np.minimum(rough[part], squared_lengths(gaps), out=rough[part])
            best = int(rough.argmax())
            rivals = (rough >= min(float(rough[best]), top) * margin - underflow).nonzero()[0]
            if len(rivals) > 1:
                best = int(rivals[_keys(points, rivals, picks, metric).argmax()])
            picks.append(best)
    chosen = metric.embed(points[picks]).astype(np.float64)
    earlier = (squared_gaps(chosen[:at], chosen[at]).min() for at in range(1, k))
    return picks, [np.inf, *earlier]


def _keys(points: Array, rows: Array, picks: list[int], metric: Metric) -> Array:
    keys, centers = np.empty(len(rows)), metric.embed(points[picks])
    for part in slices(len(rows), CACHE_VALUES // centers.size):
        some = metric.embed(points[rows[part]])[:, None].repeat(len(centers), axis=1)
        keys[part] = squared_gaps(some, centers).min(axis=1)
    return keys
