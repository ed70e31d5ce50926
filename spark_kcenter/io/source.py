"""What every way in has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..options import ColumnChoice
from ..runtime.engine import RDD, Engine
from .columns import Column

if TYPE_CHECKING:
    from pyspark import SparkContext

PARTITION_BYTES = 2**28


class Run(NamedTuple):
    """Consecutive rows of one file."""

    file: int
    rows: int


@dataclass(frozen=True)
class Scan:
    batches: RDD  # in row order
    runs: list[list[Run]] | None = None  # for each partition, if known without reading


class Source(ABC):
    """Rows that can be read, again and again, as an RDD of batches."""

    context: "SparkContext | None" = None
    origins: Sequence[str]  # what to call each file in a message
    columns: Sequence[Column]
    choice: tuple[ColumnChoice, ColumnChoice] = (None, None)  # columns to use, or to leave out
    metadata: Mapping[bytes, bytes] = {}  # Parquet's
    partitioned = False  # whether the user chose its partitions, which then stay

    @abstractmethod
    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        """These columns or all, in about that many partitions."""

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise if the rows are no longer those first seen."""

    def engine(self) -> Engine:
        if self.context is None:
            return Engine()
        from ..runtime.spark_engine import SparkEngine

        return SparkEngine(self.context)

    @property
    def name(self) -> str:
        return self.origins[0] if len(self.origins) == 1 else f"{self.origins[0]} (and others)"


def refuse_connect(session_or_frame: object) -> None:
    if type(session_or_frame).__module__.startswith("pyspark.sql.connect"):
        raise InputError(
            "fit needs a classic Spark session: it runs RDD stages, which Spark Connect lacks"
        )


def default_partitions(engine: Engine, size: float) -> int:
    """Whole waves of tasks, none with more than a few seconds of work on its `size` in bytes."""
    if not engine.distributed:
        return 1
    return engine.parallelism * max(1, -int(-size // (PARTITION_BYTES * engine.parallelism)))
