"""Covering witnesses with k sites, by swaps guided by weights.

After Zhang et al. (IJCAI 2020): take a bare witness; of the sites that cover it, swap in the one
that gains most weight; then the witnesses that are still bare grow heavier.

A center stands in a *slot*. Each outlier is a further slot, whose center covers just one witness.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.compiled.jit import compiled
from .graph import Coverage
from .lists import Lists

_TRIED = 32  # sites in one step; more find a better swap, but not by as much as they cost
_GLANCED = 50  # slots, for one that is cheap to empty
_WEIGHED = 32  # bare witnesses in one step, of the thousands that a large k may have
_AGE = 1e-10  # of equal swaps, the one between those that rested longest wins


class _State(NamedTuple):
    centers: Array  # by slot: a site; or for an outlier, -1 less its witness
    loss: Array  # by slot: the weight that it alone covers. Two more stand for none, and several
    weights: Array
    owners: Array  # by witness: the slot that alone covers it, or one of those two
    counts: Array  # by witness: how many slots cover it, and the sum of their numbers
    sums: Array
    bare: Array  # the witnesses that none covers, with their count last
    places: Array  # by witness: where it is among those


class Swaps:
    def __init__(self, coverage: Coverage, centers: Array, weights: Array, excused: Array) -> None:
        """A witness of weight 0 needs no center. The weights change in place."""
        self.coverage, self.weights, self.k, n = coverage, weights, len(centers), len(weights)
        slots = np.concatenate([centers, -1 - excused]).astype(np.int64)
        needy = np.flatnonzero(weights)
        bare, places = np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
        bare[: len(needy)], bare[-1], places[needy] = needy, len(needy), np.arange(len(needy))
        owners = np.full(n, len(slots), np.uint32)
        counts, sums = (weights == 0) * np.int32(2), np.zeros(n, np.int64)
        loss = np.zeros(len(slots) + 2)
        self._state = _State(slots, loss, weights, owners, counts, sums, bare, places)
        _fill(self._state, coverage.witnesses_of)

    @property
    def centers(self) -> Array:
        return self._state.centers[: self.k]

    @property
    def bare(self) -> int:
        return int(self._state.bare[-1])

    def run(self, work: float, random: np.random.Generator) -> float:
        """Swap until all is covered, or the work, counted in pairs, is spent. Returns the work."""
        seed = random.integers(1, 2**63, dtype=np.uint64)
        return _swap(self._state, *self.coverage, self.k, work, seed)

    def least_useful(self, count: int) -> Array:
        """Slots whose loss uncovers least, emptied one after another. That ends the swaps."""
        emptied, loss = np.zeros(self.k, bool), self._state.loss[: self.k]
        for _ in range(count):
            emptied[slot := int(np.where(emptied, np.inf, loss).argmin())] = True
            _change(self._state, self.coverage.witnesses_of, self.centers[slot], slot, -1)
        return emptied


@compiled
def _span(lists: Lists, at: int) -> tuple[np.int64, np.int64]:
    return np.int64(lists.starts[at]), np.int64(lists.starts[at + 1])


@compiled
def _fill(state: _State, witnesses_of: Lists) -> None:
    for slot, center in enumerate(state.centers):
        _change(state, witnesses_of, center, slot, np.int64(1))


@compiled
def _change(state: _State, witnesses_of: Lists, center: int, slot: int, sign: int) -> None:
    """Put a center into a slot, or take it out."""
    _, loss, weights, owners, counts, sums, bare, places = state
    none, start, stop = len(loss) - 2, 0, 1
    if center >= 0:
        start, stop = _span(witnesses_of, center)
    for place in range(start, stop):
        witness = witnesses_of.members[place] if center >= 0 else np.uint32(-1 - center)
        counts[witness] = count = counts[witness] + sign
        sums[witness] += sign * slot
        loss[owners[witness]] -= weights[witness]
        owners[witness] = sums[witness] if count == 1 else none + (count > 0)
        loss[owners[witness]] += weights[witness]
        if count == 0:
            bare[bare[-1]], places[witness] = witness, bare[-1]
            bare[-1] += 1
        elif count == 1 and sign > 0:
            bare[-1] -= 1
            moved = bare[bare[-1]]
            bare[places[witness]], places[moved] = moved, places[witness]


@compiled
def _below(limit: int, random: np.uint64) -> tuple[np.int64, np.uint64]:
    """A random number below the limit, and the next state of a linear congruential generator."""
    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64((random >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32)), random


@compiled
def _cheapest(loss: Array, rested: Array, first: int, count: int, but: int, offset: int) -> int:
    """Among some of the `count` slots from `first`."""
    best, least = first, np.inf
    for step in range(min(count, _GLANCED)):
        slot = first + offset + step - count * (offset + step >= count)
        if slot != but and loss[slot] + rested[slot] < least:
            best, least = slot, loss[slot] + rested[slot]
    return best


@compiled
def _swap(
    state: _State, sites_of: Lists, witnesses_of: Lists, k: int, work: float, random: np.uint64
) -> float:
    centers, loss, weights, owners, _, _, bare, _ = state
    (starts, reached), none = witnesses_of, len(centers)
    held, slot_age = np.zeros(len(loss)), np.zeros(len(loss))
    site_age = np.zeros(len(starts))
    slot_age[k:] = np.inf  # a site never takes an outlier's slot
    outlier_age = np.zeros(len(loss))
    spent, now, last_slot, dropped = 0.0, 0.0, -1, -1
    while bare[-1] and spent < work:
        at, random = _below(bare[-1], random)
        witness = bare[at]
        offset, random = _below(k, random)
        spare = _cheapest(loss, slot_age, np.int64(0), k, last_slot, offset)
        best, best_site, best_slot = -np.inf, -1, -1
        first, stop = _span(sites_of, witness)
        options = stop - first
        for option in range(min(options, _TRIED)):
            if options > _TRIED:
                option, random = _below(options, random)
            site = sites_of.members[first + option]
            if site == dropped and options > 1:
                continue
            # What it newly covers, less what a slot alone covered and this site does not.
            for place in range(starts[site], starts[site + np.uint32(1)]):
                held[owners[reached[place]]] += weights[reached[place]]
            gain = held[none] - site_age[site]
            value, slot = held[spare] - loss[spare] - slot_age[spare], spare
            for place in range(starts[site], starts[site + np.uint32(1)]):
                owner = owners[reached[place]]
                kept = held[owner] - loss[owner] - slot_age[owner]
                if kept > value and owner != last_slot:
                    value, slot = kept, owner
                held[owner] = 0
            if gain + value > best:
                best, best_site, best_slot = gain + value, site, slot
            spent += starts[site + 1] - starts[site] + 8
        if none > k:
            offset, random = _below(none - k, random)
            slot = _cheapest(loss, outlier_age, k, none - k, last_slot, offset)
            if weights[witness] - loss[slot] > best:
                best_site, best_slot = -1 - witness, slot
        spent, now = spent + 100, now + _AGE
        if best_slot >= 0:
            dropped, last_slot = centers[best_slot], best_slot
            _change(state, witnesses_of, best_site, best_slot, np.int64(1))
            _change(state, witnesses_of, dropped, best_slot, np.int64(-1))
            centers[best_slot] = best_site
            if best_slot < k:
                slot_age[best_slot] = site_age[dropped] = now
        for index in range(min(bare[-1], _WEIGHED)):
            if bare[-1] > _WEIGHED:
                index, random = _below(bare[-1], random)
            weights[bare[index]] += 1
    return spent
