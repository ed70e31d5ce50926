"""What the classic and the Connect engine share: settings, waiting, and worded failures."""

import re
import threading
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from .cores import planned_cores
from .engine import Engine, FrameBatches, progress
from .task_errors import plain_task_errors

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_PATIENCE_SECONDS = 10.0


class SparkEngine(Engine):
    @abstractmethod
    def setting(self, name: str) -> str | None:
        """One of Spark's."""

    @abstractmethod
    def registered_cores(self) -> int:
        """Spark's default parallelism at this moment."""

    @abstractmethod
    def lacks_executors(self) -> bool:
        """Whether no task could run now. It is asked from another thread."""

    @abstractmethod
    def _record_batches(self, frame: "DataFrame", *, keep: bool) -> FrameBatches:
        """As `record_batches`, for columns with plain names."""

    def record_batches(self, frame: "DataFrame", *, keep: bool) -> FrameBatches:
        names = frame.columns  # mapInArrow would parse a dot or a backtick in one
        plain = frame.toDF(*(f"_{at}" for at in range(len(names))))
        batches, are_kept = self._record_batches(plain, keep=keep)
        return FrameBatches(batches.map(lambda batch: batch.rename_columns(names)), are_kept)

    @cached_property
    def parallelism(self) -> int:
        with self.step("counting the cores"):
            return planned_cores(self.setting, self.registered_cores)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        watch = threading.Timer(_PATIENCE_SECONDS, self._say_if_waiting)
        watch.daemon = True
        watch.start()
        try:
            with super().step(name), plain_task_errors():
                yield
        finally:
            watch.cancel()

    def _say_if_waiting(self) -> None:
        if self.lacks_executors():
            progress.warning(
                f"waiting for executors from {self.setting('spark.master') or 'the cluster'}; see "
                "that it has free cores, and as much memory as spark.executor.memory asks for",
                extra={"lasting": True},
            )

    def task_memory(self) -> int:
        own = self.setting("spark.executor.pyspark.memory")
        if own is None:
            return super().task_memory()
        cores = int(self.setting("spark.executor.cores") or 1)
        return min(super().task_memory(), _bytes(own, default_unit="m") // cores)

    def result_limit(self) -> float:
        return _bytes(self.setting("spark.driver.maxResultSize") or "1g") or float("inf")


def _bytes(size: str, default_unit: str = "b") -> int:
    number, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(number) << 10 * "bkmgtp".index(unit or default_unit)
