"""Sending values and functions to the tasks of Spark Connect, which has no broadcasts.

A value is pickled into the query plan, and so leaves nothing on the server. One that is too large
for a plan is uploaded as a file artifact, and the plan holds only its name. Connect cannot delete
an artifact, so that stays on the server and on its executors until the session ends.
"""

import hashlib
import pickle
import tempfile
import threading
from functools import cached_property
from pathlib import Path
from typing import Any, Generic
from weakref import WeakKeyDictionary

from pyspark import cloudpickle
from pyspark.sql import SparkSession

from ...errors import JobError
from ..engine import T

# The largest value that goes into a plan. A plan is sent again for each job and its functions for
# each task, and the server remembers its last few plans.
_MAX_VALUE_BYTES_IN_PLAN = 2**24
# A run uploads nothing more if earlier ones have left this much, rather than fill the disks.
MAX_BYTES_FROM_EARLIER_RUNS = 2**33

_artifact_sizes_by_session: WeakKeyDictionary[SparkSession, dict[str, int]] = WeakKeyDictionary()
_uploading = threading.Lock()


class Parcel(Generic[T]):
    """A pickled value on its way to the tasks, which a task unpickles on first use.

    `content` is the pickle itself, or the name of the artifact that holds it. Only a task can read
    an artifact.
    """

    def __init__(self, content: bytes | str) -> None:
        self.content = content

    @cached_property
    def value(self) -> T:
        if isinstance(self.content, bytes):
            return pickle.loads(self.content)
        from pyspark import SparkFiles

        with open(SparkFiles.get(self.content), "rb") as file:
            return pickle.load(file)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.content,)  # without the value, even if that has been read


class Sender:
    """Makes the parcels of one run."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._artifact_sizes = _artifact_sizes_by_session.setdefault(spark, {})
        self._bytes_from_earlier_runs = sum(self._artifact_sizes.copy().values())

    def send(self, value: T, room_in_plan: int = _MAX_VALUE_BYTES_IN_PLAN) -> Parcel[T]:
        """Return a parcel of the value as it is now. It is uploaded if it is above the room."""
        pickled: bytes = cloudpickle.dumps(value)  # type: ignore[no-untyped-call]
        if len(pickled) <= room_in_plan:
            return Parcel(pickled)
        return Parcel(self._upload(pickled))

    def _upload(self, content: bytes) -> str:
        """Add a file to the session unless it has one with this content, and return its name."""
        name = f"spark-kcenter-{hashlib.sha256(content).hexdigest()}"
        with _uploading:
            if name in self._artifact_sizes:
                return name
            if self._bytes_from_earlier_runs >= MAX_BYTES_FROM_EARLIER_RUNS:
                raise JobError(
                    f"earlier runs have left {self._bytes_from_earlier_runs / 2**30:.0f} GB of "
                    "large values on the server, which only the session's end frees; start a new "
                    "Spark Connect session"
                )
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, name)
                path.write_bytes(content)
                self._spark.addArtifacts(str(path), file=True)
            self._artifact_sizes[name] = len(content)
        return name
