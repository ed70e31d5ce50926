"""Letting the centers move freely in space, in few dimensions. Each then takes its nearest site.

The largest distance is the limit of the p-norm of all distances, as p grows. So the centers make a
gradient descent on the sum of distance ** p, with p rising from stage to stage. That is Lloyd's
algorithm at p = 2, and Pólya's algorithm for a minimax problem in the limit. In dense data it finds
the lattice-like layouts that swaps of single centers cannot.

The sum is over a net of the rows, so that a crowd weighs no more than a lone row. The net is shaken
at each step, or the borders between clusters would catch in its mesh.

All distances here are keys: squared, and between the metric's coordinates.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...kernels.arrays import Array, largest, least_per_group
from ...kernels.compiled.jit import Integer, compiled
from ...kernels.metrics import Euclidean
from ...kernels.nearest import nearest
from ...runtime.engine import progress
from ..pool.passes import cell_numbers
from ..pool.pool import Cover, Pool
from ..workers import Workers

_CELLS_PER_RADIUS_IN_PLANE = 14  # of the grid that thins the rows to a net
_CELLS_PER_RADIUS_IN_SPACE = 6  # in 3 or 4 dimensions, where as many would be too dear
_PROBED_ROWS = 256  # of the net, that tell its spacing

# A *stage* is some steps with one exponent.
_STEPS_PER_STAGE = 20
_MOMENTUM = 0.75
_NEARBY_CENTERS = 16  # of a row's center, among which it looks for a nearer one
_WORK_PER_ROW_AND_STEP = 6
_SHORT_STAGES = 4  # of the one descent that brings a brief first pass its gain
_PASSES_OF_WORK = 4  # for a long descent, but within these limits:
_LEAST_STAGES = 16
_MOST_STAGES = 60

# A row's pull is its key to the power 2 ** squarings. Squarings rise from stage to stage.
_LAST_SQUARINGS = 6
_FIRST_SQUARINGS = 4.5  # less one for so many stages, and rounded down:
_STAGES_PER_SQUARING = 4
_FINAL_SQUARINGS = (6, 6, 7, 7)  # of the last stages, which see the rim too
_RIM_SHARE = 1 / 8  # of the pool's rows, the farthest


# By axis. Their multiples, modulo 1, fall evenly in the unit cube: a Kronecker sequence.
_SHAKE_STRIDES = np.sqrt([2, 3, 5, 7])
_TINY = 1e-300  # stands in for the 0 of an empty cluster, which would be divided by
_RANK_MASK = 0xFF  # has room for the rank of any nearby center
_LARGEST_INT64 = 2**63 - 1

# The numbers of the axes. A tuple's length is part of its type, so Numba unrolls the loops over it.
Axes = tuple[int, ...]


class _PullingRows(NamedTuple):
    """The m rows that pull at the centers.

    Attributes:
        coordinates: (m, d) float64.
        to_initial_centers: (m,) keys. A row pulls at no center that is farther than that.
        labels: (m,) uint32, each row's nearest center, which the steps keep up to date.
    """

    coordinates: Array
    to_initial_centers: Array
    labels: Array


class _MovingCenters(NamedTuple):
    """The k moving centers.

    Attributes:
        coordinates, velocities: (k, d), which the steps change.
        nearby: (k, j) uint32, the centers nearest to each, itself included.
    """

    coordinates: Array
    velocities: Array
    nearby: Array


def relaxation_for(pool: Pool, cover: Cover, workers: Workers) -> "Relaxation | None":
    """Return the relaxation on this pool, or None if it does not suit it."""
    if pool.fills_space(len(cover.centers)) and cover.radius > 0 and pool.tuning.descent_forces:
        return Relaxation(pool, cover, workers)
    return None


class Relaxation:
    """Descents on one pool, for covers of about the radius of the given one."""

    def __init__(self, pool: Pool, cover: Cover, workers: Workers) -> None:
        self._pool = pool
        self._workers = workers
        self._net = _outermost_in_each_cell(pool, cover)
        self._spacing = _spacing_of(pool.coordinates[self._net])
        self._sites = KDTree(pool.metric.embed(pool.sites.points), balanced_tree=False)
        self._to_initial_centers = _keys_of(pool.to_initial_centers, pool)

    def short_descent(self, cover: Cover) -> Array:
        """Return the sites that the centers come to after a short descent."""
        coordinates = self._descend(cover, _SHORT_STAGES, shake=self._spacing)
        _, sites = self._sites.query(coordinates)
        return self._pool.without_repeats(sites, spares=cover.centers)

    def best_of_long_descents(self, cover: Cover) -> Array:
        """Return the (k, d) coordinates of the best of some descents, each shaken otherwise."""
        work = _PASSES_OF_WORK * self._pool.work.one_pass(len(cover.centers))
        affordable = work / self._work_of_descent(stages=1)
        stages = int(np.clip(affordable, _LEAST_STAGES, _MOST_STAGES))
        progress.info("moving the centers freely")
        shakes = [force * self._spacing for force in self._pool.tuning.descent_forces]
        descents = [partial(self._descend, cover, stages, shake) for shake in shakes]
        results = self._workers.run_all(descents)
        return min(results, key=lambda coordinates: self._keys_to(coordinates, cover).max())

    def _work_of_descent(self, stages: int) -> float:
        final_stages = len(_FINAL_SQUARINGS)
        rim_rows = _RIM_SHARE * len(self._pool)
        row_stages = len(self._net) * (stages + final_stages) + rim_rows * final_stages
        return row_stages * _STEPS_PER_STAGE * _WORK_PER_ROW_AND_STEP

    def _descend(self, cover: Cover, stages: int, shake: float) -> Array:
        """Return (k, d) coordinates. With more stages p begins lower, and centers move farther."""
        coordinates = self._sites.data[cover.centers]
        net = self._net[cover.distances[self._net] <= cover.radius]  # outliers do not pull
        first_squarings = max(0.0, _FIRST_SQUARINGS - stages / _STAGES_PER_SQUARING)
        squarings = np.linspace(first_squarings, _LAST_SQUARINGS, stages, endpoint=False)
        self._run_stages(coordinates, net, squarings.astype(int), shake)

        # Near the maximum, every row on a cluster's rim counts.
        is_used = np.zeros(len(self._pool), bool)
        is_used[net] = True
        rim_size = int(_RIM_SHARE * len(self._pool))
        is_used[largest(self._keys_to(coordinates, cover), rim_size)] = True
        final_squarings = np.array(_FINAL_SQUARINGS)
        self._run_stages(coordinates, np.flatnonzero(is_used), final_squarings, shake=0.0)
        return coordinates

    def _run_stages(self, coordinates: Array, rows: Array, squarings: Array, shake: float) -> None:
        """Move the centers in place, by a stage for each count of squarings."""
        k, d = coordinates.shape
        points = self._pool.coordinates[rows].astype(np.float64)
        labels, _ = nearest(points, coordinates, Euclidean(d))
        pulling = _PullingRows(points, self._to_initial_centers[rows], labels.astype(np.uint32))
        velocities = np.zeros_like(coordinates)
        ranks = range(1, min(k, _NEARBY_CENTERS) + 1)
        for stage, count in enumerate(squarings):
            if self._workers.deadline.has_passed():
                break
            _, nearby = KDTree(coordinates).query(coordinates, ranks)
            steps = stage * _STEPS_PER_STAGE + np.arange(_STEPS_PER_STAGE)
            offsets = shake * (steps[:, None] * _SHAKE_STRIDES[:d] % 1 - 0.5)
            centers = _MovingCenters(coordinates, velocities, nearby.astype(np.uint32))
            _take_steps(pulling, centers, count, offsets, tuple(range(d)))

    def _keys_to(self, coordinates: Array, cover: Cover) -> Array:
        """Return each row's key to its nearest center; but 0 if it does not need these centers."""
        _, distances = nearest(self._pool.coordinates, coordinates, Euclidean(coordinates.shape[1]))
        keys = distances**2
        is_outlier = cover.distances > cover.radius
        return np.where(is_outlier | (keys >= self._to_initial_centers), 0.0, keys)


