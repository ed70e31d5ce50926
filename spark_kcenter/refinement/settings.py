"""What stays the same through one refinement: the user's settings, and what they apply to."""

from dataclasses import dataclass, field
from enum import IntEnum

from ..algorithms.algorithm import Algorithm
from ..problem.problem import Problem
from ..rows import Rows
from ..runtime.dataset import Dataset
from .stopping import Deadline
from .tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class Settings:
    """When refinement stops, and how much it may hold.

    Attributes:
        gap: stop once radius <= (1 + gap) x bound. A gap of 0 adds the exact finish.
        max_passes: stop after this many passes over the data.
        time_limit: stop after this many seconds, if given.
        pool_capacity: the most rows that the driver's pool may hold, if the user limits them.
        activity: what the progress messages call the work.
    """

    gap: float
    max_passes: int
    time_limit: float | None
    pool_capacity: int | None
    activity: str = "refining"
    tuning: Tuning = field(default_factory=Tuning)


@dataclass(frozen=True, eq=False)
class Context:
    """The rows, the problem on them, and the user's limits.

    `algorithm` made the start. Refinement takes its seed and its capacity.
    """

    data: Dataset[Rows]
    problem: Problem
    algorithm: Algorithm
    settings: Settings
    deadline: Deadline


class RandomStream(IntEnum):
    """Each part draws from its own stream of the seed, as the parts may run at the same time."""

    SEARCH = 1
    BOUND = 2
    EXACT_FINISH = 3
    POOL = 4
