"""Few centers for a target radius, under a large outlier budget.

    while the uncovered rows are more than the budget:
        cover a sample of them, which is larger in each turn
    drop the centers that cover fewest rows, for as long as the budget allows

A sample is mostly of the large clusters, so few centers are spent on noise. The uncovered rows are
counted exactly, so the target is met whatever the samples miss.
"""

from collections.abc import Callable

from ...kernels.arrays import largest
from ...problem.problem import Problem
from ...problem.tolerance import with_rounding
from ...rows import Rows
from ...runtime.dataset import Dataset, bytes_per_row
from ..algorithm import Algorithm
from ..capacity import sampled_rows_per_job
from ..evaluate import weights_by_distance
from ..sampling import uniform_hash
from .on_sample import MOST_SAMPLE_BUDGET
from .uncovered import UncoveredRows, without_lightest

_FIRST_SAMPLE_ROWS = 256  # a turn costs a pass, so fewer would save little
_LEAST_DRAW = 2.0**-64  # stands in for a random number of 0, which cannot be divided by
_SAMPLE_GROWTH = 2  # a faster growth would end with more centers on noise
# Centers beyond `max_centers` that may be opened, in the hope that as many can be dropped again.
_SPARE_CENTERS = MOST_SAMPLE_BUDGET


def cover_by_samples(
    data: Dataset[Rows],
    problem: Problem,
    algorithm: Algorithm,
    centers: Rows,
    radius: float,
    cover: Callable[[Dataset[Rows]], Rows],
) -> tuple[Rows, int] | None:
    """Add to the centers until the radius is reached, and return them and the number of turns.

    Return None if `max_centers` are too few. `cover` returns sites that cover all of some rows.
    Some site must be able to cover each row.
    """
    outliers = problem.outliers
    center_points = problem.all_centers(centers)
    uncovered = UncoveredRows("setting rows aside", data, center_points, radius, problem)
    added = problem.no_centers()
    largest_sample = int(sampled_rows_per_job(algorithm.capacity, data.width, data.engine)) + 1
    turns = 0
    # Some of the budget is kept for dropping the centers that cover only one row.
    mean_weight = uncovered.weight / max(uncovered.data.n, 1)
    while uncovered.data.n:
        if outliers.can_leave_out(uncovered.weight + mean_weight * len(added)):
            break
        if len(centers) + len(added) > problem.max_centers + _SPARE_CENTERS:
            return None
        size = min(_FIRST_SAMPLE_ROWS * _SAMPLE_GROWTH**turns, largest_sample)
        turns += 1
        sample = _sample_by_weight(uncovered.data, size, algorithm.seed + turns)
        added += cover(Dataset.in_process(sample, data.width))
        uncovered.cover_by(added.points)

    centers += added
    if len(centers):
        covered = weights_by_distance(
            "counting the clusters", data, centers, problem, with_rounding(radius), bins=1
        )
        unused_budget = outliers.after_leaving_out(uncovered.weight)
        centers = without_lightest(centers, covered[:, 0], unused_budget)
    if len(centers) > problem.max_centers:
        return None
    return centers, max(turns, 1)


def _sample_by_weight(data: Dataset[Rows], size: int, seed: int) -> Rows:
    """Draw `size` rows, the heavier the likelier, by priority sampling (Duffield et al., 2007)."""

    def first(rows: Rows) -> Rows:
        priorities = rows.weights / (1 - uniform_hash(rows.numbers, seed)).clip(min=_LEAST_DRAW)
        return rows[largest(priorities, size)].in_row_order()

    most_bytes = size * bytes_per_row(data.width)
    return data.fold(
        "sampling",
        lambda rows, _: first(rows),
        lambda a, b: first(a + b),
        None,
        summary_bytes=most_bytes,
    )
