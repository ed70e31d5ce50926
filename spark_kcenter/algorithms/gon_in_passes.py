"""GON on more rows than one machine holds, with the very picks that it makes on one array.

    while there are fewer than k centers:
        the driver receives the farthest rows of each partition, c in all
        it picks among them for as long as the pick beats every row that stayed behind

Distances only fall, so no row that stayed behind could have been picked meanwhile. Rows keep their
distances from pass to pass, so all passes together do the arithmetic of one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, largest
from ..kernels.block import Block, concatenate
from ..kernels.farthest import resume
from ..kernels.metrics import Metric
from ..kernels.nearest import told_of
from ..kernels.tracking.pools import Floor
from ..runtime.dataset import Dataset
from ..runtime.succession import Succession
from .evaluate import Evaluation, evaluate, free_certificate
from .problem import Picks, Problem, no_such_start, picked

_WORTH_CACHING = 512  # centers; meeting fewer again costs less than writing the rows anew


class _Offer(NamedTuple):
    """A partition's farthest rows, carrying their keys, farthest first."""

    partition: int
    rows: Block
    is_all: bool  # if not, the others are behind its last row


def gon_in_passes(
    data: Dataset, problem: Problem, start: int | None
) -> tuple[Picks, Evaluation | None]:
    metric, fixed, plain = problem.metric, problem.fixed, problem.is_plain
    order = problem.no_rows().carrying(np.empty(0))
    if not len(fixed):
        order = _first_pick(data, problem, start).carrying(np.array([np.inf]))
    rows = Succession(data, lambda some, new, met: _kept(some, new, met, metric))
    demand, passes, done = np.array(data.sizes, float), 0, False
    while len(order) <= problem.k and not done:
        centers, passes = np.concatenate([fixed, order.points]), passes + 1
        if len(centers) - rows.met >= _WORTH_CACHING:
            rows.catch_up(centers)
        with data.engine.step(f"GON pass {passes}: {len(order):,} centers so far"):
            offers = _offers(rows, centers, _quotas(data, demand, problem.capacity), metric)
        pool, floor, demand = _leaders(offers, len(data.sizes))
        with data.engine.step(f"GON pass {passes}: picking among {len(pool):,} rows"):
            most = problem.k + 1 - len(order)
            new = picked(
                pool, resume(pool.points, pool.values, most, metric, floor, problem.radius)
            )
        if done := not len(new):  # all are within the radius; the farthest is for the bound
            new = pool[largest(pool.values, int(plain and pool.values.max() > 0))]
            new = new.carrying(metric.distance(new.values))
        order += new

    picks = Picks(order, None, 1, passes, problem.factor(2))
    if not plain:
        return picks, None
    spare = not done or len(new) > 0
    k = len(order) - spare
    proof = free_certificate(order, k, problem) if spare else None
    return picks, evaluate(rows.data, order[:k], problem, proof, met=rows.met)


def _first_pick(data: Dataset, problem: Problem, start: int | None) -> Block:
    starts, position = [0, *accumulate(data.sizes)], problem.start(data.n)

    def find(partition: int, blocks: Iterator[Block]) -> Iterator[Block]:
        at = starts[partition]
        for block in blocks if start is not None or at <= position < starts[partition + 1] else ():
            here = np.arange(at, at := at + len(block)) == position
            if (wanted := here if start is None else block.rows == start).any():
                yield block[wanted]
                return

    with data.engine.step("GON: the first center"):
        found = data.blocks.mapPartitionsWithIndex(find).collect()
    if not found:
        raise no_such_start(start, data.n)
    return found[0]


def _kept(data: Dataset, centers: Array, met: int, metric: Metric) -> Dataset:
    shared = data.engine.broadcast(centers)
    blocks = data.blocks.map(lambda block: told_of(block, shared.value, met, metric))
    return replace(data, blocks=data.engine.keep(blocks))


def _quotas(data: Dataset, demand: Array, capacity: int) -> Array:
    """Half the capacity goes by size, and half to where the farthest rows were last time."""
    shares = np.array(data.sizes) / data.n + demand / demand.sum()
    return np.maximum(1, capacity / 2 * shares).astype(np.int32)


def _offers(rows: Succession, centers: Array, quotas: Array, metric: Metric) -> list[_Offer]:
    met = rows.met

    def offer(partition: int, blocks: Iterator[Block]) -> Iterator[_Offer]:
        new, quotas = shared.value
        held: list[Block] = []
        least = -np.inf  # of a full quota's keys; rows below it need not be copied
        for block in blocks:
            keys = told_of(block, new, met, metric).values["key"]
            held.append(block.carrying(keys)[keys >= least])
            if sum(map(len, held)) > 2 * quotas[partition]:
                held = [_farthest(concatenate(held), quotas[partition])]
                least = held[0].values[-1]
        if held:
            best = _farthest(concatenate(held), quotas[partition])
            yield _Offer(partition, best, len(best) < quotas[partition])

    with rows.data.engine.broadcasting((centers[met:], quotas)) as shared:
        return rows.data.blocks.mapPartitionsWithIndex(offer).collect()


def _farthest(rows: Block, count: int) -> Block:
    return rows[largest(rows.values, count)]


def _leaders(offers: list[_Offer], partitions: int) -> tuple[Block, Floor, Array]:
    """The rows that none left behind can beat, the last of those, and each partition's count."""
    lasts = [(o.rows.values[-1], -o.rows.rows[-1]) for o in offers if not o.is_all]
    key, negated_row = max(lasts, default=(0.0, -np.inf))
    counts, parts = np.zeros(partitions), []
    for partition, rows, _ in offers:
        tied = (rows.values == key) & (rows.rows <= -negated_row)
        parts.append(rows[(rows.values > key) | tied])
        counts[partition] = len(parts[-1])
    pool = concatenate(parts).in_row_order()
    return pool, Floor(key, int(np.count_nonzero(pool.rows <= -negated_row))), counts
