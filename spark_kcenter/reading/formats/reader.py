"""What a format's reader offers. It is made on the driver and used in the tasks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...options import Dialect
from ...storage.files import File
from ..batch import Batch
from ..columns import Column, is_positional

HEAD_BYTES = 2**17


@dataclass(frozen=True, kw_only=True)
class Reader(ABC):
    columns: tuple[Column, ...]
    rows: int | None = None  # if known, a file is cut by rows; else by bytes, if `splittable`
    splittable: bool = False
    schema: Any = None  # Arrow's, if the format has one and it is not the first file's again

    @property
    def by_position(self) -> bool:
        return is_positional([column.name for column in self.columns])

    def for_file_like_this(self, file: File, dialect: Dialect) -> "Reader | None":
        """A reader for another file, if a glance shows that it is written as this one's is."""
        return None

    def near_cut(self, at: int, share: int) -> int:
        """Where best to cut, given a wish to cut `at` and the size of a task's share."""
        return at

    @abstractmethod
    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        """The rows from `start` up to `stop` or the end, with at least these columns."""
