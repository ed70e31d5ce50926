"""GON: Gonzalez's farthest-first traversal, exact, with ties going to the lowest position."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from .arrays import Array, distinct, largest, slices
from .metrics import Metric
from .nearest import assign
from .trackers import track
from .tracking.base import Tracker
from .tracking.pools import LARGEST_POOL, Floor, pick_in_pool

_PICKS_AT_ONCE = 2**12  # so that Ctrl-C need not wait long for a compiled loop
_INFINITY_BITS = 0x7FF << 52


class Traversal(NamedTuple):
    """Positions in the order picked, and how far each was from the centers before it."""

    picks: Array
    distances: Array


def farthest_first(
    points: Array,
    k: int,
    metric: Metric,
    *,
    start: int = 0,
    fixed: Array | None = None,
    radius: float = 0.0,
) -> Traversal:
    """Up to k picks, stopping once every point is within `radius`.

    The first pick is `start`, or the point farthest from the `fixed` centers if there are any.
    """
    fixed = points[:0] if fixed is None else fixed
    tracker = track(points, metric, fixed[distinct(fixed)], expected_picks(k, radius))
    return traverse(tracker, k, None if len(fixed) else start, radius)


def expected_picks(k: int, radius: float) -> int:
    """With a radius, k is a cap that says nothing of the work; a thousand is a guess."""
    return min(k, 1000) if radius else k


def traverse(tracker: Tracker, k: int, start: int | None, radius: float = 0.0) -> Traversal:
    """Add up to k picks to a tracker. `start` is None if it has centers already."""
    metric, least = tracker.metric, _least_key(tracker.metric, radius)
    picks, distances = [np.empty(0, np.intp)], [np.empty(0)]
    if start is not None:
        tracker.add(tracker.points[start : start + 1])
        picks, distances = [np.array([start], np.intp)], [np.array([np.inf])]
    for part in slices(k - len(picks[0]), _PICKS_AT_ONCE):
        new, keys = tracker.pick(part.stop - part.start, least)
        picks, distances = [*picks, new], [*distances, metric.distance(keys)]
        if len(new) < part.stop - part.start:
            break
    return Traversal(np.concatenate(picks), np.concatenate(distances))


def resume(
    points: Array, keys: Array, k: int, metric: Metric, floor: Floor, radius: float
) -> Traversal:
    """Up to k more picks, among points that have these keys from earlier centers."""
    floor = max(floor, Floor(_least_key(metric, radius), len(points)), key=lambda one: one.key)
    picks, picked_at = _resume(points, keys.copy(), k, metric, floor)
    return Traversal(np.array(picks, np.intp), metric.distance(np.array(picked_at)))


def _resume(
    points: Array, keys: Array, k: int, metric: Metric, floor: Floor
) -> tuple[list[int], list[float]]:
    """In pools within pools, each a sixteenth of the one around it."""
    if len(points) <= LARGEST_POOL:
        return pick_in_pool(points, keys, k, metric, floor)
    picks: list[int] = []
    picked_at: list[float] = []
    alive, size = np.arange(len(points)), max(LARGEST_POOL, len(points) // 16)
    while len(picks) < k:
        alive = alive[(keys[alive] > floor.key) | (keys[alive] == floor.key) & (alive < floor.ties)]
        if not len(alive):
            break
        ranked = alive[largest(keys[alive], size)]
        top, last = np.sort(ranked), ranked[-1]
        key, ties = floor if len(alive) <= size else (keys[last], last + 1)
        inner = Floor(key, int(np.searchsorted(top, ties)))
        new, new_keys = _resume(points[top], keys[top], k - len(picks), metric, inner)
        picks += top[new].tolist()
        picked_at += new_keys
        if len(alive) <= size or len(picks) == k:
            break
        found = assign(points[alive], points[top[new]], metric)
        np.minimum.at(keys, alive[found.positions], found.keys)
        keys[top[new]] = 0
    return picks, picked_at


def _least_key(metric: Metric, radius: float) -> float:
    """The least whose distance is above the radius. Floats are in the order of their bits."""

    def distance(bits: int) -> float:
        return float(metric.distance(np.array([bits]).view(np.float64))[0])

    bits = bisect_right(range(_INFINITY_BITS), radius, key=distance) if radius else 1
    return float(np.int64(bits).view(np.float64))
