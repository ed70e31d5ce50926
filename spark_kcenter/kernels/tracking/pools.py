"""Farthest-first picking in NumPy, among a small pool of the farthest points at a time.

Updating all points after each pick would be one pass over memory per pick. But keys only fall as
centers are added. So take the points whose keys are above some threshold, the *pool*, and run the
traversal on those alone. As long as the farthest of them is still above the threshold, no point
outside can be farther, and the pick is the one that a traversal of all points would make. When the
pool runs dry, its picks are added to the tracker in one batch, and a new pool is drawn.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import CACHE_VALUES, Array, largest, slices, summed_squares
from ..expansion import Expansion
from ..metrics import Metric, squared_gaps
from .base import Tracker

# Takes the index of a pick in the pool, and lowers the pool's keys in place.
_KeyUpdater = Callable[[int], None]

# Points. In a larger pool each pick costs more than is saved by drawing fewer pools.
LARGEST_POOL = 2048
# Times the size asked for. A pool is drawn by an estimate, and is cut down only above this.
_TOLERATED_OVERSIZE = 2
# A factor just below 1, so that rounding cannot keep out the point that set the cutoff.
_CUTOFF_MARGIN = 1 - 1e-12
# Picks between looks for points that fell below the threshold. Each look is a pass over the pool.
_PICKS_BETWEEN_SHRINKS = 64
# The share of the pool that is still in play. Above it, shrinking does not repay the copy.
_SHRINK_BELOW_SHARE = 0.5


class Floor(NamedTuple):
    """The threshold that a pick from a pool must pass, so as to beat every point outside it.

    The pick's key must be above `key`, or equal to it with an index in the pool below `ties`.
    The pool's first `ties` points are those that come before any outside point with that key.
    """

    key: float
    ties: int


class _FarthestPoints(NamedTuple):
    """The farthest points of a tracker, by ascending position, with their exact keys."""

    positions: Array
    keys: Array
    threshold: Floor


class PoolTracker(Tracker):
    """A tracker that picks from pools. A subclass finds the farthest points by its own method."""

    @abstractmethod
    def pool_size(self) -> int:
        """Return how many points the next pool should have."""

    @abstractmethod
    def cutoff(self, count: int) -> float:
        """Estimate a key that about `count` points reach. At least one point must reach it."""

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        picks: list[int] = []
        pick_keys: list[float] = []
        while len(picks) < count:
            pool = self._draw_pool(least)
            if not len(pool.positions):
                break
            pool_points = self.points[pool.positions]
            indices, keys = pick_in_pool(
                pool_points, pool.keys, count - len(picks), self.metric, pool.threshold
            )
            if not indices:
                break
            positions = pool.positions[indices]
            self.add(self.points[positions])
            picks += positions.tolist()
            pick_keys += keys
        return np.array(picks, np.intp), np.array(pick_keys)

    def _draw_pool(self, least: float) -> _FarthestPoints:
        """Return about `pool_size()` of the farthest points, none with a key below `least`."""
        size = self.pool_size()
        cutoff = least if len(self.points) <= size else max(self.cutoff(size), least)
        positions, keys = self.beyond(max(cutoff * _CUTOFF_MARGIN, least))
        if len(positions) <= _TOLERATED_OVERSIZE * size:
            # Every point outside is below this key, so all in the pool win a tie.
            threshold_key = min(cutoff, keys.max(initial=0))
            return _FarthestPoints(positions, keys, Floor(threshold_key, ties=len(positions)))

        ranked = largest(keys, size + 1)
        kept = np.sort(ranked[:-1])
        best_left_out = ranked[-1]
        threshold = Floor(keys[best_left_out], ties=int(kept.searchsorted(best_left_out)))
        return _FarthestPoints(positions[kept], keys[kept], threshold)


def pick_in_pool(
    points: Array, keys: Array, k: int, metric: Metric, threshold: Floor
) -> tuple[list[int], list[float]]:
    """Pick the farthest point up to k >= 1 times, for as long as it passes the threshold.

    `keys` are the points' keys to the centers so far, and are overwritten. Return the indices of
    the picks in `points`, and the key that each had when it was picked.
    """
    picks: list[int] = []
    pick_keys: list[float] = []
    original_indices = np.arange(len(points))
    update_keys = None  # set up on demand, as a pool's only pick needs no update
    while True:
        farthest = int(keys.argmax())
        key = float(keys[farthest])
        index = int(original_indices[farthest])
        loses_tie = key == threshold.key and index >= threshold.ties
        if key < threshold.key or loses_tie:
            break
        picks.append(index)
        pick_keys.append(key)
        if len(picks) == k:
            break

        if update_keys is None:
            update_keys = _key_updater(points, keys, metric)
        update_keys(farthest)
        keys[farthest] = 0  # even if the metric rounds a point's key to itself

        if len(picks) % _PICKS_BETWEEN_SHRINKS == 0:
            in_play = np.flatnonzero(keys >= threshold.key)
            if 0 < len(in_play) < _SHRINK_BELOW_SHARE * len(keys):
                points = points[in_play]
                keys = keys[in_play]
                original_indices = original_indices[in_play]
                update_keys = None
    return picks, pick_keys


def _key_updater(points: Array, keys: Array, metric: Metric) -> _KeyUpdater:
    """Return the fastest way under this metric to lower the pool's keys after a pick."""
    if metric.is_low_dimensional:
        return _column_updater(points, keys, metric)
    if metric.is_euclidean:
        return _screen_updater(points, keys, metric)
    return _table_updater(points, keys, metric)


def _table_updater(points: Array, keys: Array, metric: Metric) -> _KeyUpdater:
    """Return an updater for any metric, which asks it for the keys to the pick."""
    coordinates = metric.embed(points)

    def update_keys(pick: int) -> None:
        table = metric.keys_below(coordinates, coordinates[pick : pick + 1], keys)
        np.minimum(keys, table[:, 0], out=keys)

    return update_keys


def _column_updater(points: Array, keys: Array, metric: Metric) -> _KeyUpdater:
    """Return an updater for few dimensions, where NumPy is fastest on one long array per axis."""
    columns = metric.embed(points).T.astype(np.float64, order="C")

    def update_keys(pick: int) -> None:
        np.minimum(keys, summed_squares(columns - columns[:, pick : pick + 1]), out=keys)

    return update_keys


def _screen_updater(points: Array, keys: Array, metric: Metric) -> _KeyUpdater:
    """Return an updater for many dimensions.

    One matrix-vector product finds the points that may be nearer to the pick than to their center,
    allowing for its rounding (see expansion.py). Only those are measured exactly.
    """
    expansion = Expansion(points, metric)
    if expansion.overflows(expansion.squares):
        expansion = Expansion(points, metric, np.float64)
    coordinates = metric.embed(points)
    # The slack has a part that grows with the key, and a part that is fixed for each point.
    key_margin = 1 + expansion.error
    squares_less_slack = expansion.squares - expansion.slack(expansion.squares, 0.0)

    def update_keys(pick: int) -> None:
        right_factor = -2 * expansion.left[pick]
        right_factor[-1] = expansion.squares[pick]
        rough_keys = expansion.left.dot(right_factor) + squares_less_slack
        candidates = (rough_keys < keys * key_margin).nonzero()[0]
        center = coordinates[pick].astype(np.float64)
        for part in slices(len(candidates), CACHE_VALUES // metric.d):
            exact_keys = squared_gaps(coordinates.take(candidates[part], axis=0), center)
            np.minimum.at(keys, candidates[part], exact_keys)

    return update_keys
