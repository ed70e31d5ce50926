"""Covering witnesses with k candidates, by swaps guided by weights.

After Zhang et al. (IJCAI 2020): take an uncovered witness; of the candidates that cover it, swap
in the one that gains most weight; then every witness still uncovered grows heavier.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array

_PAIRS_PER_STEP = 6000
_STEP_OVERHEAD = 10_000  # the Python around a step, in pairs


class Swaps:
    def __init__(self, covers: Any, centers: Array, weights: Array) -> None:
        """`covers` is a sparse candidates x witnesses matrix. `weights` change in place."""
        self.k, self.centers, self.weights = len(centers), centers.copy(), weights
        self.starts, self.witnesses = covers.indptr.tolist(), covers.indices.astype(np.intp)
        self.sizes, self.coverers = np.diff(covers.indptr), covers.tocsc()
        chosen = covers[centers].tocoo()
        self.count = np.bincount(chosen.col, minlength=len(weights))
        self.slot_sum = np.bincount(chosen.col, chosen.row, len(weights)).astype(np.intp)
        # A witness's keeper: the slot of its only center, k if it has none, k + 1 if several.
        self.keeper = self._keepers(self.count, self.slot_sum)
        self.loss = np.bincount(self.keeper, weights, self.k + 2)

    def run(self, work: float, random: np.random.Generator, expired: Callable[[], bool]) -> float:
        """Swap until all is covered or the work, counted in pairs, is spent. Returns the rest."""
        width = max(8, int(_PAIRS_PER_STEP * len(self.sizes) / self.sizes.sum()))
        changed = np.zeros(self.k)  # when each slot last did; of equal swaps, the stalest goes
        slot, dropped, step = -1, -1, 0
        while work > 0 and len(uncovered := (self.count == 0).nonzero()[0]):
            if step % 256 == 0 and expired():
                break
            step += 1
            self.weights[uncovered] += 1
            witness = uncovered[int(random.random() * len(uncovered))]
            start, stop = self.coverers.indptr[witness : witness + 2]
            options = self.coverers.indices[start:stop].copy()
            random.shuffle(options)
            options = options[:width]
            if len(options) > 1:
                options = options[options != dropped]  # don't undo the last swap
            cost = self.loss[: self.k] + changed / (2 * step)
            if slot >= 0 and self.k > 1:
                cost[slot] = np.inf
            candidate, slot, pairs = self._best_swap(options, cost)
            dropped, changed[slot] = self.centers[slot], step
            self._change(candidate, slot, 1)
            self._change(dropped, slot, -1)
            self.centers[slot] = candidate
            work -= pairs + _STEP_OVERHEAD + self.k + len(self.count) // 8
        return work

    @property
    def complete(self) -> bool:
        return bool(self.count.all())

    def without_least_useful(self, count: int) -> Array:
        """The centers less those whose loss uncovers least, taken one after another."""
        gone = np.zeros(self.k, bool)
        for _ in range(count):
            slot = int(np.where(gone, np.inf, self.loss[: self.k]).argmin())
            self._change(self.centers[slot], slot, -1)
            gone[slot] = True
        return self.centers[~gone]

    def _best_swap(self, options: Array, cost: Array) -> tuple[int, int, int]:
        starts, k = self.starts, self.k
        reached = np.concatenate(
            [self.witnesses[starts[c] : starts[c + 1]] for c in options.tolist()]
        )
        keepers, slots = self.keeper[reached], None
        if k * len(options) > 4 * len(reached) + 4096:  # only slots nearby and the cheapest matter
            matter = np.zeros(k + 2, bool)
            matter[keepers] = matter[k:] = matter[cost.argmin()] = True
            slots = matter.nonzero()[0]
            keepers, cost, k = slots.searchsorted(keepers), cost[slots[:-2]], len(slots) - 2
        cells = np.arange(0, len(options) * (k + 2), k + 2).repeat(self.sizes[options]) + keepers
        held = np.bincount(cells, self.weights[reached], len(options) * (k + 2)).reshape(-1, k + 2)
        # What a candidate newly covers, less what the slot alone covered and the candidate doesn't.
        option, slot = divmod(int((held[:, :k] + held[:, k : k + 1] - cost).argmax()), k)
        return options[option], slot if slots is None else slots[slot], len(reached)

    def _change(self, candidate: int, slot: int, sign: int) -> None:
        reached = self.witnesses[self.starts[candidate] : self.starts[candidate + 1]]
        weights = self.weights[reached]
        np.subtract.at(self.loss, self.keeper[reached], weights)
        self.count[reached] = count = self.count[reached] + sign
        self.slot_sum[reached] = slot_sum = self.slot_sum[reached] + sign * slot
        self.keeper[reached] = keepers = self._keepers(count, slot_sum)
        np.add.at(self.loss, keepers, weights)

    def _keepers(self, count: Array, slot_sum: Array) -> Array:
        return np.where(count == 1, slot_sum, self.k + (count > 0))
