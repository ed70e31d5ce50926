"""Saving and loading `KCenter` and `KCenterModel`, on any Hadoop file system.

A saved folder has the metadata file that Spark ML expects, with the class and the Params, so that a
Pipeline can load it as a stage. A model's folder also has the files that `spark-kcenter fit` writes
for a model, so the command and Spark ML can each open what the other has saved.
"""

import json
import os
import time
from collections.abc import Callable, Collection
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

from pyspark.ml.util import MLReadable, MLReader, MLWriter

from ..errors import InputError
from ..model import Model
from ..reading.sparse_rows import is_sparse_vector
from ..storage import Location, locate_as_spark_does
from ..storage.guards import UNFINISHED, stored_file, unfinished_error
from ..storage.publish import Destination
from ..writing.model_files import check_savable, save_model
from .params import KCenterParams

Loaded = TypeVar("Loaded", bound=MLReadable[Any])

_METADATA_FILE = "metadata/part-00000"
_PARAMS_WITH_POINTS = ("initialCenters", "candidates")


class KCenterWriter(MLWriter):
    """Saves the Params of an Estimator or a Model, and the fitted `model` if there is one.

    `public_name` is the name under which `spark_kcenter` exports the class. That is what is saved,
    rather than the class's module, so that the module is free to move.
    """

    def __init__(self, instance: KCenterParams, public_name: str, model: Model | None) -> None:
        super().__init__()
        self._instance = instance
        self._public_name = public_name
        self._model = model

    def save(self, path: str) -> None:
        """Save to a folder. Unlike Spark's, `overwrite` keeps the old one until this is whole."""
        params = self._params_to_save()
        metadata = {  # with the keys that Spark's `DefaultParamsWriter` writes
            "class": f"spark_kcenter.{self._public_name}",
            "timestamp": int(time.time() * 1000),
            "sparkVersion": self.sparkSession.version,
            "uid": self._instance.uid,
            "paramMap": params,
            "defaultParamMap": {},
        }
        location = locate_as_spark_does(str(path), self.sparkSession)
        destination = Destination(str(path), location, overwrite=self.shouldOverwrite)
        with destination.staged() as stage:
            (stage.new / _METADATA_FILE).write_bytes(
                json.dumps(metadata, default=_for_json).encode() + b"\n"
            )
            if self._model is not None:
                save_model(self._model, stage.new)

    def _params_to_save(self) -> dict[str, Any]:
        """Return the Params that are set, by name, or raise if one cannot be saved as JSON."""
        instance = self._instance
        check_savable(instance._value("metric"))
        params = {
            param.name: instance.getOrDefault(param)
            for param in instance.params
            if instance.isSet(param)
        }
        for name in _PARAMS_WITH_POINTS:
            if name not in params:
                continue
            if self._model is not None:
                del params[name]  # the model's own files hold the points
            elif not _is_path_or_dense_points(params[name]):
                raise InputError(f"{name} cannot be saved in that form; give an array or a path")
        return params


class KCenterReader(MLReader[Loaded]):
    """Loads an Estimator or a Model: `make` builds it from the folder, and its Params are set."""

    def __init__(self, make: Callable[[Location], Loaded]) -> None:
        super().__init__()
        self._make = make

    def load(self, path: str) -> Loaded:
        """Load from a folder that `save` or `spark-kcenter fit --output` wrote."""
        folder = locate_as_spark_does(str(path), self.sparkSession, direct=False)
        instance: Any = self._make(folder)
        try:
            contents = folder.run(lambda: _read_metadata(folder))
            if contents is not None:
                metadata = json.loads(contents)
                instance._resetUid(metadata["uid"])
                instance._assign(metadata["paramMap"])
        except (json.JSONDecodeError, UnicodeError, KeyError) as failure:
            raise InputError(f"{path} is not a whole save of KCenter: {failure}") from None
        return instance


def _is_path_or_dense_points(value: object) -> bool:
    """Return whether a Param's points are in a form that JSON holds. Arrays are lists by now."""
    if isinstance(value, list):
        return not any(is_sparse_vector(point) for point in value)
    return isinstance(value, str | os.PathLike)


def _for_json(value: object) -> object:
    """Return a value that JSON lacks as one that means the same to a fit, or raise."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, Collection):  # such as the columns of a pandas table, or a range
        return list(value)
    raise InputError(f"a Param of {value!r} cannot be saved; give a number, text or a list")


def _read_metadata(folder: Location) -> bytes | None:
    """Return the metadata file's contents, or None for the command's folder, which has none."""
    if (folder / UNFINISHED).entry():
        raise unfinished_error(folder)
    metadata_file = stored_file((folder / _METADATA_FILE).parent)  # Spark names its part itself.
    if metadata_file is not None:
        return metadata_file.read_bytes()
    if stored_file(folder / "model.json") is not None:
        return None
    raise InputError(f"{folder} is not a whole save of KCenter: it has no {_METADATA_FILE}")
