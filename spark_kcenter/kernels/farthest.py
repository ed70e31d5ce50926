"""GON: Gonzalez's farthest-first traversal, exact, with ties going to the lowest position.

Keys only fall as centers are added. So the T farthest points can be traversed on their own for as
long as the pick is farther than point T + 1, and the other points hear of many picks at once.
"""

from typing import NamedTuple

import numpy as np

from . import few_picks
from .arrays import Array, distinct, largest
from .lowering import lowering
from .metrics import Metric
from .tracking import Tracker, track

_SMALL = 2048  # points that are traversed as one pool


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
    if not len(fixed) and few_picks.suits(points, k, metric):
        return _finish(*few_picks.few_picks(points, k, metric, start), metric, radius)
    if not len(fixed) and len(points) <= _SMALL:
        keys = np.full(len(points), 1e307)  # above every key, and below the start's
        keys[start] = np.inf
        picks, picked_at = _traverse_pool(points, keys, k, metric, _least_key(metric, radius))
        return _finish(picks, picked_at, metric, radius)
    tracker = track(points, metric, k + len(fixed))
    if len(fixed):
        tracker.add(fixed[distinct(fixed)])
    return traverse(tracker, k, None if len(fixed) else start, radius)


def traverse(tracker: Tracker, k: int, start: int | None, radius: float = 0.0) -> Traversal:
    """Add up to k picks to a tracker. `start` is None if it has centers already."""
    points, metric = tracker.points, tracker.metric
    least = _least_key(metric, radius)
    picks, picked_at = ([], []) if start is None else ([start], [np.inf])
    added = 0
    while len(picks) < k:
        if len(picks) > added:
            tracker.add(points[picks[added:]])
            added = len(picks)
        pool, keys, floor, floor_position = _far_pool(tracker, least, tracker.pool_size(len(picks)))
        if not len(pool):
            break
        ties = int(np.searchsorted(pool, floor_position))
        new, new_keys = _traverse_pool(points[pool], keys, k - len(picks), metric, floor, ties)
        picks += pool[new].tolist()
        picked_at += new_keys
        if metric.distance(np.asarray(new_keys[-1])) <= radius:
            break
    done = _finish(picks, picked_at, metric, radius)
    if len(done.picks) > added:
        tracker.add(points[done.picks[added:]])
    return done


def _least_key(metric: Metric, radius: float) -> float:
    """A key a little under that of the radius; `_finish` draws the exact line."""
    return max(metric.key(radius) * (1 - 1e-12), 5e-324)


def _finish(picks: list[int], keys: list[float], metric: Metric, radius: float) -> Traversal:
    distances = metric.distance(np.array(keys))
    if keys and keys[0] == np.inf:
        distances[0] = np.inf
    count = np.count_nonzero(distances > radius)
    return Traversal(np.array(picks[:count], np.intp), distances[:count])


def _far_pool(tracker: Tracker, least: float, size: int) -> tuple[Array, Array, float, int]:
    """The farthest points and their keys, then the key and position of the best one left out."""
    floor = max(tracker.cutoff(size), least)
    pool, keys = tracker.beyond(floor * (1 - 1e-12))
    if len(pool) <= 2 * size:
        return pool, keys, min(floor, keys.max(initial=0)), len(tracker.points)
    ranked = largest(keys, size + 1)
    kept, left_out = np.sort(ranked[:-1]), ranked[-1]
    return pool[kept], keys[kept], keys[left_out], pool[left_out]


def _traverse_pool(
    points: Array, keys: Array, k: int, metric: Metric, floor: float, ties: int | None = None
) -> tuple[list[int], list[float]]:
    """Up to k picks above `floor`, or at it if they are among the first `ties` points."""
    picks: list[int] = []
    picked_at: list[float] = []
    alive, lower = np.arange(len(points)), None
    while True:
        best = int(keys.argmax())
        key, position = float(keys[best]), int(alive[best])
        if key < floor or (key == floor and ties is not None and position >= ties):
            break
        picks.append(position)
        picked_at.append(key)
        if len(picks) == k:
            break
        lower = lower or lowering(points, keys, metric, k - len(picks))
        lower(best)
        keys[best] = 0
        if len(picks) % 64 == 0 and len(keys) > 256:
            above = np.flatnonzero(keys >= floor)
            if 0 < len(above) < len(keys) / 2:
                points, keys, alive, lower = points[above], keys[above], alive[above], None
    return picks, picked_at
