"""What every tracker offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Array
from ..metrics import Metric


class Assignment(NamedTuple):
    """Point `positions[i]` is nearest to center `labels[i]`, at `keys[i]`."""

    positions: Array
    labels: Array
    keys: Array
    # If that is cheap: adds more centers, which spoils the above, and gives the least key from any
    # point to its second-nearest center.
    runner_up_with: Callable[[Array], float] | None = None


class Tracker(ABC):
    """Answers are exact. Of equal centers the earlier wins, and of equal points too."""

    def __init__(self, points: Array, metric: Metric) -> None:
        self.points = points
        self.metric = metric

    @abstractmethod
    def add(self, centers: Array) -> None:
        """Take more centers, given as input points."""

    @abstractmethod
    def pick(self, count: int, least: float) -> tuple[Array, Array]:
        """Add the farthest point, that many times or until its key is below `least`.

        Returns their positions, and the keys at which they were picked.
        """

    @abstractmethod
    def beyond(self, key: float) -> tuple[Array, Array]:
        """The positions, ascending, and the keys of all points whose key is at least `key`."""

    @abstractmethod
    def assignment(self) -> Assignment:
        """Every point, in the tracker's own order."""
