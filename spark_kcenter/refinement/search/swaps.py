"""Covering witnesses with k sites, by swaps that are guided by weights.

This is the vertex weighting search of Zhang, Lü, Su, Li, Fang and Ma (IJCAI 2020). One step:

1. Take an uncovered witness at random.
2. Among the sites that cover it, and the centers, swap the pair that leaves least weight uncovered.
3. Add 1 to the weight of each witness that is still uncovered, so that hard ones are served first.

Where the sites of step 2 or the witnesses of step 3 are many, a random few stand for them.

A center stands in one of k *slots*. Each outlier is a further slot, which covers any one witness
that the outlier budget can pay for. A slot's *loss* is the weight of the witnesses that it alone
covers. Losses are kept up to date, so a site is tried against all slots in two scans of its list.

Invariants, between steps: `cover_counts`, `slot_sums`, `owners` and the uncovered list agree with
the slots' occupants; and each of the k + z slots' losses is what a recount would give.
"""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.arrays import Array
from ...kernels.compiled.jit import Integer, compiled, inlined
from ...problem.outliers import Outliers
from ..graph.graph import Coverage
from ..graph.lists import Lists

_SITES_PER_SWAP = 32  # more find a better swap, but not by as much as they cost
_SLOTS_PER_SWAP = 50  # that are looked at, for a center that is cheap to lose
_WEIGHTS_RAISED_PER_SWAP = 32  # of the thousands of witnesses that may be uncovered
_WORK_PER_SWAP = 100
_WORK_PER_SITE = 8  # beside its pairs


# Weights are whole, so a recency that grows by this in each step only breaks ties: in favour of the
# site and the slot that have rested longest.
_RECENCY_PER_STEP = 1e-10
_NEVER_UNCOVERED = 2  # as a cover count; such a witness is no slot's loss either
# Knuth's linear congruential generator, from MMIX. Its high bits are random enough for this.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_HALF_WORD = np.uint64(32)


class _State(NamedTuple):
    """The s = k + z slots and the w witnesses.

    Attributes:
        occupants: (s,) a site; or for an outlier, the number of sites plus its witness.
        owners: (w,) the slot that alone covers a witness; s if none does, and s + 1 if several do.
        losses: (s + 2,) the weight of each owner's witnesses.
        cover_counts, slot_sums: (w,) how many slots cover a witness, and the sum of their numbers.
            Where the count is 1, the sum is the owner.
        uncovered: (w,) of which the first `uncovered_count[0]` are the uncovered witnesses.
        uncovered_ranks: (w,) where in that list a witness is, if it is uncovered.
        all_witnesses: 0 to w - 1, so that one witness can be sliced as a list.
    """

    occupants: Array
    weights: Array
    owners: Array
    losses: Array
    cover_counts: Array
    slot_sums: Array
    uncovered: Array
    uncovered_count: Array
    uncovered_ranks: Array
    all_witnesses: Array


class _Slots(NamedTuple):
    """The slots of the centers and of the outliers, and what limits the latter.

    Attributes:
        row_weights: (w,) the part of the outlier budget that it takes to leave out each witness.
        unused_budget: what the present outliers leave of it.
    """

    centers: Array
    outliers: Array
    row_weights: Array
    unused_budget: float


class LeftOut(NamedTuple):
    """The witnesses that are left out at first, what each of all w would take, and the budget."""

    witnesses: Array
    row_weights: Array
    budget: float

    @classmethod
    def farthest(cls, distances: Array, row_weights: Array, outliers: Outliers) -> "LeftOut":
        """Spend the budget on the witnesses at the largest of these (w,) distances."""
        witnesses = outliers.positions(distances, row_weights)
        return cls(witnesses, np.array(row_weights, np.float64), float(outliers.amount))


