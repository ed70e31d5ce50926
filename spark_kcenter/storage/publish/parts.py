"""What a publisher needs from a writer whose output is made in tasks, as parts."""

from collections.abc import Callable
from typing import IO, Protocol

from ...errors import InputError
from ...runtime.engine import Engine
from ..location import DirectLocation, Location

# Writes one file with the rows of all the parts, in order. It may be sent to a task.
Join = Callable[[list[Location], IO[bytes]], None]


class PartWriter(Protocol):
    """Writes the same parts in a folder in either of two ways, of which a publisher picks one.

    Both return the name of each file that they wrote, in order, by the name that it should get.
    """

    engine: Engine

    def write_in_tasks(self, folder: DirectLocation) -> dict[str, str]:
        """Have each task write its own file in a folder that exists."""

    def write_with_spark(self, folder: Location) -> dict[str, str]:
        """Have Spark's own writers replace the folder."""


def check_is_shared(folder: Location) -> None:
    """Raise if this task cannot see the folder that the driver made for the parts."""
    if not folder.is_remote and folder.entry() is None:
        destination_parent = folder.parent.parent
        raise InputError(
            f"the executors cannot see {destination_parent}; on a cluster, --output must be a "
            "URI, or in a folder that every node shares"
        )
