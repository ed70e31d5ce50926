"""GON on all rows, in one process."""

import numpy as np

from ..errors import InputError
from ..kernels.arrays import distinct
from ..kernels.block import Block
from ..kernels.farthest import traverse
from ..kernels.tracking import track
from ..runtime.dataset import Dataset
from .evaluate import Evaluation, evaluate_assignment
from .problem import Picks, Problem, picked


def gon(data: Dataset, problem: Problem, start: int | None) -> tuple[Picks, Evaluation | None]:
    """The picks, and their evaluation where the traversal has done most of its work already."""
    rows = data.gather("gathering")
    with data.engine.step(f"GON on {len(rows):,} rows"):
        tracker = track(rows.points, problem.metric, problem.k + len(problem.fixed))
        first = None
        if len(problem.fixed):
            tracker.add(problem.fixed[distinct(problem.fixed)])
        else:
            first = problem.start(len(rows)) if start is None else _position(rows, start)
        reuse = not len(problem.fixed) and not problem.outliers
        order = picked(rows, traverse(tracker, problem.k + (not reuse), first, problem.radius))
        evaluation = None
        if reuse:
            order, evaluation = evaluate_assignment(rows, tracker.assignment(), order, problem)
    return Picks(order, rows, 1, 1, problem.factor(2)), evaluation


def _position(rows: Block, start: int) -> int:
    found = np.flatnonzero(rows.rows == start)
    if not len(found):
        raise InputError(f"start = {start} is not a usable row; rows go from 0 to {rows.rows[-1]}")
    return int(found[0])
