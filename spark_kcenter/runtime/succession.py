"""A dataset that changes with each batch of centers, on a lineage that stays shallow."""

from collections.abc import Callable
from dataclasses import dataclass

from ..kernels.arrays import Array
from .dataset import Dataset

_BASE = 16


@dataclass(frozen=True)
class _Turn:
    data: Dataset
    met: int  # how many centers it has heard of


class Succession:
    """A chain of some 200 RDDs overflows the JVM's stack, and a checkpoint would need storage.

    So turns are counted in base 16, and each is made from the one whose number lacks its last
    non-zero digit: 17 from 16, 32 from 16, 256 from 0. Depth and repeated work are logarithmic.
    """

    def __init__(self, start: Dataset, advance: Callable[[Dataset, Array, int], Dataset]) -> None:
        """`advance(data, centers, met)` tells data of the centers after the first `met`."""
        self._turns, self._advance, self._number = {0: _Turn(start, 0)}, advance, 0

    @property
    def data(self) -> Dataset:
        return self._turns[self._number].data

    @property
    def met(self) -> int:
        return self._turns[self._number].met

    def catch_up(self, centers: Array) -> Dataset:
        """Given all centers so far. The data of the last turn must have been used by now."""
        units = [_BASE**digit for digit in range(self._number.bit_length() + 2)]
        needed = {self._number - self._number % unit for unit in units}
        for number in self._turns.keys() - needed:
            stale = self._turns.pop(number).data
            stale.engine.release(stale.blocks)
        self._number += 1
        last_digit = max(unit for unit in units if self._number % unit == 0)
        parent = self._turns[self._number - last_digit]
        data = self._advance(parent.data, centers[parent.met :], parent.met)
        self._turns[self._number] = _Turn(data, len(centers))
        return data
