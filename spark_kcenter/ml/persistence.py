"""Saving and loading, on any Hadoop file system: the model's own files beside Spark's metadata."""

import json
import time
from collections.abc import Callable
from typing import Any, TypeVar

from pyspark.ml.util import MLReadable, MLReader, MLWriter

from ..errors import InputError
from ..model import Model
from ..reading.sparse_rows import is_sparse_vector
from ..storage import Location, locate_as_spark_does
from ..storage.guards import UNFINISHED, unfinished
from ..storage.publish import Destination
from ..writing.model_files import check_savable, save_model
from .params import KCenterParams

Loaded = TypeVar("Loaded", bound=MLReadable[Any])

_METADATA = "metadata/part-00000"


class Writer(MLWriter):
    def __init__(self, instance: KCenterParams, public_name: str, model: Model | None) -> None:
        super().__init__()
        self._instance, self._public_name, self._model = instance, public_name, model

    def save(self, path: str) -> None:
        """Unlike Spark's own, `overwrite` keeps the old folder until the new one is complete."""
        instance = self._instance
        check_savable(instance._value("metric"))
        given = {p.name: instance.getOrDefault(p) for p in instance.params if instance.isSet(p)}
        if self._model is not None:
            for name in ("initialCenters", "candidates"):  # they are in the model
                given.pop(name, None)
        for name in ("initialCenters", "candidates"):
            value = given.get(name, "")
            if not isinstance(value, list | str) or any(map(is_sparse_vector, value)):
                raise InputError(f"{name} cannot be saved in that form; give an array or a path")
        metadata = {
            "class": f"spark_kcenter.{self._public_name}",  # the public name, which never moves
            "timestamp": int(time.time() * 1000),
            "sparkVersion": self.sparkSession.version,
            "uid": instance.uid,
            "paramMap": given,
            "defaultParamMap": {},
        }
        location = locate_as_spark_does(str(path), self.sparkSession)
        with Destination(str(path), location, overwrite=self.shouldOverwrite).staged() as stage:
            (stage.new / _METADATA).write_bytes(json.dumps(metadata).encode() + b"\n")
            if self._model is not None:
                save_model(self._model, stage.new)


class Reader(MLReader[Loaded]):
    def __init__(self, make: Callable[[Location], Loaded]) -> None:
        super().__init__()
        self._make = make

    def load(self, path: str) -> Loaded:
        folder = locate_as_spark_does(str(path), self.sparkSession)
        instance: Any = self._make(folder)
        try:
            if (text := folder.run(lambda: _metadata(folder))) is None:
                return instance
            metadata = json.loads(text)
            return instance._resetUid(metadata["uid"])._assign(metadata["paramMap"])
        except (json.JSONDecodeError, UnicodeError, KeyError) as failure:
            raise InputError(f"{path} is not a whole save of KCenter: {failure}") from None


def _metadata(folder: Location) -> bytes | None:
    """None for a folder written by the command."""
    if (folder / UNFINISHED).entry():
        raise unfinished(folder)
    if (folder / _METADATA).entry():
        return (folder / _METADATA).read_bytes()
    if (folder / "model.json").entry():
        return None
    raise InputError(f"{folder} is not a whole save of KCenter: it has no {_METADATA}")
