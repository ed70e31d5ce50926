"""Saving and loading, on any Hadoop file system: the model's own files beside Spark's metadata."""

import json
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pyspark.ml.util import MLReadable, MLReader, MLWriter

from ..errors import InputError
from ..io.hadoop import file_system, hadoop_path
from ..io.model_files import check_savable, save_model
from ..io.publish import MANIFEST, Destination
from ..model import Model
from .params import KCenterParams

Loaded = TypeVar("Loaded", bound=MLReadable[Any])

_METADATA = "metadata/part-00000"


class Writer(MLWriter):
    def __init__(self, instance: KCenterParams, public_name: str, model: Model | None) -> None:
        super().__init__()
        self._instance, self._public_name, self._model = instance, public_name, model

    def save(self, path: str) -> None:
        """Unlike Spark's own, `overwrite` keeps the old folder until the new one is complete."""
        check_savable(self._instance._value("metric"))
        spark = self.sparkSession
        with file_system(spark, str(path)) as (system, target):
            if local := _local_path(system, target):
                return self._save_locally(local)
            ours = system.exists(hadoop_path(spark, f"{path}/{MANIFEST}"))
            if system.exists(target) and not (self.shouldOverwrite and ours):
                raise InputError(f"{path} exists; write().overwrite() replaces an earlier save")
            staging, aside = (target.suffix(f".{state}-{uuid.uuid4()}") for state in ("new", "old"))
            with tempfile.TemporaryDirectory() as scratch:
                self._save_locally(f"{scratch}/new")
                system.copyFromLocalFile(hadoop_path(spark, Path(scratch, "new").as_uri()), staging)
            if (ours and not system.rename(target, aside)) or not system.rename(staging, target):
                raise OSError(f"could not rename {staging} to {path}")
            system.delete(aside, True)
        return None

    def _save_locally(self, path: str) -> None:
        instance = self._instance
        given = {p.name: instance.getOrDefault(p) for p in instance.params if instance.isSet(p)}
        if self._model is not None:
            given.pop("initialCenters", None)  # they are in the model
        metadata = {
            "class": f"spark_kcenter.{self._public_name}",  # the public name, which never moves
            "timestamp": int(time.time() * 1000),
            "sparkVersion": self.sparkSession.version,
            "uid": instance.uid,
            "paramMap": given,
            "defaultParamMap": {},
        }
        with Destination(path, overwrite=self.shouldOverwrite).staged() as new:
            (new / _METADATA).parent.mkdir(parents=True)
            (new / _METADATA).write_text(json.dumps(metadata) + "\n")
            if self._model is not None:
                save_model(self._model, new)


class Reader(MLReader[Loaded]):
    def __init__(self, make: Callable[[Path], Loaded]) -> None:
        super().__init__()
        self._make = make

    def load(self, path: str) -> Loaded:
        with self._local_copy(str(path)) as folder:
            instance: Any = self._make(folder)
            if (folder / "model.json").exists() and not (folder / _METADATA).exists():
                return instance  # written by the command
            try:
                metadata = json.loads((folder / _METADATA).read_text())
                return instance._resetUid(metadata["uid"])._assign(metadata["paramMap"])
            except (OSError, ValueError, KeyError) as failure:
                raise InputError(f"{path} is not a whole save of KCenter: {failure}") from None

    @contextmanager
    def _local_copy(self, path: str) -> Iterator[Path]:
        spark = self.sparkSession
        with file_system(spark, path) as (system, source), tempfile.TemporaryDirectory() as scratch:
            local = _local_path(system, source)
            if local is None:
                local = f"{scratch}/saved"
                system.copyToLocalFile(
                    False, source, hadoop_path(spark, Path(local).as_uri()), True
                )
            yield Path(local)


def _local_path(system: Any, path: Any) -> str | None:
    uri = system.makeQualified(path).toUri()
    return str(uri.getPath()) if uri.getScheme() == "file" else None
