"""The problem that the algorithms solve, and the form of their answers."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..kernels.arrays import Array
from ..kernels.block import Block
from ..kernels.farthest import Traversal, farthest_first
from ..kernels.metrics import Metric


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Add up to k centers to the `fixed` ones; stop early once all rows are within `radius`."""

    metric: Metric
    k: int
    fixed: Array
    sites: Block | None = None  # where centers may stand, if not on the rows
    radius: float = 0.0
    outliers: int = 0
    capacity: int  # the rows that one machine may hold
    seed: int = 0

    @property
    def is_plain(self) -> bool:
        """Whether GON's own distances are those of the result."""
        return not len(self.fixed) and not self.outliers

    def start(self, n: int) -> int:
        """Where GON begins among n points: the first for seed 0, far apart for other seeds."""
        return (self.seed * 0x9E3779B97F4A7C15 % 2**64) * n >> 64

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed % 2**64, *stream])

    def gon(self, block: Block, spare: int = 0) -> Block:
        """GON's picks in order, each carrying the distance at which it was picked."""
        if not len(block):
            return block.carrying(np.empty(0))
        traversal = farthest_first(
            block.points,
            self.k + spare,
            self.metric,
            start=self.start(len(block)),
            fixed=self.fixed,
            radius=self.radius,
        )
        return picked(block, traversal)

    def no_rows(self) -> Block:
        return Block(self.fixed[:0], np.empty(0, np.int64))

    def factor(self, factor: float) -> float:
        """A guarantee proven by the triangle inequality, in this metric's own distances."""
        return float(factor**self.metric.power)


def no_such_start(start: int | None, n: int) -> InputError:
    return InputError(f"start = {start} is not a usable row; the {n:,} rows count from 0")


def picked(block: Block, traversal: Traversal) -> Block:
    return block[traversal.picks].carrying(traversal.distances)


@dataclass(frozen=True, eq=False)
class Picks:
    """What the last round of an algorithm made of its sample."""

    order: Block  # up to k + 1 picks, carrying their distances; the spare one is for the bound
    sample: Block | None  # None if it was never in one place
    levels: int  # of GON that a row passed through
    rounds: int
    guarantee: float | None
    by_chance: bool = False  # whether the sample was drawn, as EIM's is
