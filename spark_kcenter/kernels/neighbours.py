"""All pairs of points within a distance of each other."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .arrays import TABLE_VALUES, Array, slices
from .expansion import Expansion
from .metrics import Metric
from .tracking import FEW_DIMENSIONS

_TREE_FROM = 2048  # points in b; below this a product costs less than the tree's pairs
_TREE_SHARE = 1 / 60


def near_pairs(
    a: Array, b: Array, radius: float, metric: Metric, tolerance: float = 4e-3
) -> Iterator[tuple[slice, Array, Array]]:
    """For one slice of a after another, the pairs (i, j) with a[slice][i] within `radius` of b[j].

    No such pair is missed. Pairs farther apart by the relative `tolerance` may come along.
    """
    if not len(a) or not len(b):
        return
    key, ends = metric.key(radius) * (1 + 1e-9), metric.embed(b)
    if not metric.flat or key == np.inf:
        for part in slices(len(a), TABLE_VALUES // len(b)):
            yield part, *_true_at(metric.keys(metric.embed(a[part]), ends) <= key)
    elif metric.d <= FEW_DIMENSIONS and len(b) > _TREE_FROM and _is_sparse(a, ends, key, metric):
        yield from _by_tree(a, ends, key, metric)
    else:
        yield from _by_products(a, ends, key, metric, tolerance)


def ball_weights(a: Array, b: Array, weights: Array, radius: float, metric: Metric) -> Array:
    """The weight of b within `radius` of each point of a, or a little more."""
    held = np.zeros(len(a))
    for part, i, j in near_pairs(a, b, radius, metric):
        held[part] = np.bincount(i, weights[j], part.stop - part.start)
    return held


def incidence(a: Array, b: Array, radius: float, metric: Metric, most: int) -> Any:
    """A sparse len(a) x len(b) matrix, 1 for each near pair. None if there are more than `most`."""
    from scipy.sparse import csr_array

    rows, columns, count = [np.empty(0, np.int32)], [np.empty(0, np.int32)], 0
    for part, i, j in near_pairs(a, b, radius, metric, tolerance=1e-8):
        rows.append((i + part.start).astype(np.int32))
        columns.append(j.astype(np.int32))
        if (count := count + len(i)) > most:
            return None
    pairs = (np.concatenate(rows), np.concatenate(columns))
    return csr_array((np.ones(count, np.float32), pairs), shape=(len(a), len(b)))


def _true_at(mask: Array) -> tuple[Array, Array]:
    flat = np.flatnonzero(mask)
    rows = flat // mask.shape[1]
    return rows, flat - rows * mask.shape[1]


def _is_sparse(a: Array, ends: Array, key: float, metric: Metric) -> bool:
    sample = metric.embed(a[:: len(a) // 32 + 1])
    return bool((metric.keys(sample, ends) <= key).mean() < _TREE_SHARE)


def _by_tree(
    a: Array, ends: Array, key: float, metric: Metric
) -> Iterator[tuple[slice, Array, Array]]:
    from scipy.spatial import KDTree

    tree = KDTree(ends)
    for part in slices(len(a), max(1024, 2**27 // len(ends))):
        starts = KDTree(metric.embed(a[part]), balanced_tree=False)
        pairs = starts.sparse_distance_matrix(tree, key**0.5, output_type="ndarray")
        yield part, pairs["i"], pairs["j"]


def _by_products(
    a: Array, ends: Array, key: float, metric: Metric, tolerance: float
) -> Iterator[tuple[slice, Array, Array]]:
    for slab in slices(len(a), 2**22 // metric.d):
        for dtype in (np.float32, np.float64):
            expansion = Expansion(a[slab], metric, dtype)
            right = expansion.right(ends).T
            if expansion.overflows(expansion.squares, right[-1], np.array(key)):
                continue
            slack = expansion.slack(expansion.squares, key)
            coarse = slack > tolerance / 2 * key  # such rows are measured directly
            if coarse.mean() < 0.02:
                break
        limit = (key + slack - expansion.squares)[:, None]
        for part in slices(len(limit), max(64, TABLE_VALUES // 2 // len(ends))):
            near = expansion.left[part] @ right <= limit[part]
            redo = np.flatnonzero(coarse[part])
            if len(redo):
                near[redo] = metric.keys(metric.embed(a[slab][part][redo]), ends) <= key
            yield slice(slab.start + part.start, slab.start + part.stop), *_true_at(near)