def _outermost_in_each_cell(pool: Pool, cover: Cover) -> Array:
    """Return ascending positions: from each cell of a grid, the row farthest from its center."""
    is_flat = pool.metric.d <= 2
    cells_per_radius = _CELLS_PER_RADIUS_IN_PLANE if is_flat else _CELLS_PER_RADIUS_IN_SPACE
    side = pool.metric.norm(cover.radius) / cells_per_radius
    cells = cell_numbers(pool.coordinates.astype(np.float64) / side)
    return np.sort(least_per_group(cells, -cover.distances))


def _spacing_of(points: Array) -> float:
    """Return the usual distance to the second-nearest other point: on a grid, about its step."""
    rank = 3  # the point itself is the first
    if len(points) < rank:
        return 0.0
    probes = points[:: len(points) // _PROBED_ROWS + 1]
    distances, _ = KDTree(points, balanced_tree=False).query(probes, [rank])
    return float(np.median(distances))


def _keys_of(distances: Array, pool: Pool) -> Array:
    if not np.isfinite(distances).any():
        return distances
    return np.array([pool.metric.key(distance) for distance in distances.tolist()])


@compiled
def _take_steps(
    rows: _PullingRows, centers: _MovingCenters, squarings: int, offsets: Array, axes: Axes
) -> None:
    """Take a step of the descent for each of the (steps, d) offsets, by which the net is shaken."""
    keys = np.empty(len(rows.labels))
    power = 2 + 2 ** (squarings + 1)  # p, for which a row's pull is its distance ** (p - 2)
    for offset in offsets:
        shaken = centers.coordinates + offset
        largest_keys = _assign_rows(rows, centers.nearby, shaken, keys, axes)
        mean_pulls = _mean_pulls(rows, shaken, keys, largest_keys, squarings, axes)
        centers.velocities[:] = _MOMENTUM * centers.velocities + mean_pulls / power
        centers.coordinates[:] += centers.velocities


@compiled
def _assign_rows(
    rows: _PullingRows, nearby: Array, shaken: Array, keys: Array, axes: Axes
) -> Array:
    """Update the rows' labels, and fill in their keys. Return each cluster's largest key.

    A row looks only among the centers that are nearby its last one.
    """
    points, to_initial_centers, labels = rows
    k, nearby_count = nearby.shape
    around = np.empty((k, len(axes), nearby_count))  # their coordinates, side by side
    for center in range(k):
        for axis in range(len(axes)):
            for rank in range(nearby_count):
                around[center, axis, rank] = shaken[nearby[center, rank], axis]

    largest_keys = np.full(k, _TINY)
    for row in range(len(points)):
        home = labels[row]
        # Keys sort as their bits do. With the rank in the last few, one minimum of integers finds
        # both the least key and its center, and that loop vectorizes.
        least: Integer = _LARGEST_INT64
        for rank in range(nearby_count):
            key = 0.0
            for axis in range(len(axes)):
                key += (points[row, axis] - around[home, axis, rank]) ** 2
            least = min(least, (np.float64(key).view(np.int64) & ~_RANK_MASK) | rank)
        label = nearby[home, np.uint64(least & _RANK_MASK)]
        least_key = np.int64(least & ~_RANK_MASK).view(np.float64)

        labels[row] = label
        keys[row] = least_key if least_key < to_initial_centers[row] else 0.0
        largest_keys[label] = max(largest_keys[label], keys[row])
    return largest_keys


@compiled
def _mean_pulls(
    rows: _PullingRows, shaken: Array, keys: Array, largest_keys: Array, squarings: int, axes: Axes
) -> Array:
    """Return for each center the mean of the vectors to its rows, weighted by their pulls."""
    points, _, labels = rows
    total_pulls = np.full((len(shaken), 1), _TINY)
    pulled = np.zeros_like(shaken)
    for row in range(len(points)):
        center = labels[row]
        pull = keys[row] / largest_keys[center]  # at most 1, so that its power cannot overflow
        for _ in range(squarings):
            pull *= pull
        total_pulls[center, 0] += pull
        for axis in range(len(axes)):
            pulled[center, axis] += pull * (points[row, axis] - shaken[center, axis])
    return pulled / total_pulls
