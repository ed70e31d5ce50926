"""The tracker for few dimensions: buckets of neighbouring points, each with a box and a ceiling.

A new center lowers the ceilings through the boxes alone. It meets a bucket's points only if the
bucket is asked about while the center still matters to it, and then in the points' own precision:
those keys only screen. The keys of the points asked for come from float64 differences.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import CACHE_VALUES, Array, slices, summed_squares
from ..curve import curve_order
from ..metrics import Metric
from .base import Assignment
from .boxes import BoxTree, Links
from .pools import LARGEST_POOL, PoolTracker

_BUCKET = 128  # points; NumPy's cost per row of an array needs about that many
_SAMPLE_STRIDE = 64  # buckets, of which one helps to place a cutoff
_CENTERS_AT_ONCE = 512  # that walk down the boxes; their tables then stay in the cache
_MOST_PENDING = 2**20  # links; beyond this they would take more memory than the points
_ROUNDING, _UNDERFLOW = 1 + 1e-6, 1e-36  # float32 differences are off by less than these


class BucketTracker(PoolTracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        coordinates = metric.embed(points)
        n, d = coordinates.shape
        order = curve_order(coordinates)
        self.order = np.pad(order, (0, -n % _BUCKET), "edge").reshape(-1, _BUCKET)
        self.columns = np.empty((d, *self.order.shape), np.result_type(coordinates, np.float32))
        self.rough = np.empty(self.order.shape, self.columns.dtype)  # keys, for `touched` buckets
        for axis, column in enumerate(self.columns):
            unsorted = self.rough.ravel()[:n]  # one contiguous axis at a time misses the cache less
            unsorted[:] = coordinates[:, axis]
            for part in slices(len(column), CACHE_VALUES // _BUCKET):
                unsorted.take(self.order[part], out=column[part], mode="clip")
        flat, starts = self.columns.reshape(d, -1), np.arange(0, self.order.size, _BUCKET)
        self.boxes = BoxTree(
            np.minimum.reduceat(flat, starts, 1), np.maximum.reduceat(flat, starts, 1)
        )
        self.touched = np.zeros(len(self.order), bool)
        self.ceiling = np.full(len(self.order), np.inf)
        self.centers = np.empty((d, 0))
        self.pending = self.met = Links(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))

    def add(self, centers: Array) -> None:
        first, new = self.centers.shape[1], self.metric.embed(centers).T
        self.centers = np.concatenate([self.centers, new], axis=1)
        with np.errstate(over="ignore"):
            if not (new.astype(self.columns.dtype) == new).all():
                self.columns = self.columns.astype(np.float64)
        labels = np.arange(first, self.centers.shape[1])
        count = 16
        while 8 * first < count < len(labels) / 4:  # thin samples first, for ceilings that prune
            self.boxes.links(self.centers, labels[:: len(labels) // count], self.ceiling)
            count *= 8
        for part in slices(len(labels), _CENTERS_AT_ONCE):
            self.pending = self.pending.joined(
                self.boxes.links(self.centers, labels[part], self.ceiling)
            )
            if len(self.pending.near) > _MOST_PENDING:
                self._settle(np.ones(len(self.order), bool))

    def pool_size(self) -> int:
        # Early on, even a large pool yields few picks.
        return min(2 * _BUCKET + 4 * self.centers.shape[1], LARGEST_POOL)

    def cutoff(self, count: int) -> float:
        sampled = np.zeros(len(self.order), bool)
        sampled[::_SAMPLE_STRIDE] = True
        self._settle(sampled)
        keys = self.rough[::_SAMPLE_STRIDE].ravel()
        rank = min(max(1, count // _SAMPLE_STRIDE), len(keys))
        key = min(float(np.partition(keys, -rank)[-rank]), float(np.finfo(keys.dtype).max))
        return key / _ROUNDING - _UNDERFLOW

    def beyond(self, key: float) -> tuple[Array, Array]:
        self._settle(self.ceiling >= key)
        asked = self.ceiling >= key
        buckets = asked.nonzero()[0]
        least = min((key - _UNDERFLOW) / _ROUNDING, float(np.finfo(self.rough.dtype).max))
        far = np.flatnonzero(self.rough.take(buckets, axis=0) >= max(least, 0))
        slots = buckets[far // _BUCKET] * _BUCKET + far % _BUCKET
        slots = slots[slots < len(self.points)]
        keys = self._exact(slots, self.met.where(asked[self.met.bucket]))
        positions, keys = self.order.ravel()[slots[keys >= key]], keys[keys >= key]
        ascending = np.argsort(positions)
        return positions[ascending], keys[ascending]

    def assignment(self) -> Assignment:
        owner, keys = np.empty(self.order.shape, np.int32), np.empty(self.order.shape)
        total = self.centers.shape[1]
        for buckets, labels in _by_bucket(self._live(self.met.joined(self.pending))):
            table = self._table(buckets, labels, np.float64)
            if len(table) == 1:
                keys[buckets], owner[buckets] = table[0], labels.T
                continue
            keys[buckets] = least = table.min(axis=0)
            # Arithmetic on masks has no branches to mispredict, unlike argmin.
            countdown = (total - labels[:, :, None]).astype(np.min_scalar_type(total))
            owner[buckets] = total - ((table == least) * countdown).max(axis=0)
        n = len(self.points)
        return Assignment(self.order.ravel()[:n], owner.ravel()[:n], keys.ravel()[:n])

    def _live(self, links: Links) -> Links:
        return links.where(links.near <= self.ceiling[links.bucket])

    def _settle(self, asked: Array) -> None:
        """Let the asked buckets meet the centers that they have not met yet."""
        due = asked[self.pending.bucket]
        pending, self.pending = self._live(self.pending.where(due)), self.pending.where(~due)
        self.rough[asked & ~self.touched], self.touched = np.inf, self.touched | asked
        with np.errstate(over="ignore"):
            for buckets, labels in _by_bucket(pending):
                keys = self.rough.take(buckets, axis=0)
                table = self._table(buckets, labels, self.columns.dtype)
                np.minimum(keys, table[0] if len(table) == 1 else table.min(axis=0), out=keys)
                self.rough[buckets] = keys
                top = np.maximum.reduceat(keys.ravel(), np.arange(0, keys.size, _BUCKET))
                top = top.astype(np.float64) * _ROUNDING + _UNDERFLOW
                self.ceiling[buckets] = np.minimum(self.ceiling[buckets], top)
        self.met = self.met.joined(pending)
        if len(pending.near) > len(self.met.near) / 16:
            self.met = self._live(self.met)

    def _table(self, buckets: Array, labels: Array, dtype: DTypeLike) -> Array:
        """Keys by (layer, bucket, point), where `labels[:, i]` are the centers for `buckets[i]`."""
        columns = self.columns.take(buckets, axis=1).astype(dtype, copy=False)
        centers = self.centers.take(labels, axis=1).astype(dtype, copy=False)
        gaps = centers.repeat(_BUCKET).reshape(len(columns), len(labels), -1)
        gaps -= columns.reshape(len(columns), 1, -1)
        return summed_squares(gaps).reshape(*labels.shape, _BUCKET)

    def _exact(self, slots: Array, links: Links) -> Array:
        """The key of the point in each slot, from the links of its bucket."""
        center, starts, counts = _sorted_by_bucket(self._live(links))
        keys, columns = np.empty(len(slots)), self.columns.reshape(len(self.columns), -1)
        for part in slices(
            len(slots), 2 * CACHE_VALUES * len(counts.nonzero()[0]) // (len(center) + 1)
        ):
            buckets = slots[part] // _BUCKET
            sizes = counts[buckets]
            firsts = sizes.cumsum() - sizes
            labels = center[(starts[buckets] - firsts).repeat(sizes) + np.arange(sizes.sum())]
            gaps = self.centers.take(labels, axis=1)
            gaps -= columns.take(slots[part], axis=1).astype(np.float64).repeat(sizes, axis=1)
            keys[part] = np.minimum.reduceat(summed_squares(gaps), firsts)
        return keys


def _sorted_by_bucket(links: Links) -> tuple[Array, Array, Array]:
    """The centers by bucket, then ascending; where each bucket's begin, and how many it has."""
    counts = np.bincount(links.bucket)
    return np.sort(links.bucket << 32 | links.center) & 2**32 - 1, counts.cumsum() - counts, counts


def _by_bucket(links: Links) -> Iterator[tuple[Array, Array]]:
    """Buckets with about as many centers each, and those centers in layers, the last repeated."""
    center, starts, counts = _sorted_by_bucket(links)
    buckets = counts.nonzero()[0]
    buckets, at = buckets[np.argsort(-counts[buckets], kind="stable")], 0
    while at < len(buckets):
        depth = int(counts[buckets[at]])
        some = buckets[at : at + max(1, CACHE_VALUES // _BUCKET // depth)]
        layers = np.minimum(np.arange(depth)[:, None], counts[some] - 1)
        yield some, center[starts[some] + layers]
        at += len(some)
