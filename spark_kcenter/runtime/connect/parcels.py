"""Broadcasts for Spark Connect: small values ride in the plan, and large ones are artifacts."""

import hashlib
import pickle
import tempfile
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Generic

from pyspark import cloudpickle

from ..engine import T

_IN_PLAN_BYTES = 2**20  # a plan is sent again for each job, and its functions for each task


class Parcel(Generic[T]):
    def __init__(self, value: T, spark: Any) -> None:
        self._content: bytes | str = cloudpickle.dumps(value)  # type: ignore[no-untyped-call]
        if isinstance(self._content, bytes) and len(self._content) > _IN_PLAN_BYTES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"spark-kcenter-{hashlib.sha256(self._content).hexdigest()}")
                path.write_bytes(self._content)
                spark.addArtifacts(str(path), file=True)
            self._content = path.name

    @cached_property
    def value(self) -> T:
        content = self._content
        return pickle.loads(content) if isinstance(content, bytes) else _fetched(content)


@lru_cache(maxsize=2)
def _fetched(name: str) -> Any:
    from pyspark import SparkFiles

    with open(SparkFiles.get(name), "rb") as stream:
        return pickle.load(stream)