class Swaps:
    """A choice of k sites for one set cover problem, which swaps improve."""

    def __init__(
        self, coverage: Coverage, centers: Array, weights: Array, left_out: LeftOut
    ) -> None:
        """Start from these k sites, and with some z witnesses left out.

        The (w,) float64 `weights` are whole, and change in place. One of 0 needs no center.
        """
        self.coverage = coverage
        self._k = len(centers)
        self._left_out = left_out
        witness_count = len(weights)
        site_count = coverage.witnesses_of.list_count
        occupants = np.concatenate([centers, site_count + left_out.witnesses]).astype(np.int64)

        needs_center = weights > 0
        uncovered = np.argsort(~needs_center, kind="stable")
        self._state = _State(
            occupants=occupants,
            weights=weights,
            owners=np.full(witness_count, len(occupants), np.uint32),
            losses=np.zeros(len(occupants) + 2),
            cover_counts=np.where(needs_center, 0, _NEVER_UNCOVERED).astype(np.int32),
            slot_sums=np.zeros(witness_count, np.int64),
            uncovered=uncovered,
            uncovered_count=np.array([np.count_nonzero(needs_center)]),
            uncovered_ranks=np.cumsum(needs_center) - 1,
            all_witnesses=np.arange(witness_count, dtype=np.uint32),
        )
        _occupy_all(self._state, coverage.witnesses_of)

    @property
    def weights(self) -> Array:
        return self._state.weights

    @property
    def centers(self) -> Array:
        return self._state.occupants[: self._k]

    @property
    def outliers(self) -> Array:
        """The witnesses that are left out."""
        return self._state.occupants[self._k :] - self.coverage.witnesses_of.list_count

    @property
    def losses(self) -> Array:
        """For each center, the weight that would be uncovered without it."""
        return self._state.losses[: self._k]

    @property
    def uncovered_count(self) -> int:
        return int(self._state.uncovered_count[0])

    @property
    def uncovered(self) -> Array:
        return self._state.uncovered[: self.uncovered_count]

    def run(self, work: float, random: np.random.Generator) -> float:
        """Swap until every witness is covered or the work is spent. Return the work done."""
        generator = np.array([random.integers(1, 2**63, dtype=np.uint64)])
        row_weights = self._left_out.row_weights
        slots = _Slots(
            centers=np.arange(self._k),
            outliers=np.arange(self._k, len(self._state.occupants)),
            row_weights=row_weights,
            unused_budget=float(self._left_out.budget - row_weights[self.outliers].sum()),
        )
        return _swap(self._state, self.coverage, slots, work, generator)

    def remove_least_useful(self, count: int) -> Array:
        """Remove the center of the least loss, `count` times. Return the others; swap no more."""
        is_removed = np.zeros(self._k, bool)
        for _ in range(count):
            slot = int(np.where(is_removed, np.inf, self.losses).argmin())
            is_removed[slot] = True
            _count_cover(self._state, self.coverage.witnesses_of, self.centers[slot], slot, -1)
        return self.centers[~is_removed]


@compiled
def _occupy_all(state: _State, witnesses_of: Lists) -> None:
    for slot, occupant in enumerate(state.occupants):
        _count_cover(state, witnesses_of, occupant, slot, np.int64(1))


@compiled
def _replace(state: _State, witnesses_of: Lists, slot: int, occupant: int) -> None:
    # Adding first spares the witnesses that both cover a turn in the uncovered list.
    _count_cover(state, witnesses_of, occupant, slot, np.int64(1))
    _count_cover(state, witnesses_of, state.occupants[slot], slot, np.int64(-1))
    state.occupants[slot] = occupant


@compiled
def _count_cover(state: _State, witnesses_of: Lists, occupant: int, slot: int, sign: int) -> None:
    """Count the witnesses of an occupant as covered by a slot (sign 1), or no longer (sign -1)."""
    site_count = len(witnesses_of.starts) - 1
    if occupant < site_count:
        starts = witnesses_of.starts
        witnesses = witnesses_of.members[starts[occupant] : starts[occupant + 1]]
    else:
        witnesses = state.all_witnesses[occupant - site_count : occupant - site_count + 1]

    _, weights, owners, losses, cover_counts, slot_sums, uncovered, uncovered_count, ranks, _ = (
        state
    )
    nobody = len(state.occupants)
    several = nobody + 1
    for witness in witnesses:
        cover_counts[witness] += sign
        slot_sums[witness] += sign * slot
        count = cover_counts[witness]
        owner = slot_sums[witness] if count == 1 else (several if count > 1 else nobody)
        losses[owners[witness]] -= weights[witness]
        losses[owner] += weights[witness]
        owners[witness] = owner

        if count == 0:
            uncovered[uncovered_count[0]] = witness
            ranks[witness] = uncovered_count[0]
            uncovered_count[0] += 1
        elif count == 1 and sign > 0:  # the last of the list takes its place
            uncovered_count[0] -= 1
            last = uncovered[uncovered_count[0]]
            uncovered[ranks[witness]] = last
            ranks[last] = ranks[witness]


@inlined
def _random_below(limit: int, generator: Array) -> Integer:
    generator[0] = generator[0] * _MULTIPLIER + _INCREMENT
    return np.int64((generator[0] >> _HALF_WORD) * np.uint64(limit) >> _HALF_WORD)


