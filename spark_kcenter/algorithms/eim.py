"""EIM, the sampling of Ene, Im and Moseley (2011): Algorithms 2 and 3 of McClintock and Wirth.

    S = {}, R = V
    while |R| > (4 / eps) k n^eps log n:
        add each row of R to S with probability 9 k n^eps log n / |R|
        and to H with probability 4 n^eps log n / |R|
        v = Select(H, S), the row of H that is (phi log n)-th farthest from S
        remove from R the sampled rows, and each x with d(x, S) <= d(v, S)
    return GON(S + R, k)

V is the input, S the sample, R the rows that S does not represent yet, and H a second sample, from
which the pivot v is chosen. One dataset holds both S and R. Each row keeps d(x, S), so it is only
ever measured against the new rows of S. The rows of S are those at distance 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..kernels.arrays import Array
from ..kernels.metrics import Metric
from ..kernels.nearest import beyond, nearest
from ..problem.tolerance import with_rounding
from ..rows import MeasuredRows, Rows, concatenate
from ..runtime.dataset import Dataset
from ..runtime.engine import RDD, Broadcast
from .capacity import sampled_rows_per_job
from .mrg import mrg_if_above_capacity
from .picks import Answer, Request
from .sampling import generator

PHI_PROVEN_ABOVE = 5.15  # the paper's analysis of the pivot holds only for a larger phi
_ROUNDS_PER_ITERATION = 3  # as the paper counts: sampling, Select and removal


@dataclass(frozen=True)
class _Iteration:
    """The parameters of one turn of the loop."""

    number: int
    chance_of_s: float
    chance_of_h: float
    pivot_rank: int


class _Draw(NamedTuple):
    """A block, with (n,) masks of its rows that join S and that join H."""

    block: MeasuredRows
    joins_s: Array
    joins_h: Array


def eim(data: Dataset[Rows], request: Request, epsilon: float, phi: float) -> Answer:
    """Run EIM. If the input is within the loop's stopping size, that is GON on all of it."""
    n = max(data.n, 2)  # so that log n is positive
    k = request.k
    n_eps_log_n = n**epsilon * log(n)

    s_and_r = data.map(lambda rows: MeasuredRows(rows, np.full(len(rows), np.inf)))
    size_of_s = 0
    iterations = 0
    while (size_of_r := s_and_r.n - size_of_s) > 4 / epsilon * k * n_eps_log_n:
        iterations += 1
        iteration = _Iteration(
            number=iterations,
            chance_of_s=9 * k * n_eps_log_n / size_of_r,
            chance_of_h=4 * n_eps_log_n / size_of_r,
            pivot_rank=ceil(phi * log(n)),
        )
        s_and_r, joined_s = _iterate(s_and_r, iteration, request)
        size_of_s += joined_s

    answer = mrg_if_above_capacity(s_and_r.map(lambda block: block.rows), request)
    if not iterations:
        return answer
    # An algorithm of factor a on the sample has factor 4a + 2 on the input, with high probability.
    factor = 4 * (2 * answer.levels) + 2
    is_proven = phi > PHI_PROVEN_ABOVE and not len(request.initial_centers)
    return replace(
        answer,
        rounds=_ROUNDS_PER_ITERATION * iterations + answer.rounds,
        guarantee=request.guarantee(factor) if is_proven else None,
        is_from_sample=True,
    )


def warn_of_weak_sampling(answer: Answer, n: int, phi: float) -> None:
    """Warn if EIM's loop never ran on the n rows, or if its guarantee does not hold."""
    if not answer.is_from_sample:
        warn(
            f"EIM's sampling loop never ran: {n:,} rows are within its stopping size for this k, "
            "so GON got all of them"
        )
    if phi <= PHI_PROVEN_ABOVE:
        warn(f"phi = {phi:g} is at or below {PHI_PROVEN_ABOVE}, where EIM's guarantee ends")


