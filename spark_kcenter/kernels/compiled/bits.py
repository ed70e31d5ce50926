"""The compiled tracker for rows of bits.

A row meets new centers only while it might be the next pick. The centers are also kept sliced, a
byte for each position and center, so that a row with few bits set meets 64 of them at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Array, slices
from ..metrics import Metric
from ..threads import in_threads, taking_cores
from ..tracking.base import Assignment, Tracker
from .jit import compiled, inlined

_GROUP = 64  # centers in a slice: a cache line
_BYTE_FULL = 255
_RUN = 32  # rows that share a top: few enough that most runs are passed over
_SLICED_FROM = 12  # centers to meet; fewer are counted before the row's bits have been listed
_BITS_PER_WORD = 20  # set, on average; above this a popcount for each pair is the faster
_SLAB_ROWS = 2**12  # what a thread takes at a time; whole runs
_WORTH_THREADS = 2**24  # pairs; fewer are done before the threads have started


class _Rows(NamedTuple):
    words: Array  # each row followed by its count of set bits
    keys: Array  # to the centers met
    owners: Array
    met: Array
    tops: Array  # the largest key in each run of rows, which spares looking at most
    positions: int  # that Hamming divides by; 0 for Jaccard


class _Centers(NamedTuple):
    words: Array
    sizes: Array
    sliced: Array  # by (group, position, center in the group)


class BitsTracker(Tracker):
    def __init__(self, points: Array, metric: Metric) -> None:
        super().__init__(points, metric)
        words, n = metric.embed(points), len(points)
        zeros, tops = np.zeros((2, n), np.int32), np.full(n // _RUN + 1, np.inf)
        self._rows = _Rows(
            words, np.full(n, np.inf), zeros[0], zeros[1], tops, metric.bit_positions
        )
        self._count, self._runner_up = 0, np.inf
        sliced = np.zeros((0, 64 * (words.shape[1] - 1), _GROUP), np.uint8)
        self._centers = _Centers(words[:0], np.zeros(0, np.float32), sliced)

    def add(self, centers: Array) -> None:
        self._make_room(len(centers))
        _append(self._centers, self._count, self.metric.embed(centers))
        self._count += len(centers)

    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        count = min(count, len(self.points))
        self._make_room(count)
        picks, keys = np.empty(count, np.intp), np.empty(count)
        state = self._rows, self._centers, self._count, self._runner_up
        made, self._runner_up = _pick(*state, least, picks, keys)
        self._count += made
        return picks[:made], keys[:made]

    def beyond(self, key: float) -> tuple[Array, Array]:
        self._catch_up(np.nextafter(key, -np.inf))
        positions = np.flatnonzero(self._rows.keys >= key)
        return positions, self._rows.keys[positions]

    def assignment(self) -> Assignment:
        self._catch_up(-1.0)
        rows = self._rows
        return Assignment(np.arange(len(rows.keys)), rows.owners, rows.keys, self._runner_up_with)

    def _runner_up_with(self, centers: Array) -> float:
        self.add(centers)
        self._catch_up(-1.0)
        return self._runner_up

    def _catch_up(self, floor: float) -> None:
        def catch_up(slab: slice) -> float:
            state = self._rows, self._centers, self._count, self._runner_up
            return float(_farthest(*state, slab.start, slab.stop, floor, False)[1])

        with taking_cores(len(self.points) * self._count > _WORTH_THREADS):
            self._runner_up = min(in_threads(catch_up, slices(len(self.points), _SLAB_ROWS)))

    def _make_room(self, more: int) -> None:
        groups = -(-(self._count + more) // _GROUP)
        if groups > len(self._centers.sliced):
            sizes = groups * _GROUP, groups * _GROUP, groups
            self._centers = _Centers(*map(_lengthened, self._centers, sizes))


def _lengthened(array: Array, length: int) -> Array:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@intrinsic  # type: ignore[untyped-decorator]
def _popcount(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, given: builder.ctpop(*given)


@intrinsic  # type: ignore[untyped-decorator]
def _add_line(_: Any, sums: Any, lines: Any, at: Any) -> Any:
    """sums += lines[at], as one vector. Left to itself, LLVM would gather across the lines."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        line = ir.VectorType(ir.IntType(8), _GROUP)
        total, first = (
            builder.bitcast(
                context.make_array(kind)(context, builder, array).data, line.as_pointer()
            )
            for kind, array in zip(signature.args, given[:2], strict=False)
        )
        both = (builder.load(one, align=1) for one in (total, builder.gep(first, given[2:])))
        builder.store(builder.add(*both), total, align=1)

    return types.void(sums, lines, at), emit


@inlined
def _list_set_bits(words: Array, row: int, found: Array) -> int:
    count, one = 0, np.uint64(1)
    for word in range(words.shape[1] - 1):
        rest = words[row, word]
        while rest:
            found[np.uint64(count)] = 64 * word + np.int64(_popcount((rest - one) & ~rest))
            count, rest = count + 1, rest & (rest - one)
    return count