@inlined
def _cheap_slot(
    losses: Array, recency: Array, slots: Array, tabu_slot: int, generator: Array
) -> Integer:
    """Return the slot of the least loss among some in a row, from a random one of `slots`."""
    index = _random_below(len(slots), generator)
    cheapest = slots[0]
    least_loss: Any = np.inf
    for _ in range(min(len(slots), _SLOTS_PER_SWAP)):
        slot = slots[index]
        loss = losses[slot] + recency[slot]
        if slot != tabu_slot and loss < least_loss:
            cheapest = slot
            least_loss = loss
        index = index + 1 if index + 1 < len(slots) else 0
    return cheapest


@inlined
def _raise_weights(weights: Array, uncovered: Array, generator: Array) -> None:
    """Add 1 to the weight of each uncovered witness; or if they are many, of some at random."""
    if len(uncovered) <= _WEIGHTS_RAISED_PER_SWAP:
        for witness in uncovered:
            weights[witness] += 1
    else:
        for _ in range(_WEIGHTS_RAISED_PER_SWAP):
            weights[uncovered[_random_below(len(uncovered), generator)]] += 1


@compiled
def _swap(state: _State, coverage: Coverage, slots: _Slots, work: float, generator: Array) -> float:
    occupants, weights, owners, losses, _, _, uncovered, uncovered_count, _, _ = state
    sites_of, witnesses_of = coverage
    starts, members = witnesses_of
    site_count = len(starts) - 1
    nobody = len(occupants)

    covered_by_site = np.zeros(len(losses))  # of each owner's weight; all zero between sites
    site_recency = np.zeros(site_count)
    slot_recency = np.full(len(losses), np.inf)  # which keeps a site out of all other slots
    slot_recency[slots.centers] = 0
    no_recency = np.zeros(len(losses))
    now = 0.0
    # The last swap may not be undone at once. At first these are no slot and no site.
    tabu_slot = len(losses)
    tabu_site = site_count

    unused_budget = slots.unused_budget
    work_done = 0.0
    while uncovered_count[0] and work_done < work:
        witness = uncovered[_random_below(uncovered_count[0], generator)]
        # A site may replace a center that shares no witness with it, and then loses all of its.
        far_slot = _cheap_slot(losses, slot_recency, slots.centers, tabu_slot, generator)
        best_gain = -np.inf
        best_occupant: Integer = 0
        best_slot = nobody

        first_option: Integer = np.int64(sites_of.starts[witness])
        option_count: Integer = np.int64(sites_of.starts[witness + 1]) - first_option
        for option in range(min(option_count, _SITES_PER_SWAP)):
            if option_count > _SITES_PER_SWAP:
                option = _random_below(option_count, generator)
            site = sites_of.members[first_option + option]
            if site == tabu_site and option_count > 1:
                continue
            places = range(starts[site], starts[site + np.uint32(1)])
            for place in places:
                covered_by_site[owners[members[place]]] += weights[members[place]]
            newly_covered = covered_by_site[nobody] - site_recency[site]

            slot = far_slot
            least_loss = losses[slot] - covered_by_site[slot] + slot_recency[slot]
            for place in places:
                owner = owners[members[place]]
                loss = losses[owner] - covered_by_site[owner] + slot_recency[owner]
                if loss < least_loss and owner != tabu_slot:
                    least_loss = loss
                    slot = owner
                covered_by_site[owner] = 0
            if newly_covered - least_loss > best_gain:
                best_gain = newly_covered - least_loss
                best_occupant = site
                best_slot = slot
            work_done += len(places) + _WORK_PER_SITE

        if len(slots.outliers):  # the witness might be left out instead of one of those
            slot = _cheap_slot(losses, no_recency, slots.outliers, tabu_slot, generator)
            released = occupants[slot] - site_count
            price = slots.row_weights[witness] - slots.row_weights[released]
            if weights[witness] - losses[slot] > best_gain and price <= unused_budget:
                unused_budget -= price
                best_occupant = site_count + witness
                best_slot = slot

        work_done += _WORK_PER_SWAP
        now += _RECENCY_PER_STEP
        if best_slot != nobody:
            replaced = occupants[best_slot]
            _replace(state, witnesses_of, best_slot, best_occupant)
            tabu_site = replaced
            tabu_slot = best_slot
            if replaced < site_count:
                slot_recency[best_slot] = now
                site_recency[replaced] = now
        _raise_weights(weights, uncovered[: uncovered_count[0]], generator)
    return work_done
