"""Read a router's answer to a request for a matrix, as a table of costs.

    {"durations": [[0, 60], [70, 0]], "distances": ...}            OSRM and OpenRouteService
    {"sources_to_targets": {"durations": [[0, 60], ...]}}          Valhalla, concise
    {"sources_to_targets": [[{"time": 0, "distance": 0}, ...]]}    Valhalla, verbose

A row is a source, and a column a destination. Both are known by their positions, since the names
that a router gives are those of streets. Null, for no route, becomes NaN.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...kernels.arrays import Array, slices
from ...options import Dialect
from ...storage.files import File
from ..batch import BATCH_BYTES, VALUE_BYTES, Batch
from ..columns import positional
from .encoding import BYTE_ORDER_MARK
from .head import Head, whole_text
from .json_values import MAX_DOCUMENT_BYTES, is_one_object
from .reader import Reader

# The keys of matrices, from the most preferred. GraphHopper's durations are called times.
_MATRIX_KEYS = ("durations", "times", "distances")
_VALHALLA_KEY = "sources_to_targets"
_VERBOSE_KEYS = {"durations": "time", "distances": "distance"}  # in each of Valhalla's cells
_ANY_KEY = re.compile(rf'"({"|".join([*_MATRIX_KEYS, _VALHALLA_KEY])})"\s*:')

_JsonMatrix = list[list[Any]]


@dataclass(frozen=True, kw_only=True)
class RouterReader(Reader):
    """Reads one of an answer's matrices into batches that are matrices of float64."""

    matrix_name: str
    encoding: str | None

    @classmethod
    def recognize(cls, head: Head, chosen_name: str | None) -> "RouterReader | None":
        """Return a reader if the JSON is such an answer. `chosen_name` is what --sheet names."""
        file = head.file
        if file.size > MAX_DOCUMENT_BYTES or not is_one_object(head.text):
            return None
        matrices = _read_matrices(file, head.encoding)
        if not matrices:
            return None
        name = _choose(list(matrices), chosen_name, file.name)
        costs = _as_costs(matrices[name], name, file.name)
        return cls(
            columns=positional(costs.shape[1]),
            is_matrix=True,
            is_table_of_costs=True,
            matrix_name=name,
            encoding=head.encoding,
        )

    def for_file_like_this(self, file: File, dialect: Dialect) -> "RouterReader | None":
        """Take the same matrix from a later answer, so that seconds and metres are never mixed."""
        return self.recognize(Head.of(file, dialect.encoding), self.matrix_name)

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        rows = _read_matrices(file, self.encoding).get(self.matrix_name, [])
        costs = _as_costs(rows, self.matrix_name, file.name)
        for part in slices(len(costs), BATCH_BYTES // (VALUE_BYTES * costs.shape[1]) + 1):
            yield Batch(costs[part])


def _read_matrices(file: File, encoding: str | None) -> dict[str, _JsonMatrix]:
    """Return the file's matrices by name, in order of preference. Other JSON has none."""
    text = whole_text(file, encoding).removeprefix(BYTE_ORDER_MARK)
    if _ANY_KEY.search(text) is None:  # which spares parsing a large GeoJSON file once more
        return {}
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    body = answer.get(_VALHALLA_KEY, answer)
    if isinstance(body, dict):
        return {key: body[key] for key in _MATRIX_KEYS if _is_list_of_lists(body.get(key))}
    return _verbose_matrices(body) if _is_list_of_lists(body) else {}


def _verbose_matrices(rows: _JsonMatrix) -> dict[str, _JsonMatrix]:
    """Return the matrices in rows of Valhalla's cells, each of which is an object or null."""

    def value_of(cell: Any, key: str) -> Any:
        return cell.get(key) if isinstance(cell, dict) else cell

    present = {key for row in rows for cell in row if isinstance(cell, dict) for key in cell}
    return {
        name: [[value_of(cell, key) for cell in row] for row in rows]
        for name, key in _VERBOSE_KEYS.items()
        if key in present
    }


def _is_list_of_lists(value: Any) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return all(isinstance(row, list) for row in value)


def _choose(names: list[str], chosen_name: str | None, origin: str) -> str:
    if chosen_name in names:
        return chosen_name
    if chosen_name is not None:
        raise InputError(
            f"{origin} has no {chosen_name}, but {' and '.join(names)}; choose with --sheet"
        )
    first, *others = names
    if others:
        warn(f"{origin}: its {first} are used; --sheet {others[-1]} takes those instead")
    return first


def _as_costs(rows: _JsonMatrix, name: str, origin: str) -> Array:
    """Return an (n, m) matrix with NaN for each null."""
    error = InputError(
        f"{origin}: its {name} must be rows of equal length that hold numbers or null; save the "
        "router's answer unchanged"
    )
    try:
        costs = np.array(rows, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise error from None
    if costs.ndim != 2 or costs.size == 0:
        raise error
    return costs
