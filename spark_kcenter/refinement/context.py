"""What stays the same through all the phases of one refinement."""

from dataclasses import dataclass

from ..algorithms.algorithm import Algorithm
from ..problem.problem import Problem
from ..rows import Rows
from ..runtime.dataset import Dataset
from .settings import Settings
from .stopping import Deadline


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
