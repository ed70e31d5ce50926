"""The compiled tracker for rows of bits, under the Jaccard or the Hamming distance.

Both keys follow from the *sizes* of a row and a center, their numbers of set bits, and from the
number of bits that they share. Two things make it fast.

A row is compared with new centers only while it might be the next pick. A pick scans the rows in
order, with the largest exact key so far as its threshold, and leaves each row as soon as its upper
bound is no higher. Between calls, these hold:

- A row has been compared with the first `compared_counts[row]` centers. Its upper bound and its
  label are its exact key and its nearest center among those.
- The bound of each *block* of consecutive rows is their largest, so a scan can skip whole blocks.
- The runner-up key is the least from any row to the second-nearest that it has been compared with.

The centers are also stored *sliced*: for each *group* of 64 centers and each bit position there is
a line of 64 bytes, in which a center's *lane* is 1 if it has that bit. Adding up the lines of a
row's set bits counts what it shares with the whole group, and takes no work for the row's zeros.

Indices are cast to unsigned in the hot loops, because Numba checks a signed one for being negative.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, slices
from ..metrics import Metric
from ..threads import in_threads, taking_cores
from ..tracking.base import Assignment, Tracker
from .intrinsics import LINE_BYTES, add_line, popcount
from .jit import Integer, compiled, inlined

_WORD_BITS = 64
_LARGEST_BYTE = 255
# Centers. A group has one byte for each in a line, and one bit for each in a word.
_GROUP_SIZE = LINE_BYTES
# Rows that share a bound: few enough that a scan skips most blocks.
_BLOCK_SIZE = 32
# Centers that a row has missed. Fewer are counted by popcount before its set bits are listed.
_SLICED_FROM_CENTERS = 12
# Set bits per word of a row, on average. With more, a popcount for each pair is faster.
_SLICED_UP_TO_BITS_PER_WORD = 20
# Set bits of a word that are listed without asking whether it has so many. Few words have more, so
# the processor foresees where the loop ends.
_BITS_AT_ONCE = 4
# Rows that a thread takes at a time. They are whole blocks, so that no two threads share a bound.
_ROWS_PER_TASK = 2**12
# Pairs of row and center. Fewer are compared before the threads have started.
_THREADS_ABOVE_PAIRS = 2**24
# A factor that makes up for rounding, where float32 rules a center out.
_FLOAT32_MARGIN = 1.00001
# No key is above 1. This takes the place of infinity where that could be multiplied by 0.
_ABOVE_ANY_KEY = 2


class _PackedRows(NamedTuple):
    """The points, and what is known of their nearest centers."""

    words: Array  # (n, words + 1), uint64: each row's bits, and then its size
    upper_bounds: Array  # (n,)
    labels: Array  # (n,)
    compared_counts: Array  # (n,)
    block_bounds: Array  # (blocks,)
    is_jaccard: bool  # the bits that differ are then divided by the size of the union
    hamming_divisor: int  # and otherwise by this number of bit positions


class _Centers(NamedTuple):
    """The centers, in arrays that have room for whole groups. What is not yet used is zero."""

    words: Array  # (room, words + 1), as for the rows
    sizes: Array  # (room,), float32
    sliced: Array  # (groups, bit positions, _GROUP_SIZE), uint8


class BitsTracker(Tracker):
    """Tracks Jaccard or Hamming keys between rows that the metric packs into 64-bit words."""

    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        n = len(points)
        words = metric.embed(points)
        formula = metric.bit_formula
        assert formula is not None, "this tracker is only for metrics on packed rows"
        self._rows = _PackedRows(
            words=words,
            upper_bounds=np.full(n, np.inf),
            labels=np.zeros(n, np.int32),
            compared_counts=np.zeros(n, np.int32),
            block_bounds=np.full(n // _BLOCK_SIZE + 1, np.inf),
            is_jaccard=formula.divides_by_union,
            hamming_divisor=formula.positions,
        )
        bit_count = _WORD_BITS * (words.shape[1] - 1)
        self._centers = _Centers(
            words=words[:0],
            sizes=np.zeros(0, np.float32),
            sliced=np.zeros((0, bit_count, _GROUP_SIZE), np.uint8),
        )
        self._center_count = 0
        self._runner_up_key = np.inf

    def add(self, centers: Array) -> None:
        self._make_room(len(centers))
        _store_centers(self._centers, self._center_count, self.metric.embed(centers))
        self._center_count += len(centers)

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        count = min(count, len(self.points))
        self._make_room(count)
        picks = np.empty(count, np.intp)
        keys = np.empty(count)
        made, self._runner_up_key = _pick(
            self._rows, self._centers, self._center_count, self._runner_up_key, least, picks, keys
        )
        self._center_count += made
        return picks[:made], keys[:made]

    def beyond(self, key: float) -> tuple[Array, Array]:
        self._catch_up(threshold=np.nextafter(key, -np.inf))
        positions = np.flatnonzero(self._rows.upper_bounds >= key)
        return positions, self._rows.upper_bounds[positions]

    def assignment(self) -> Assignment:
        self._catch_up()
        rows = self._rows
        positions = np.arange(len(self.points))
        return Assignment(positions, rows.labels, rows.upper_bounds, self._runner_up_with)

    def _runner_up_with(self, centers: Array) -> float:
        self.add(centers)
        self._catch_up()
        return self._runner_up_key

    def _catch_up(self, threshold: float = -np.inf) -> None:
        """Make the key and the label exact for every row whose key is above the threshold."""

        def scan(task: slice) -> float:
            _, runner_up_key = _scan(
                self._rows,
                self._centers,
                self._center_count,
                self._runner_up_key,
                task.start,
                task.stop,
                threshold,
                seeks_farthest=False,
            )
            return float(runner_up_key)

        n = len(self.points)
        with taking_cores(n * self._center_count > _THREADS_ABOVE_PAIRS):
            self._runner_up_key = min(in_threads(scan, slices(n, _ROWS_PER_TASK)))

    def _make_room(self, extra_centers: int) -> None:
        group_count = -(-(self._center_count + extra_centers) // _GROUP_SIZE)
        if group_count > len(self._centers.sliced):
            self._centers = _Centers(
                words=_padded(self._centers.words, group_count * _GROUP_SIZE),
                sizes=_padded(self._centers.sizes, group_count * _GROUP_SIZE),
                sliced=_padded(self._centers.sliced, group_count),
            )


def _padded(array: Array, length: int) -> Array:
    padded = np.zeros((length, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


@compiled
def _store_centers(centers: _Centers, first_label: int, words: Array) -> None:
    """Store rows of words as the centers from `first_label` on. There must be room for them."""
    set_bits = np.empty(centers.sliced.shape[1] + _BITS_AT_ONCE, np.uint32)
    for row in range(len(words)):
        label = first_label + row
        for word in range(words.shape[1]):
            centers.words[label, word] = words[row, word]
        size = _list_set_bits(words, row, set_bits)
        centers.sizes[label] = size
        group, lane = divmod(label, _GROUP_SIZE)
        for bit in set_bits[:size]:
            centers.sliced[group, bit, lane] = 1


@compiled
def _pick(
    rows: _PackedRows,
    centers: _Centers,
    center_count: int,
    runner_up_key: float,
    least: float,
    picks: Array,
    pick_keys: Array,
) -> tuple[int, float]:
    """Pick until `picks` is full or the largest key is below `least`.

    Return the number of picks made, and the new runner-up key.
    """
    threshold = np.nextafter(least, -np.inf)
    # For a literal 0 or True, Numba would compile the scan once more.
    start = np.int64(0)
    seeks_farthest = np.bool_(True)
    stop = len(rows.words)
    for made in range(len(picks)):
        count = center_count + made
        row, runner_up_key = _scan(
            rows, centers, count, runner_up_key, start, stop, threshold, seeks_farthest
        )
        if rows.upper_bounds[row] < least:
            return made, runner_up_key
        picks[made] = row
        pick_keys[made] = rows.upper_bounds[row]
        _store_centers(centers, count, rows.words[row : row + 1])
    return len(picks), runner_up_key


class _Scratch(NamedTuple):
    """The working memory of one scan."""

    set_bits: Array  # (bit positions,): those of the current row
    shared: Array  # (_GROUP_SIZE,), float32: how many it shares with each center of a group
    byte_sums: Array  # (_GROUP_SIZE,), uint8: a part of that


@compiled
def _scan(
    rows: _PackedRows,
    centers: _Centers,
    center_count: int,
    runner_up_key: float,
    start: int,
    stop: int,
    threshold: float,
    seeks_farthest: bool,
) -> tuple[int, float]:
    """Compare each row with the centers it has missed, while its bound is above the threshold.

    `start` must begin a block. Return a row and the new runner-up key. With `seeks_farthest`, the
    threshold rises to each key that stays above it, so the row is the first with the largest key.
    If the threshold never rises, the row is `start`.
    """
    upper_bounds = rows.upper_bounds
    block_bounds = rows.block_bounds
    scratch = _Scratch(
        np.empty(centers.sliced.shape[1] + _BITS_AT_ONCE, np.uint32),
        np.empty(_GROUP_SIZE, np.float32),
        np.empty(_GROUP_SIZE, np.uint8),
    )
    farthest_row = start
    for block_start in range(start, stop, _BLOCK_SIZE):
        block = np.uint64(block_start) // np.uint64(_BLOCK_SIZE)
        if block_bounds[block] <= threshold:
            continue
        block_bound = 0.0
        block_stop = min(block_start + _BLOCK_SIZE, stop)
        for row in range(np.uint64(block_start), np.uint64(block_stop)):
            if upper_bounds[row] > threshold:
                runner_up_key = _catch_up_row(
                    rows, row, centers, center_count, runner_up_key, threshold, scratch
                )
                if seeks_farthest and upper_bounds[row] > threshold:
                    farthest_row = int(np.int64(row))
                    threshold = upper_bounds[row]
            block_bound = max(block_bound, upper_bounds[row])
        block_bounds[block] = block_bound
    return farthest_row, runner_up_key


@inlined
def _catch_up_row(
    rows: _PackedRows,
    row: int,
    centers: _Centers,
    center_count: int,
    runner_up_key: float,
    threshold: float,
    scratch: _Scratch,
) -> float:
    """Do one row of a scan, a group of centers at a time. Return the new runner-up key."""
    key = rows.upper_bounds[row]
    compared = np.int64(rows.compared_counts[row])
    word_count = rows.words.shape[1] - 1
    size = np.int64(rows.words[row, word_count])
    has_missed_many = center_count - compared >= _SLICED_FROM_CENTERS
    uses_slices = has_missed_many and size <= _SLICED_UP_TO_BITS_PER_WORD * word_count
    if uses_slices:
        _list_set_bits(rows.words, row, scratch.set_bits)

    while compared < center_count and key > threshold:
        group = compared // _GROUP_SIZE
        group_start = group * _GROUP_SIZE
        first_lane = compared - group_start
        end_lane = min(_GROUP_SIZE, center_count - int(group_start))
        first_label = np.uint64(group_start)
        if uses_slices:
            _count_shared_by_slices(centers.sliced, group, size, scratch)
        else:
            for lane in range(np.uint64(first_lane), np.uint64(end_lane)):
                label = first_label + lane
                scratch.shared[lane] = _count_shared(rows.words, row, centers.words, label)

        # A center matters if it lowers the row's key or the runner-up key. As a rule none does.
        limit = max(key, runner_up_key)
        candidates = _lanes_within(limit, rows, size, centers.sizes, first_label, scratch.shared)
        candidates &= _lane_mask(first_lane, end_lane)
        while candidates:
            lane = _lowest_set_bit(candidates)
            candidates &= candidates - np.uint64(1)
            label = first_label + lane
            new_key = _exact_key(rows, size, centers.sizes[label], scratch.shared[lane])
            runner_up_key = min(runner_up_key, max(key, new_key))
            if new_key < key:
                key = new_key
                rows.labels[row] = np.int32(label)
        compared = group_start + end_lane

    rows.upper_bounds[row] = key
    rows.compared_counts[row] = compared
    return runner_up_key


@inlined
def _count_shared(row_words: Array, row: int, center_words: Array, label: int) -> Integer:
    """Return how many set bits a row shares with one center."""
    shared = np.uint64(0)
    for word in range(row_words.shape[1] - 1):
        shared += popcount(row_words[row, word] & center_words[label, word])
    return shared


@inlined
def _count_shared_by_slices(sliced: Array, group: int, size: int, scratch: _Scratch) -> None:
    """Fill in `scratch.shared` for a whole group, from the first `size` of `scratch.set_bits`."""
    set_bits, shared, byte_sums = scratch
    for lane in range(_GROUP_SIZE):
        shared[lane] = 0
    for start in range(0, size, _LARGEST_BYTE):  # so few lines at a time that no byte overflows
        stop = min(start + _LARGEST_BYTE, int(size))
        for lane in range(_GROUP_SIZE):
            byte_sums[lane] = 0
        for index in range(np.uint64(start), np.uint64(stop)):
            add_line(byte_sums, sliced, group * sliced.shape[1] + set_bits[index])
        for lane in range(_GROUP_SIZE):
            shared[lane] += byte_sums[lane]


@inlined
def _lanes_within(
    limit: float, rows: _PackedRows, size: int, center_sizes: Array, first_label: int, shared: Array
) -> Integer:
    """Return a word with a bit set for each lane of a group whose key may be within the limit.

    This works in float32 and does not divide, so that it vectorizes well.
    """
    rough_limit = np.float32(min(limit, _ABOVE_ANY_KEY) * _FLOAT32_MARGIN)
    row_size = np.float32(size)
    lanes = np.uint64(0)
    for lane in range(_GROUP_SIZE):
        union = row_size + center_sizes[first_label + np.uint64(lane)] - shared[lane]
        divisor = union if rows.is_jaccard else np.float32(rows.hamming_divisor)
        is_within = union - shared[lane] <= rough_limit * divisor
        lanes |= np.uint64(is_within) << np.uint64(lane)
    return lanes


@inlined
def _exact_key(rows: _PackedRows, row_size: int, center_size: float, shared: float) -> float:
    """Return the float64 key of a pair. Two empty rows are at 0."""
    union = row_size + np.float64(center_size) - shared
    divisor = max(union, 1.0) if rows.is_jaccard else rows.hamming_divisor
    return (union - shared) / divisor


@inlined
def _list_set_bits(words: Array, row: int, set_bits: Array) -> Integer:
    """Write the positions of a row's set bits at the start of `set_bits`. Return their number.

    Up to `_BITS_AT_ONCE` meaningless values follow those, and there must be room for them.
    """
    count = np.uint64(0)
    for word in range(words.shape[1] - 1):
        remaining = words[row, word]
        end = count + popcount(remaining)
        while True:
            for _ in range(_BITS_AT_ONCE):
                set_bits[count] = _WORD_BITS * word + np.int64(_lowest_set_bit(remaining))
                remaining &= remaining - np.uint64(1)  # clears that bit
                count += np.uint64(1)
            if not remaining:
                break
        count = end
    return np.int64(count)


@inlined
def _lowest_set_bit(word: Integer) -> Integer:
    """Return the index of the lowest set bit of a uint64, by counting the zeros below it."""
    return popcount((word - np.uint64(1)) & ~word)


@inlined
def _lane_mask(first_lane: int, end_lane: int) -> Integer:
    """Return a uint64 with the bits set from `first_lane` up to, but not including, `end_lane`."""
    lane_count = end_lane - first_lane
    low_bits = ~np.uint64(0) >> np.uint64(_WORD_BITS - lane_count)
    return low_bits << np.uint64(first_lane)
