"""How input files reach the code that reads them. As a rule, that code opens them itself.

`storage.route_to` chooses the route. The other one is in through_spark/copies.py.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar

from ..runtime import engine_for
from ..runtime.engine import RDD, Engine
from .files import File
from .location import Entry, Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")
Read_co = TypeVar("Read_co", covariant=True)

# Each remote file costs a request or two to inspect. More than this many are worth a Spark job.
_MOST_REMOTE_FILES_FOR_DRIVER = 32
# Up to this many files in a folder are checked with a request each. For more, the folder is listed:
# that is one request, but it also fetches all else in the folder.
_MAX_FILES_CHECKED_SINGLY = 8


class Span(Protocol[Read_co]):
    """A stretch of one file, which one task reads."""

    @property
    def stored(self) -> File:
        """The file as it was listed."""

    def read_from(self, file: File) -> Iterable[Read_co]:
        """Read the stretch from that file, or from a copy of it."""


@dataclass(frozen=True)
class Route:
    """The direct route: the driver and the tasks open the files where they are stored."""

    spark: "SparkSession | None"

    def inspect(self, files: list[File], inspect: Callable[..., T | None]) -> list[T | None]:
        """Return `inspect(file, first=...)` for each file, which is None for one without rows.

        `first` is the first result that is not None, once there is one.
        """
        if not files:
            return []
        # A client of Spark Connect may be unable to reach a file. A task then has to look at it.
        place = _place_to_run([file.location for file in files])
        results = place.run(lambda: _inspect_until_rows(files, inspect))

        remaining = files[len(results) :]
        if not remaining:
            return results
        inspect_later = partial(inspect, first=results[-1])
        remote = [file for file in remaining if file.location.is_remote]
        if place.server_runner is None and len(remote) <= _MOST_REMOTE_FILES_FOR_DRIVER:
            return results + [inspect_later(file) for file in remaining]
        with engine_for(self.spark) as engine:
            step = f"looking at {len(files):,} files"
            return results + engine.map_in_tasks(step, inspect_later, remaining)

    def read(self, engine: Engine, shares: Sequence[Sequence[Span[T]]]) -> RDD[T]:
        """Return an RDD with a partition for each share, of what its spans hold, in order."""
        return engine.parallelize(shares).mapPartitions(_read_shares)

    def is_as_fast_as_cache(self, files: Sequence[File]) -> bool:
        """Return whether the files' bytes come as fast as from Spark's cache: from a disk."""
        return not any(file.location.is_remote for file in files)

    def check_unchanged(self, files: Sequence[File]) -> None:
        """Raise InputError if any of one or more files has changed since it was listed."""
        files_by_folder: dict[Location, list[File]] = {}
        for file in files:
            files_by_folder.setdefault(file.location.parent, []).append(file)

        def check(folder: Location) -> None:
            listing: dict[str, Entry] = {}
            are_many = len(files_by_folder[folder]) > _MAX_FILES_CHECKED_SINGLY
            if are_many and folder.entry() is not None:
                listing = {entry.name: entry for entry in folder.entries()}
            for file in files_by_folder[folder]:
                file.check_against(listing.get(file.location.name) or file.location.entry())

        folders = list(files_by_folder)
        place = _place_to_run(folders)
        place.run(lambda: place.each(check, folders))


def _place_to_run(locations: list[Location]) -> Location:
    """Return one whose `run` reaches them all: by the Spark Connect server, if any needs that."""
    on_server = (place for place in locations if place.server_runner is not None)
    return next(on_server, locations[0])


def _inspect_until_rows(files: list[File], inspect: Callable[..., T | None]) -> list[T | None]:
    """Inspect the files in order, up to and including the first that has rows."""
    results = []
    for file in files:
        results.append(inspect(file, first=None))
        if results[-1] is not None:
            break
    return results


def _read_shares(shares: Iterator[Sequence[Span[T]]]) -> Iterator[T]:
    for share in shares:
        for span in share:
            yield from span.read_from(span.stored)
