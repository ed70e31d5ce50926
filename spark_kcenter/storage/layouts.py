"""Folders whose files are not simply the rows of a table."""

import re
from collections.abc import Collection

from ..errors import InputError
from .location import Location

# Read as plain files, these would give old, deleted or uncommitted rows as well.
_TABLES = {
    "_delta_log": "a Delta table; read it with --input-format delta",
    ".hoodie": "a Hudi table; read it with --input-format hudi",
    "_spark_metadata": "the output of a stream; read it with --input-format parquet, or its format",
    "_versions": "a Lance data set; read it with --input-format lance",
}
_BY_NAME = {
    r"(delete_)?delta_\d{7}_\d{7}.*": "a transactional Hive table; export it with Hive, or read it "
    "through a connector with --input-format",
    r"\.zarray|\.zgroup|zarr\.json": "a Zarr store; save its array as .npy or Parquet",
}
_OF_A_DATA_SET = re.compile(r"state\.json|dataset_(info|dict)\.json|cache-\w+\.arrow")


def refuse_if_managed(folder: Location, names: Collection[str]) -> None:
    found = [what for name, what in _TABLES.items() if name in names]
    found += [
        what for sign, what in _BY_NAME.items() if any(map(re.compile(sign).fullmatch, names))
    ]
    if "metadata" in names and _is_iceberg(folder):
        found.append("an Iceberg table; read it with --input-format iceberg")
    if all(name in names for name in ("snapshot", "manifest", "schema")):
        found.append("a Paimon table; read it with --input-format paimon")
    if found:
        raise InputError(f"{folder} is {found[0]}")


def refuse_if_inside_managed(folder: Location) -> None:
    """For a table's partition, or its folder of data."""
    while ("=" in folder.name or folder.name == "data") and folder != folder.root:
        folder = folder.parent
        try:
            names = [name for name in (*_TABLES, "metadata") if (folder / name).entry()]
        except (OSError, InputError):  # access may end at the folder that was named
            return
        refuse_if_managed(folder, names)


def bookkeeping_in(names: Collection[str]) -> set[str]:
    """What a saved Hugging Face data set keeps beside its rows."""
    saved = "dataset_info.json" in names or "dataset_dict.json" in names
    return set(filter(_OF_A_DATA_SET.fullmatch, names)) if saved else set()


def _is_iceberg(folder: Location) -> bool:
    entry = (folder / "metadata").entry()
    inside = (folder / "metadata").entries() if entry and entry.is_folder else []
    return any(".metadata.json" in one.name for one in inside)