def _iterate(
    s_and_r: Dataset[MeasuredRows], iteration: _Iteration, request: Request
) -> tuple[Dataset[MeasuredRows], int]:
    """Make one turn of the loop. Return the new S + R, and how many rows joined S."""
    seed = request.seed
    metric = request.metric

    def draw(machine: int, blocks: Iterator[MeasuredRows]) -> Iterator[_Draw]:
        # The draws are not cached. Every job, and every retry of a task, makes the same ones.
        random = generator(seed, iteration.number, machine)
        for block in blocks:
            for_s, for_h = random.random((len(block), 2)).T
            is_in_r = block.distances > 0
            joins_s = is_in_r & (for_s < iteration.chance_of_s)
            joins_h = is_in_r & (for_h < iteration.chance_of_h)
            yield _Draw(block, joins_s, joins_h)

    draws = s_and_r.map_machines(draw)
    parts, joined_s, distances_of_h = _collect_sample(draws, s_and_r, iteration, request)
    pivot_distance = _select(distances_of_h, iteration.pivot_rank)
    remaining = s_and_r.with_blocks(
        f"EIM iteration {iteration.number}: removing",
        draws.map(lambda drawn: _without_represented(drawn, parts, pivot_distance, metric)),
    )
    s_and_r.uncache()
    return remaining, joined_s


def _collect_sample(
    draws: RDD[_Draw], source: Dataset[MeasuredRows], iteration: _Iteration, request: Request
) -> tuple[list[Broadcast[Array]], int, Array]:
    """Return the new points of S as broadcasts, their number, and d(x, S) for each x in H.

    If the new rows are more than the driver should receive at once, they pass through it in parts.
    """
    engine = source.engine
    expected_rows = iteration.chance_of_s * source.n
    part_count = ceil(expected_rows / sampled_rows_per_job(request.capacity, source.width, engine))

    def collect_part(part: int) -> tuple[Array, MeasuredRows]:
        """Return every `part_count`-th new point of S; and H, which comes with the first part."""

        def of_block(drawn: _Draw) -> tuple[Rows, MeasuredRows]:
            new_in_s = drawn.block.rows[drawn.joins_s][part::part_count]
            in_h = drawn.block[drawn.joins_h] if part == 0 else drawn.block[:0]
            return new_in_s, in_h

        with engine.step(f"EIM iteration {iteration.number}: sampling"):
            new_in_s, in_h = zip(*draws.map(of_block).collect(), strict=True)
        return concatenate(new_in_s).points, concatenate(in_h)

    parts = []
    size = 0
    points, h = collect_part(0)
    for part in range(part_count):
        if part > 0:
            points, _ = collect_part(part)
        with engine.step(f"EIM iteration {iteration.number}: Select"):
            _, to_part = nearest(h.points, points, request.metric)
            h = MeasuredRows(h.rows, np.minimum(h.distances, to_part))
            parts.append(engine.broadcast(points))
        size += len(points)
    return parts, size, h.distances


def _select(distances_of_h: Array, rank: int) -> float:
    """Return d(v, S). If H has fewer rows than the rank, v is its nearest; if none, it is 0."""
    farthest_first = np.sort(distances_of_h[np.isfinite(distances_of_h)])[::-1]
    if not len(farthest_first):
        return 0.0
    return with_rounding(float(farthest_first[:rank][-1]))


def _without_represented(
    drawn: _Draw, new_parts_of_s: list[Broadcast[Array]], pivot_distance: float, metric: Metric
) -> MeasuredRows:
    """Return the block's rows of S, and its rows that are farther from S than the pivot is."""
    block = drawn.block
    distances = np.where(drawn.joins_s, 0, block.distances)
    in_r = np.flatnonzero(distances > pivot_distance)
    for part in new_parts_of_s:
        still_far, to_part = beyond(block.points[in_r], part.value, pivot_distance, metric)
        in_r = in_r[still_far]
        distances[in_r] = np.minimum(distances[in_r], to_part)
    is_kept = distances == 0
    is_kept[in_r] = True
    return MeasuredRows(block.rows, distances)[is_kept]