@compiled
def _append(centers: _Centers, count: int, words: Array) -> None:
    found = np.empty(centers.sliced.shape[1], np.uint32)
    for row in range(len(words)):
        (group, lane), size = divmod(count + row, _GROUP), _list_set_bits(words, row, found)
        for word in range(words.shape[1]):
            centers.words[count + row, word] = words[row, word]
        centers.sizes[count + row] = size
        for position in found[:size]:
            centers.sliced[group, position, lane] = 1


@compiled
def _pick(
    rows: _Rows,
    centers: _Centers,
    count: int,
    runner_up: float,
    least: float,
    picks: Array,
    keys: Array,
) -> tuple[int, float]:
    floor, n = np.nextafter(least, -np.inf), len(rows.keys)
    for made in range(len(picks)):
        state = rows, centers, count + made, runner_up
        row, runner_up = _farthest(*state, np.int64(0), n, floor, np.bool_(True))
        if row < 0:
            return made, runner_up
        picks[made], keys[made] = row, rows.keys[row]
        _append(centers, count + made, rows.words[row : row + 1])
    return len(picks), runner_up


@compiled
def _farthest(
    rows: _Rows,
    centers: _Centers,
    count: int,
    runner_up: float,
    start: int,
    stop: int,
    floor: float,
    rising: bool,
) -> tuple[int, float]:
    """Each row meets the centers for as long as its key is above the floor.

    If the floor is `rising` to each key that stays above it, the row returned is the farthest.
    """
    (words, keys, owners, met, tops, positions), sizes = rows, centers.sizes
    found, best = np.empty(centers.sliced.shape[1], np.uint32), -1
    shared, sums = np.empty(_GROUP, np.float32), np.empty(_GROUP, np.uint8)
    last = words.shape[1] - 1
    row, run = np.uint64(start), np.uint64(_RUN)
    while row < stop:
        if row % run == 0:
            if tops[row // run] <= floor:
                row += run
                continue
            tops[row // run] = 0
        if keys[row] <= floor:
            tops[row // run], row = max(tops[row // run], keys[row]), row + np.uint64(1)
            continue
        key, at, size = keys[row], np.int64(met[row]), np.int64(words[row, last])
        is_sliced = count - at >= _SLICED_FROM and size <= _BITS_PER_WORD * last
        if is_sliced:
            _list_set_bits(words, row, found)
        while at < count and key > floor:
            first = np.uint64(at - at % _GROUP)
            low, high = at % _GROUP, min(_GROUP, count - int(np.int64(first)))
            if is_sliced:
                _add_up(centers.sliced, at // _GROUP, found, size, sums, shared)
            else:
                for lane in range(np.uint64(low), np.uint64(high)):
                    both = np.uint64(0)
                    for word in range(last):
                        both += _popcount(words[row, word] & centers.words[first + lane, word])
                    shared[lane] = both
            at = np.int64(first) + high
            # Float32 shows at once which centers matter; as a rule none does.
            limit, own = np.float32(min(max(key, runner_up), 2) * 1.00001), np.float32(size)
            matter = np.uint64(0)
            for lane in range(_GROUP):
                either = own + sizes[first + np.uint64(lane)] - shared[lane]
                whole = np.float32(positions) if positions else either
                matter |= np.uint64(either - shared[lane] <= limit * whole) << np.uint64(lane)
            matter &= ~np.uint64(0) >> np.uint64(_GROUP - high + low) << np.uint64(low)
            while matter:
                lane = _popcount((matter - np.uint64(1)) & ~matter)
                matter &= matter - np.uint64(1)
                union = size + np.float64(sizes[first + lane]) - shared[lane]
                new = (union - shared[lane]) / (positions if positions else max(union, 1.0))
                owners[row] = np.int32(first + lane) if new < key else owners[row]
                key, runner_up = min(key, new), min(runner_up, max(key, new))
        keys[row], met[row] = key, at
        if rising and key > floor:
            best, floor = int(np.int64(row)), key
        tops[row // run], row = max(tops[row // run], key), row + np.uint64(1)
    return best, runner_up


@inlined
def _add_up(sliced: Array, group: int, found: Array, size: int, sums: Array, shared: Array) -> None:
    """The bits that a row shares with each center of a group."""
    for lane in range(_GROUP):
        shared[lane] = 0
    for run in range(0, size, _BYTE_FULL):
        for lane in range(_GROUP):
            sums[lane] = 0
        for at in range(np.uint64(run), np.uint64(min(run + _BYTE_FULL, int(size)))):
            _add_line(sums, sliced, group * sliced.shape[1] + found[at])
        for lane in range(_GROUP):
            shared[lane] += sums[lane]
