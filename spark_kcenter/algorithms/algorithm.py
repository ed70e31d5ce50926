"""GON, MRG and EIM behind one interface, each with its parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from ..problem.problem import Problem
from ..rows import Rows
from ..runtime.dataset import Dataset
from .eim import eim, warn_of_weak_sampling
from .gon import gon, solve_by_gon
from .gon_in_passes import gon_in_passes, solve_by_gon_in_passes
from .measuring_picks import solution_of
from .mrg import mrg
from .picks import Answer, Request
from .solution import Solution

_FIRST_EIM_TURN = 16  # picks; EIM samples only while k is small beside n


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    """A way to pick far-apart rows, on machines that each hold `capacity` rows."""

    capacity: int
    seed: int
    # Whether its picks are those of one traversal of all rows, so that it can stop at a radius.
    is_exact_traversal: ClassVar[bool] = False

    def request(self, problem: Problem, stop_radius: float | None = None) -> Request:
        """Return the request for as many picks as the problem allows centers."""
        metric = problem.costs.metric
        assert metric is not None, "the rows of a table of costs have no distances to each other"
        return Request(
            metric=metric,
            k=problem.max_centers,
            initial_centers=problem.initial_centers,
            stop_radius=stop_radius,
            capacity=self.capacity,
            seed=self.seed,
        )

    @abstractmethod
    def pick(self, data: Dataset[Rows], request: Request) -> Answer:
        """Pick up to k + 1 rows."""

    def solve(self, data: Dataset[Rows], problem: Problem, request: Request) -> Solution:
        """Pick rows, and measure the first k as centers. The problem must allow no outliers."""
        return solution_of(data, self.pick(data, request), problem, request)

    def picks_in_first_turn(self, most: int) -> int:
        """Return how many picks to begin with, where up to `most` may be needed for a radius."""
        return most

    def without_start(self) -> Self:
        """Return the algorithm without a chosen first row, for a sample that may lack it."""
        return self


@dataclass(frozen=True, kw_only=True)
class Gon(Algorithm):
    """GON on all rows: on the driver if they fit, and else in passes."""

    start: int | None = None  # the number of the row to pick first
    is_exact_traversal = True

    def pick(self, data: Dataset[Rows], request: Request) -> Answer:
        if self._needs_passes(data):
            return gon_in_passes(data, request, self.start)
        return gon(data, request, self.start)

    def solve(self, data: Dataset[Rows], problem: Problem, request: Request) -> Solution:
        if len(request.initial_centers):  # GON numbers them first, and a result numbers them last
            return super().solve(data, problem, request)
        if self._needs_passes(data):
            return solve_by_gon_in_passes(data, problem, request, self.start)
        return solve_by_gon(data, problem, request, self.start)

    def without_start(self) -> Self:
        return replace(self, start=None)

    def _needs_passes(self, data: Dataset[Rows]) -> bool:
        return data.engine.distributed and data.n > self.capacity


@dataclass(frozen=True, kw_only=True)
class Mrg(Algorithm):
    def pick(self, data: Dataset[Rows], request: Request) -> Answer:
        return mrg(data, request)


@dataclass(frozen=True, kw_only=True)
class Eim(Algorithm):
    epsilon: float
    phi: float

    def pick(self, data: Dataset[Rows], request: Request) -> Answer:
        answer = eim(data, request, self.epsilon, self.phi)
        if request.stop_radius is None:  # toward a radius, late turns are expected to be small
            warn_of_weak_sampling(answer, data.n, self.phi)
        return answer

    def picks_in_first_turn(self, most: int) -> int:
        return _FIRST_EIM_TURN
