"""The NumPy tracker for few dimensions, where a new center matters only to the points around it.

The points are sorted along a space-filling curve and cut into *buckets* of equal size, so each
bucket is a compact patch with a small bounding box. The last one is padded with copies of its last
point. A point's *slot* is its index in that order. The work has three stages, each more costly
and done for fewer points than the one before:

1. Adding a center touches only boxes (see boxes.py). It lowers the buckets' upper bounds, and notes
   the center as a *pending* candidate of each bucket that it may matter to.
2. When a question is about a bucket, its points are compared with its pending candidates. That is
   done in the points' own precision, often float32, and gives *rough keys*.
3. The points whose rough keys may answer the question get exact keys, from float64 differences.

Between calls, these hold:

- No point in a bucket has a key above the bucket's upper bound.
- A point's nearest center is among its bucket's candidates, either pending or compared.
- In a bucket that has been asked about, each point's rough key is, but for rounding, at least its
  key. Once none of the bucket's candidates is pending, it is that key.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import CACHE_VALUES, Array, slices, summed_squares
from ..curve import curve_order
from ..metrics import Metric
from .base import Assignment
from .boxes import BoxTree, NearbyCenters
from .pools import LARGEST_POOL, PoolTracker

# Points. It takes about that many to outweigh NumPy's cost for each row of an array.
_BUCKET_SIZE = 128
# Buckets for each one that is sampled to place a cutoff. More is cheaper, and less accurate.
_CUTOFF_STRIDE = 64
# Points in a pool while there are no centers. Early on, even a large pool yields few picks.
_FIRST_POOL_SIZE = 2 * _BUCKET_SIZE
# Points that the pool grows by for each center, as later picks disturb fewer of its points.
_POOL_GROWTH_PER_CENTER = 4
# Centers that go down the tree together. Their tables then stay in the cache.
_CENTERS_AT_ONCE = 512
# Pending candidates. More would take more memory than the points.
_MOST_PENDING = 2**20
# The share of the compared candidates that must be new for a pass that prunes them to be worth it.
_PRUNE_ABOVE_NEW_SHARE = 1 / 16
# Float64 differences that are held at once. More take fewer calls, and more of the cache.
_DIFFERENCES_AT_ONCE = 2 * CACHE_VALUES

# A rough key is off by less than this factor and this term together.
_ROUNDING_MARGIN = 1 + 1e-6
_UNDERFLOW_MARGIN = 1e-36

# Samples of new centers tighten the upper bounds first. These trade their cost for what they prune.
_FIRST_SAMPLE_SIZE = 16  # centers
_SAMPLE_GROWTH = 8  # times as many centers as the bounds reflect so far
_LARGEST_SAMPLE_SHARE = 1 / 4  # of the new centers

# Bits. A label is packed below its bucket's number, as sorting one array is faster than lexsort.
_LABEL_BITS = 32


class BucketTracker(PoolTracker):
    """Tracks Euclidean keys by buckets of neighbouring points."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        coordinates = metric.embed(points)
        order = curve_order(coordinates)
        padding = -len(order) % _BUCKET_SIZE
        dtype = np.result_type(coordinates, np.float32)

        # These have shape (buckets, _BUCKET_SIZE), and `columns` one such array for each axis.
        self.positions = np.pad(order, (0, padding), "edge").reshape(-1, _BUCKET_SIZE)
        self.rough_keys = np.empty(self.positions.shape, dtype)
        self.columns = _gather_columns(coordinates, self.positions, scratch=self.rough_keys)

        bucket_count = len(self.positions)
        self.tree = _tree_over(self.columns)
        self.upper_bounds = np.full(bucket_count, np.inf)
        self.has_rough_keys = np.zeros(bucket_count, bool)
        self.centers = np.empty((coordinates.shape[1], 0))  # float64 coordinates, as (d, centers)
        self.pending = NearbyCenters.empty()
        self.compared = NearbyCenters.empty()

    @property
    def center_count(self) -> int:
        return self.centers.shape[1]

    def add(self, centers: Array) -> None:
        old_count = self.center_count
        coordinates = self.metric.embed(centers).T
        self.centers = np.concatenate([self.centers, coordinates], axis=1)
        with np.errstate(over="ignore"):
            # The margins of the rough keys do not allow for rounding a center.
            fits_precision = (coordinates.astype(self.columns.dtype) == coordinates).all()
        if not fits_precision:
            self.columns = self.columns.astype(np.float64)

        labels = np.arange(old_count, self.center_count)
        self._tighten_bounds_by_samples(labels, old_count)
        for part in slices(len(labels), _CENTERS_AT_ONCE):
            candidates = self.tree.descend(self.centers, labels[part], self.upper_bounds)
            self.pending = self.pending.joined(candidates)
            if self.pending.size > _MOST_PENDING:
                self._compare_pending(np.ones(len(self.positions), bool))

    def pool_size(self) -> int:
        return min(_FIRST_POOL_SIZE + _POOL_GROWTH_PER_CENTER * self.center_count, LARGEST_POOL)

    def cutoff(self, count: int) -> float:
        is_sampled = np.zeros(len(self.positions), bool)
        is_sampled[::_CUTOFF_STRIDE] = True
        self._compare_pending(is_sampled)
        sample = self.rough_keys[::_CUTOFF_STRIDE].ravel()
        rank = min(max(1, count // _CUTOFF_STRIDE), len(sample))
        rough_key = self._clip_to_rough_range(float(np.partition(sample, -rank)[-rank]))
        return rough_key / _ROUNDING_MARGIN - _UNDERFLOW_MARGIN

    def beyond(self, key: float) -> tuple[Array, Array]:
        self._compare_pending(self.upper_bounds >= key)
        may_reach = self.upper_bounds >= key  # fewer than before, as comparing lowers the bounds
        slots = self._slots_roughly_beyond(key, may_reach.nonzero()[0])
        keys = self._exact_keys(slots, self.compared.where(may_reach[self.compared.boxes]))
        is_beyond = keys >= key
        positions = self.positions.ravel()[slots[is_beyond]]
        ascending = np.argsort(positions)
        return positions[ascending], keys[is_beyond][ascending]

    def assignment(self) -> Assignment:
        labels = np.empty(self.positions.shape, np.int32)
        keys = np.empty(self.positions.shape)
        candidates = self.compared.joined(self.pending).within(self.upper_bounds)
        for buckets, layers in _in_layers(candidates):
            table = self._key_table(buckets, layers, np.float64)
            if len(layers) == 1:
                keys[buckets] = table[0]
                labels[buckets] = layers.T
            else:
                least_keys = table.min(axis=0)
                keys[buckets] = least_keys
                labels[buckets] = _lowest_label(table == least_keys, layers, self.center_count)
        n = len(self.points)
        return Assignment(self.positions.ravel()[:n], labels.ravel()[:n], keys.ravel()[:n])

    def _tighten_bounds_by_samples(self, labels: Array, old_count: int) -> None:
        """Lower the upper bounds by growing samples of new centers, if there were hardly any.

        Loose bounds rule out little, so most of the new centers would reach most of the buckets.
        """
        sample_size = _FIRST_SAMPLE_SIZE
        if sample_size <= _SAMPLE_GROWTH * old_count:
            return
        while sample_size < _LARGEST_SAMPLE_SHARE * len(labels):
            sample = labels[:: len(labels) // sample_size]
            self.tree.descend(self.centers, sample, self.upper_bounds)
            sample_size *= _SAMPLE_GROWTH

    def _compare_pending(self, is_wanted: Array) -> None:
        """Bring the rough keys and upper bounds up to date, for the buckets in this mask."""
        is_due = is_wanted[self.pending.boxes]
        due = self.pending.where(is_due).within(self.upper_bounds)
        self.pending = self.pending.where(~is_due)
        self.rough_keys[is_wanted & ~self.has_rough_keys] = np.inf
        self.has_rough_keys |= is_wanted
        with np.errstate(over="ignore"):
            for buckets, layers in _in_layers(due):
                self._lower_rough_keys(buckets, layers)
        self.compared = self.compared.joined(due)
        if due.size > _PRUNE_ABOVE_NEW_SHARE * self.compared.size:
            self.compared = self.compared.within(self.upper_bounds)

    def _lower_rough_keys(self, buckets: Array, layers: Array) -> None:
        """Compare the buckets' points with these layers of centers, and lower the upper bounds."""
        keys = self.rough_keys.take(buckets, axis=0)
        table = self._key_table(buckets, layers, self.columns.dtype)
        new_keys = table[0] if len(layers) == 1 else table.min(axis=0)
        np.minimum(keys, new_keys, out=keys)
        self.rough_keys[buckets] = keys
        largest_keys = np.maximum.reduceat(keys.ravel(), np.arange(0, keys.size, _BUCKET_SIZE))
        bounds = largest_keys.astype(np.float64) * _ROUNDING_MARGIN + _UNDERFLOW_MARGIN
        self.upper_bounds[buckets] = np.minimum(self.upper_bounds[buckets], bounds)

    def _slots_roughly_beyond(self, key: float, buckets: Array) -> Array:
        """Return the slots in these buckets whose exact key may be at least `key`, less padding."""
        threshold = self._clip_to_rough_range((key - _UNDERFLOW_MARGIN) / _ROUNDING_MARGIN)
        hits = np.flatnonzero(self.rough_keys.take(buckets, axis=0) >= max(threshold, 0))
        slots = buckets[hits // _BUCKET_SIZE] * _BUCKET_SIZE + hits % _BUCKET_SIZE
        return slots[slots < len(self.points)]

    def _clip_to_rough_range(self, key: float) -> float:
        """Limit a key to the largest finite rough key, which is all that an overflow proves."""
        return min(key, float(np.finfo(self.rough_keys.dtype).max))

    def _key_table(self, buckets: Array, layers: Array, dtype: DTypeLike) -> Array:
        """Return keys of shape (layers, buckets, _BUCKET_SIZE), for a batch of `_in_layers`."""
        columns = self.columns.take(buckets, axis=1).astype(dtype, copy=False)
        centers = self.centers.take(layers, axis=1).astype(dtype, copy=False)
        d = len(columns)
        gaps = centers.repeat(_BUCKET_SIZE).reshape(d, len(layers), -1)
        gaps -= columns.reshape(d, 1, -1)
        return summed_squares(gaps).reshape(*layers.shape, _BUCKET_SIZE)

    def _exact_keys(self, slots: Array, candidates: NearbyCenters) -> Array:
        """Return the key of the point in each slot. `candidates` must have all of its bucket's."""
        lists = _list_by_bucket(candidates.within(self.upper_bounds))
        columns = self.columns.reshape(len(self.columns), -1)
        keys = np.empty(len(slots))
        # Divide by the mean length of a list, with 1 added in case there is none.
        listed_buckets = len(lists.lengths.nonzero()[0])
        slots_at_once = _DIFFERENCES_AT_ONCE * listed_buckets // (len(lists.labels) + 1)
        for part in slices(len(slots), slots_at_once):
            # Lay out the pairs of slot and candidate, slot after slot.
            buckets = slots[part] // _BUCKET_SIZE
            pair_counts = lists.lengths[buckets]
            first_pairs = pair_counts.cumsum() - pair_counts
            shifts = (lists.starts[buckets] - first_pairs).repeat(pair_counts)
            labels = lists.labels[shifts + np.arange(pair_counts.sum())]

            gaps = self.centers.take(labels, axis=1)
            gaps -= columns.take(slots[part], axis=1).astype(np.float64).repeat(pair_counts, axis=1)
            keys[part] = np.minimum.reduceat(summed_squares(gaps), first_pairs)
        return keys


def _gather_columns(coordinates: Array, positions: Array, scratch: Array) -> Array:
    """Return the coordinates at `positions`, of shape (d, buckets, _BUCKET_SIZE).

    `scratch` has the shape of `positions` and the dtype wanted, and is overwritten.
    """
    n, d = coordinates.shape
    columns = np.empty((d, *positions.shape), scratch.dtype)
    unsorted = scratch.ravel()[:n]
    for axis, column in enumerate(columns):
        unsorted[:] = coordinates[
            :, axis
        ]  # gathering from one contiguous axis misses the cache less
        for part in slices(len(column), CACHE_VALUES // _BUCKET_SIZE):
            unsorted.take(positions[part], out=column[part], mode="clip")  # "raise" would buffer
    return columns


def _tree_over(columns: Array) -> BoxTree:
    by_slot = columns.reshape(len(columns), -1)
    bucket_starts = np.arange(0, by_slot.shape[1], _BUCKET_SIZE)
    low = np.minimum.reduceat(by_slot, bucket_starts, axis=1)
    high = np.maximum.reduceat(by_slot, bucket_starts, axis=1)
    return BoxTree(low, high)


class _CandidateLists(NamedTuple):
    """Bucket b's candidates are `labels[starts[b] : starts[b] + lengths[b]]`, ascending."""

    labels: Array
    starts: Array
    lengths: Array


def _list_by_bucket(candidates: NearbyCenters) -> _CandidateLists:
    lengths = np.bincount(candidates.boxes)
    packed = np.sort((candidates.boxes << _LABEL_BITS) | candidates.labels)
    labels = packed & (2**_LABEL_BITS - 1)
    return _CandidateLists(labels, lengths.cumsum() - lengths, lengths)


def _in_layers(candidates: NearbyCenters) -> Iterator[tuple[Array, Array]]:
    """Yield batches of buckets, each with its candidates' labels as (layers, buckets).

    Layer i holds each bucket's i-th candidate, and a bucket with too few repeats its last. To waste
    little on that, buckets with about as many candidates go together. A batch fits the cache.
    """
    lists = _list_by_bucket(candidates)
    buckets = lists.lengths.nonzero()[0]
    longest_first = buckets[np.argsort(-lists.lengths[buckets], kind="stable")]
    start = 0
    while start < len(longest_first):
        layer_count = int(lists.lengths[longest_first[start]])
        batch_size = max(1, CACHE_VALUES // _BUCKET_SIZE // layer_count)
        batch = longest_first[start : start + batch_size]
        indices = np.minimum(np.arange(layer_count)[:, None], lists.lengths[batch] - 1)
        yield batch, lists.labels[lists.starts[batch] + indices]
        start += batch_size


def _lowest_label(is_nearest: Array, layers: Array, center_count: int) -> Array:
    """Return each point's lowest label among those marked in a mask of a key table's shape.

    Multiplying by the mask has no branches to mispredict, unlike argmin. The labels are reversed
    so that the lowest becomes the largest, and all are above the 0 of an unmarked entry.
    """
    reversed_labels = (center_count - layers[:, :, None]).astype(np.min_scalar_type(center_count))
    return center_count - (is_nearest * reversed_labels).max(axis=0)
