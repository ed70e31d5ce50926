"""GON on all rows: in one process if they fit, else in passes."""

import numpy as np

from ..kernels.arrays import distinct
from ..kernels.block import Block
from ..kernels.farthest import expected_picks, traverse
from ..kernels.trackers import track
from ..runtime.dataset import Dataset
from .evaluate import Evaluation, evaluate_assignment
from .gon_in_passes import gon_in_passes
from .problem import Picks, Problem, no_such_start, picked


def gon(data: Dataset, problem: Problem, start: int | None) -> tuple[Picks, Evaluation | None]:
    """The picks, and their evaluation where the traversal has done most of its work already."""
    if data.engine.distributed and data.n > problem.capacity:
        return gon_in_passes(data, problem, start)
    rows = data.gather("gathering")
    with data.engine.step(f"GON on {len(rows):,} rows"):
        fixed, first = problem.fixed[distinct(problem.fixed)], None
        tracker = track(
            rows.points, problem.metric, fixed, expected_picks(problem.k, problem.radius)
        )
        if not len(fixed):
            first = problem.start(len(rows)) if start is None else _position(rows, start)
        reuse = problem.is_plain
        order = picked(rows, traverse(tracker, problem.k + (not reuse), first, problem.radius))
        evaluation = None
        if reuse:
            order, evaluation = evaluate_assignment(rows, tracker.assignment(), order, problem)
    return Picks(order, rows, 1, 1, problem.factor(2)), evaluation


def _position(rows: Block, start: int) -> int:
    found = np.flatnonzero(rows.rows == start)
    if not len(found):
        raise no_such_start(start, len(rows))
    return int(found[0])
