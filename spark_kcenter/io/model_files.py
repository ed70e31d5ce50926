"""A model on disk: model.json and model.npz. docs/formats.md describes both."""

import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.block import Block
from ..kernels.metrics import Scaling, make_metric
from ..model import Model

FORMAT = "spark-kcenter-model"
VERSION = 1
FILES = ("model.json", "model.npz")
_PLAIN_FIELDS = ("radius", "lower_bound", "outliers", "target_radius", "n", "skipped_rows")


class DamagedModel(InputError):
    """The files are not as they were saved."""


def check_savable(metric: object) -> None:
    if callable(metric):
        raise InputError(
            "a model whose metric is a Python function cannot be saved; use a named metric, or "
            "store the centers yourself"
        )


def save_model(model: Model, folder: Path) -> None:
    arrays: dict[str, Any] = {
        "centers": model.centers.points,
        "center_rows": model.centers.rows,
        "initial_centers": model.fixed,
        "witnesses": model.witnesses.points,
        "witness_rows": model.witnesses.rows,
        "witness_weights": model.witnesses.values,
    }
    if scaling := model.metric.scaling:
        arrays |= {"scale_offset": scaling.offset, "scale_spread": scaling.spread}
    np.savez(folder / "model.npz", **arrays)
    facts = {
        "format": FORMAT,
        "version": VERSION,
        "metric": model.metric.name,
        "columns": list(model.columns),
        **{name: getattr(model, name) for name in _PLAIN_FIELDS},
    }
    facts["sha256"] = _checksum(facts, (folder / "model.npz").read_bytes())
    (folder / "model.json").write_text(json.dumps(facts, indent=2) + "\n")


def load_model(path: str | Path) -> Model:
    folder = Path(path).expanduser()
    folder = folder.parent if folder.name in FILES else folder
    if not (folder / "model.json").is_file():
        raise InputError(f"{path} is not a model: give a folder written by fit --output, or save()")
    try:
        facts = json.loads((folder / "model.json").read_bytes())
        if facts["format"] == FORMAT and facts["version"] > VERSION:
            raise InputError(
                f"{path} has model format {facts['version']}, newer than the {VERSION} that this "
                "release reads; upgrade spark-kcenter"
            )
        packed = (folder / "model.npz").read_bytes()
        if facts.pop("sha256") != _checksum(facts, packed):
            raise ValueError("its checksum does not match")
        return _model(facts, dict(np.load(io.BytesIO(packed), allow_pickle=False)))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as failure:
        raise DamagedModel(
            f"the model in {path} is damaged or was changed ({failure}); restore it or fit again"
        ) from None


def _model(facts: dict[str, Any], arrays: dict[str, Any]) -> Model:
    scaling = None
    if "scale_offset" in arrays:
        scaling = Scaling(arrays["scale_offset"], arrays["scale_spread"])
    return Model(
        metric=make_metric(facts["metric"], arrays["centers"].shape[1], scaling),
        columns=tuple(facts["columns"]),
        centers=Block(arrays["centers"], arrays["center_rows"]),
        fixed=arrays["initial_centers"],
        witnesses=Block(arrays["witnesses"], arrays["witness_rows"], arrays["witness_weights"]),
        **{name: facts[name] for name in _PLAIN_FIELDS},
    )


def _checksum(facts: dict[str, Any], packed: bytes) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode() + packed).hexdigest()
