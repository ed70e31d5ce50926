"""GON, the farthest-first traversal of Gonzalez (1985), on all rows in the driver's memory.

    pick a first row
    while there are fewer than k picks:
        pick the row that is farthest from the picks so far

Its radius is at most twice the optimum. The loop itself is in kernels/farthest.py.
"""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kernels.farthest import expected_picks, traverse
from ..kernels.trackers import track
from ..problem.outliers import NO_OUTLIERS
from ..problem.problem import Problem
from ..rows import Rows
from ..runtime.dataset import Dataset
from .evaluate import tally
from .measuring_picks import bound_of_picks, certificate_of_picks, clustering_of, solution_given
from .picks import Answer, Picks, Request
from .sampling import seeded_position
from .solution import Solution


def gon(data: Dataset[Rows], request: Request, start: int | None) -> Answer:
    """Gather the rows and run GON. `start` is the number of a row to pick first, if given."""
    rows = data.gather("gathering")
    with data.engine.step(f"GON on {len(rows):,} rows"):
        first = None if len(request.initial_centers) else _first_position(rows, request.seed, start)
        picks = request.gon(rows, request.k + 1, first)
    return gon_answer(picks, request, rounds=1, rows=rows)


def solve_by_gon(
    data: Dataset[Rows], problem: Problem, request: Request, start: int | None
) -> Solution:
    """Run GON with no initial centers, and measure its picks by the distances that it has found.

    That spares the radius pass, which would take as long as the traversal.
    """
    metric = request.metric
    rows = data.gather("gathering")
    with data.engine.step(f"GON on {len(rows):,} rows"):
        first = _first_position(rows, request.seed, start)
        expected = expected_picks(request.k, request.served_within)
        tracker = track(rows.points, metric, request.initial_centers, expected)
        picks = Picks.of(rows, traverse(tracker, request.k, first, request.served_within))
        k = len(picks)
        assignment = tracker.assignment()
        clustering = clustering_of(assignment, metric)
        evaluation = tally(rows, clustering, k, NO_OUTLIERS)
        if evaluation.radius > 0:
            picks += Picks(evaluation.farthest.rows, evaluation.farthest.distances)
            certificate = certificate_of_picks(picks, k, problem)
            bound = bound_of_picks(certificate, rows.points, assignment, clustering, metric)
            evaluation = replace(evaluation, bound=bound)
    answer = gon_answer(picks, request, rounds=1, rows=rows)
    return solution_given(evaluation, data, answer, k, problem, request)


def gon_answer(picks: Picks, request: Request, rounds: int, rows: Rows | None) -> Answer:
    """Return the answer of one exact traversal of all rows. Give those if they were gathered."""
    guarantee = request.guarantee(2)
    return Answer(picks=picks, last_round_rows=rows, levels=1, rounds=rounds, guarantee=guarantee)


def no_such_start(start: int | None, n: int) -> InputError:
    """Return the error for a start that is out of range, or a bad row that was skipped."""
    return InputError(f"start = {start} is not a usable row; the {n:,} rows count from 0")


def _first_position(rows: Rows, seed: int, start: int | None) -> int:
    if start is None:
        return seeded_position(len(rows), seed)
    positions = np.flatnonzero(rows.numbers == start)
    if not len(positions):
        raise no_such_start(start, len(rows))
    return int(positions[0])
