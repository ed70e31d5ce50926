"""Letting the centers drift free of the sites, in few dimensions.

They descend on the sum of distance ** p over an even net, with p rising toward the maximum. In
dense data this finds the lattice-like layouts that swaps of single centers cannot.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..kernels.arrays import Array, largest, least_per_group
from ..kernels.compiled.jit import compiled
from ..kernels.metrics import Euclidean
from ..kernels.nearest import nearest
from .passes import cell_numbers
from .pool import Cover, Pool

_LEAST_SITES = 16  # per center; with fewer, returning to the sites costs what drifting gained
_NEIGHBOURS = 16  # of a center, among which its rows look for a nearer one
_RIM = 1 / 8  # of the rows
_STEPS_AT_ONCE = 20
_MOMENTUM = 0.85


def relaxation_for(pool: Pool, cover: Cover, expired: Callable[[], bool]) -> "Relaxation | None":
    suits = (
        cover.radius > 0
        and pool.metric.is_low
        and len(pool.sites) >= _LEAST_SITES * len(cover.centers)
    )
    return Relaxation(pool, cover, expired) if suits else None


class Relaxation:
    def __init__(self, pool: Pool, cover: Cover, expired: Callable[[], bool]) -> None:
        self.pool, self.expired, self._net = pool, expired, _net(pool, cover)
        self._sites = KDTree(pool.metric.embed(pool.sites.points), balanced_tree=False)
        self._limits = np.full(len(pool), np.inf)
        if np.isfinite(pool.to_fixed).any():
            self._limits[:] = list(map(pool.metric.key, pool.to_fixed.tolist()))

    def cost(self, stages: int) -> float:
        return (len(self._net) * (stages + 4) + 4 * _RIM * len(self.pool)) * _STEPS_AT_ONCE * 6

    def relaxed(self, cover: Cover, stages: int) -> Array:
        """Other centers. The more stages, the lower p begins, and the farther they may drift."""
        return self.pool.filled(self._sites.query(self.drifted(cover, stages))[1], cover.centers)

    def drifted(self, cover: Cover, stages: int) -> Array:
        """Free coordinates. At each stage, p is 2 + 2 ** (squarings + 1)."""
        pool, served = self.pool, cover.distances <= cover.radius
        free, net = self._sites.data[cover.centers], self._net[served[self._net]]
        squarings = np.linspace(max(1.0, 4.5 - stages / 4), 5, stages, endpoint=False)
        self._drift(free, net, squarings.astype(int))
        # Near the maximum, every row of a cluster's rim counts.
        keys = nearest(pool.coordinates, free, Euclidean(free.shape[1]))[1] ** 2
        rim = largest(keys * served * (keys < self._limits), int(_RIM * len(pool)))
        self._drift(free, np.union1d(rim, net), np.array([5, 5, 6, 7]))
        return free

    def _drift(self, free: Array, rows: Array, squarings: Array) -> None:
        points, velocity = self.pool.coordinates[rows].astype(np.float64), np.zeros_like(free)
        labels, limits = nearest(points, free, Euclidean(free.shape[1]))[0], self._limits[rows]
        for count in squarings:
            if self.expired():
                break
            apart, others = KDTree(free).query(free, range(1, min(len(free), _NEIGHBOURS) + 1))
            _descend(points, limits, labels, free, velocity, others, apart**2 / 4, count)


def _net(pool: Pool, cover: Cover) -> Array:
    """The outermost row in each cell of a grid, so that crowds weigh no more than lone rows."""
    points = pool.coordinates.astype(np.float64)
    side = pool.metric.key(cover.radius) ** 0.5 / (14 if pool.metric.d <= 2 else 6)
    cells = cell_numbers(points / side)
    return np.sort(least_per_group(cells, -cover.distances))


@compiled
def _descend(
    points: Array,
    limits: Array,
    labels: Array,
    centers: Array,
    velocity: Array,
    others: Array,
    halfway: Array,
    squarings: int,
) -> None:
    (n, d), k = points.shape, len(centers)
    keys, tops, totals, drift = np.zeros(n), np.zeros(k), np.zeros(k), np.zeros((k, d))
    for _ in range(_STEPS_AT_ONCE):
        tops[:], totals[:], drift[:] = 1e-300, 1e-300, 0
        for row in range(n):
            home, least, own = labels[row], np.inf, np.inf
            for rank in range(others.shape[1]):
                if halfway[home, rank] > 1.2 * own:  # and so are the rest, with room for drift
                    break
                center, key = others[home, rank] if rank else home, 0.0
                for axis in range(d):
                    key += (points[row, axis] - centers[center, axis]) ** 2
                own = own if rank else key
                if key < least:
                    least, labels[row] = key, center
            keys[row] = least if least < limits[row] else 0.0
            tops[labels[row]] = max(tops[labels[row]], keys[row])
        for row in range(n):
            center = labels[row]
            pull = keys[row] / tops[center]
            for _ in range(squarings):
                pull *= pull
            totals[center] += pull
            for axis in range(d):
                drift[center, axis] += pull * (points[row, axis] - centers[center, axis])
        power = 2 + (2 << squarings)
        for center in range(k):
            for axis in range(d):
                step = drift[center, axis] / totals[center] / power
                velocity[center, axis] = _MOMENTUM * velocity[center, axis] + step
                centers[center, axis] += velocity[center, axis]
