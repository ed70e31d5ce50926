"""What GON, MRG and EIM are asked, and what they answer.

All three pick k rows that are far apart under a metric. They know nothing of outliers or of given
sites: the variants ask them for picks, and make a solution of those.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..kernels.arrays import Array
from ..kernels.farthest import Traversal, farthest_first
from ..kernels.metrics import Metric
from ..problem.tolerance import with_rounding
from ..rows import AnnotatedRows, Rows
from .sampling import seeded_position


@dataclass(frozen=True, eq=False)
class Picks(AnnotatedRows):
    """Rows in farthest-first order.

    `distances` holds how far each was from the earlier picks and the initial centers. It never
    rises, and begins with infinity if there are no initial centers.
    """

    distances: Array

    @classmethod
    def of(cls, rows: Rows, traversal: Traversal) -> Self:
        """Return the picks that a kernel made among these rows."""
        return cls(rows[traversal.picks], traversal.distances)


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """A request for up to k picks.

    Attributes:
        initial_centers: points that count as picked already, but not toward k.
        stop_radius: if given, picking stops early once every row is this near to a pick.
        capacity: the paper's c, the number of rows that one machine may hold.
        seed: decides the first pick, and EIM's samples.
    """

    metric: Metric
    k: int
    initial_centers: Array
    stop_radius: float | None = None
    capacity: int
    seed: int

    @property
    def served_within(self) -> float:
        """The distance up to which a row is never picked. Copies of a pick never are."""
        return 0.0 if self.stop_radius is None else with_rounding(self.stop_radius)

    def no_rows(self) -> Rows:
        """Return no rows, in a form that picks can be joined to."""
        return Rows(self.initial_centers[:0], np.empty(0, np.int64))

    def gon(self, rows: Rows, count: int, first: int | None = None) -> Picks:
        """Run GON on one machine's rows, for up to `count` picks.

        Without initial centers, it begins at the position `first`, or else where the seed says.
        """
        if not len(rows):
            return Picks(rows, np.empty(0))
        traversal = farthest_first(
            rows.points,
            count,
            self.metric,
            start=seeded_position(len(rows), self.seed) if first is None else first,
            fixed=self.initial_centers,
            radius=self.served_within,
        )
        return Picks.of(rows, traversal)

    def guarantee(self, factor: float) -> float:
        """Convert an approximation factor that rests on the triangle inequality to this metric.

        Only the square root of the cosine distance obeys that inequality, so it squares the factor.
        """
        return float(factor**self.metric.power)


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """An algorithm's picks, and how it came by them.

    Attributes:
        picks: up to k + 1. The last of k + 1 is no center, but a witness for the lower bound.
        last_round_rows: the rows that the last GON chose from; None if they were never gathered.
        levels: how many times GON was applied to the picks of an earlier GON, plus one.
        rounds: MapReduce rounds, counted as in the paper.
        guarantee: the proven worst case of radius / optimum for the first k picks, if any.
        is_from_sample: whether the rows were first thinned by random sampling, as EIM does.
    """

    picks: Picks
    last_round_rows: Rows | None
    levels: int
    rounds: int
    guarantee: float | None
    is_from_sample: bool = False
