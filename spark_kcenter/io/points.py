"""From a batch to checked points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, as_points
from ..kernels.metrics import Metric
from ..limits import MAX_MAGNITUDE
from .batch import Batch
from .columns import Selection


class Fault(NamedTuple):
    position: int
    reason: str

    def message(self, origin: str, first_row: int) -> str:
        return (
            f"{origin}, row {first_row + self.position} (data rows count from 0): {self.reason}. "
            "Mend it, or leave such rows out with --skip-bad-rows"
        )


@dataclass(frozen=True, eq=False)
class Checked:
    """The good rows of a batch of `count`, and what is wrong with the first bad one."""

    points: Array
    good: Array | None  # their positions; None if that is all of them
    count: int
    file: int
    fault: Fault | None

    @property
    def positions(self) -> Array:
        return np.arange(self.count) if self.good is None else self.good


def check(batch: Batch, selection: Selection, metric: Metric) -> Checked:
    points, broken = _matrix(batch, selection)
    faults = [Fault(row, broken[row]) for row in sorted(broken)[:1]]
    bad = np.zeros(len(points), bool)
    bad[list(broken)] = True

    if not _all_usable(points):
        usable = np.abs(points) <= min(MAX_MAGNITUDE, float(np.finfo(points.dtype).max))
        bad |= ~usable.all(axis=1)
        row, axis = map(int, np.unravel_index(usable.argmin(), usable.shape))
        faults.append(Fault(row, _unusable(batch, selection, points, row, axis)))
    for misfit in metric.misfits(points):
        if misfit.mask.any():
            bad |= misfit.mask
            row, reason = int(misfit.mask.argmax()), misfit.reason
            if misfit.column is not None:
                value = points[row, misfit.column]
                reason = f"{selection.describe(misfit.column)} holds {value:g}, {reason}"
            faults.append(Fault(row, reason))
    if not faults:
        return Checked(points, None, len(points), batch.file, None)
    good = np.flatnonzero(~bad)
    first = min(faults, key=lambda fault: fault.position)
    return Checked(points[good], good, len(points), batch.file, first)


def _matrix(batch: Batch, selection: Selection) -> tuple[Array, dict[int, str]]:
    if isinstance(batch.rows, np.ndarray):
        axes = [int(name) for name in selection.names]
        every = axes == list(range(batch.rows.shape[1]))
        return as_points(batch.rows if every else batch.rows[:, axes]), batch.broken
    from .arrow_points import to_matrix  # here, so that an array loads no Arrow

    points, broken = to_matrix(batch.rows, selection.used, batch.decimal or ".")
    return points, broken | batch.broken


def _all_usable(points: Array) -> bool:
    if points.dtype.kind != "f":
        return True
    flat = points.ravel()
    with np.errstate(all="ignore"):
        if float(flat @ flat) <= MAX_MAGNITUDE**2:  # one fast pass; NaN and infinity fail it
            return True
    return float(np.abs(flat).max()) <= MAX_MAGNITUDE


def _unusable(batch: Batch, selection: Selection, points: Array, row: int, axis: int) -> str:
    column, value = selection.describe(axis), points[row, axis]
    if np.isfinite(value):
        return f"{column} holds {value:g}, above the limit of {MAX_MAGNITUDE:g}"
    cell: object = float(value)
    if not isinstance(batch.rows, np.ndarray):
        from .arrow_points import written

        cell = written(batch.rows, selection.used, row, axis)
    if cell is None or not str(cell).strip():
        return f"{column} is empty"
    hint = " as this file writes them (see --decimal)" * (isinstance(cell, str) and "," in cell)
    return f"{column} holds {repr(cell)[:60]}, which is not a finite number{hint}"
