"""Running several of the paper's machines in one task.

A task costs tens of milliseconds however few rows it has. So where a user asks for far more
partitions than there are cores, consecutive ones share a task. Each is then a range of row numbers,
and only the stages whose result depends on the machines, in MRG and EIM, look at those ranges.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..rows import Block


@dataclass(frozen=True, eq=False)
class MachineRanges:
    """The rows of m machines. No machine's rows lie in two tasks.

    Attributes:
        starts: (m,) ascending. Machine i has the rows numbered from `starts[i]` to the next start.
        sizes: (m,) the number of rows on each. A range may have gaps, as after a filter.
    """

    starts: Array
    sizes: Array

    @classmethod
    def without_gaps(cls, offsets: list[int]) -> "MachineRanges":
        """Return the machines that have every row between two of the m + 1 offsets."""
        return cls(starts=np.array(offsets[:-1]), sizes=np.diff(offsets))

    def split(self, blocks: Iterator[Block]) -> Iterator[tuple[int, Iterator[Block]]]:
        """Yield the index and the blocks of each machine with rows, given a task's in row order."""
        pieces = (piece for block in blocks for piece in self._pieces(block))
        for machine, its_pieces in groupby(pieces, key=itemgetter(0)):
            yield machine, map(itemgetter(1), its_pieces)

    def count(self, block: Any) -> Array:
        """Return how many of a block's rows each machine has. They may be in any order."""
        return np.bincount(self._machines_of(block.numbers), minlength=len(self.starts))

    def _pieces(self, block: Any) -> Iterator[tuple[int, Any]]:
        first, last = self._machines_of(block.numbers[[0, -1]]).tolist()
        cuts = block.numbers.searchsorted(self.starts[first + 1 : last + 1])
        for machine, (start, stop) in enumerate(pairwise([0, *cuts, len(block)]), first):
            if start < stop:
                yield machine, block[start:stop]

    def _machines_of(self, numbers: Array) -> Array:
        return self.starts.searchsorted(numbers, side="right") - 1
