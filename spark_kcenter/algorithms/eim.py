"""EIM, the sampling of Ene, Im and Moseley: Algorithms 2 and 3 of McClintock and Wirth.

    S = {}, R = V
    while |R| > (4 / eps) k n^eps log n:
        add each row of R to S with probability 9 k n^eps log n / |R|
        and to H with probability 4 n^eps log n / |R|
        v = Select(H, S), the row of H that is (phi log n)-th farthest from S
        remove from R the sampled rows, and each x with d(x, S) <= d(v, S)
    return GON(S + R, k)

One RDD holds both sets. Each row carries d(x, S), so it meets only new sample rows; the rows of S
are those that carry 0.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log

import numpy as np

from ..errors import warn
from ..kernels.arrays import Array
from ..kernels.block import Block, concatenate
from ..kernels.nearest import beyond, nearest
from ..model import ROUNDING
from ..runtime.dataset import Dataset
from .capacity import rows_per_job
from .mrg import mrg
from .problem import Picks, Problem

PHI_PROVEN_ABOVE = 5.15


def eim(data: Dataset, problem: Problem, epsilon: float, phi: float) -> Picks:
    n, k = max(data.n, 2), problem.k
    unit = n**epsilon * log(n)
    rows = replace(data, blocks=data.blocks.map(lambda b: b.carrying(np.full(len(b), np.inf))))
    in_s, iterations = 0, 0
    while (in_r := rows.n - in_s) > 4 / epsilon * k * unit:
        iterations += 1
        chances = (9 * k * unit / in_r, 4 * unit / in_r)
        rows, sampled = _iterate(rows, problem, iterations, chances, rank=ceil(phi * log(n)))
        in_s += sampled

    picks = mrg(rows, problem, always_split=False)
    if not iterations:
        return picks
    proven = phi > PHI_PROVEN_ABOVE and not len(problem.fixed)
    guarantee = problem.factor(4 * (2 * picks.levels) + 2) if proven else None
    return replace(picks, rounds=3 * iterations + picks.rounds, guarantee=guarantee, by_chance=True)


def _iterate(
    rows: Dataset, problem: Problem, iteration: int, chances: tuple[float, float], rank: int
) -> tuple[Dataset, int]:
    """One turn of the loop. Returns S + R, and how many rows joined S."""
    engine, metric = rows.engine, problem.metric
    seed = [problem.seed % 2**64, iteration]

    def drawn(index: int, blocks: Iterator[Block]) -> Iterator[tuple[Block, Array, Array]]:
        random = np.random.default_rng([*seed, index])  # a retried task draws the same rows
        for block in blocks:
            to_s, to_h = (random.random((len(block), 2)) < chances).T & (block.values > 0)
            yield block, to_s, to_h

    draws = rows.blocks.mapPartitionsWithIndex(drawn)
    # A sample that is much for the driver passes through it a share at a time.
    shares = ceil(chances[0] * rows.n / rows_per_job(problem.capacity, rows.width, engine))

    def share(number: int) -> list[tuple[Block, Block]]:
        with engine.step(f"EIM iteration {iteration}: sampling"):
            return draws.map(
                lambda draw: (draw[0][draw[1]][number::shares], draw[0][draw[2] & (number == 0)])
            ).collect()

    parts, sampled, h = [], 0, None
    for new, held_out in (zip(*share(number), strict=True) for number in range(shares)):
        with engine.step(f"EIM iteration {iteration}: Select"):
            h, part = h or concatenate(list(held_out)), concatenate(list(new)).points
            h = h.carrying(np.minimum(h.values, nearest(h.points, part, metric)[1]))
            parts.append(engine.broadcast(part))
            sampled += len(part)
    assert h is not None
    pivot = _select(h.values, rank)

    def remove_represented(draw: tuple[Block, Array, Array]) -> Block:
        block, to_s, _ = draw
        distances = np.where(to_s, 0, block.values)
        in_r = np.flatnonzero(distances > pivot)
        for part in parts:
            far, to_part = beyond(block.points[in_r], part.value, pivot, metric)
            in_r = in_r[far]
            distances[in_r] = np.minimum(distances[in_r], to_part)
        kept = distances == 0
        kept[in_r] = True
        return block.carrying(distances)[kept]

    after = rows.counted(f"EIM iteration {iteration}: removing", draws.map(remove_represented))
    engine.release(rows.blocks)
    return after, sampled


def _select(distances: Array, rank: int) -> float:
    """d(v, S). H may be shorter than the rank, or empty; then its nearest row, or 0, serves."""
    farthest_first = np.sort(distances[np.isfinite(distances)])[::-1]
    return float(farthest_first[:rank][-1]) * ROUNDING if len(farthest_first) else 0.0


def warn_of_weak_sampling(picks: Picks, n: int, phi: float) -> None:
    if not picks.by_chance:
        warn(
            f"EIM's sampling loop never ran: {n:,} rows are within its stopping size for this k, "
            "so GON got all of them"
        )
    if phi <= PHI_PROVEN_ABOVE:
        warn(f"phi = {phi:g} is at or below {PHI_PROVEN_ABOVE}, where EIM's guarantee ends")
