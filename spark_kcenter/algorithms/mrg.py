"""MRG, "MapReduce Gonzalez": Algorithm 1 of McClintock and Wirth.

    S = V
    while |S| > c:  partition S among the machines;  S = the union of GON(part, k)
    return GON(S, k)

Each level of GON that a row passes through adds 2 to the approximation factor.
"""

import operator
from collections.abc import Iterator
from math import ceil

from ..errors import InputError
from ..kernels.block import Block, chunks, drain
from ..runtime.dataset import Dataset, bytes_per_row
from ..runtime.engine import RDD
from .capacity import OBJECT_BYTES
from .problem import Picks, Problem


def mrg(data: Dataset, problem: Problem, *, always_split: bool = True) -> Picks:
    """With `always_split`, several partitions take a first round even if all rows would fit."""
    k, capacity, engine = problem.k, problem.capacity, data.engine
    if data.n > capacity and capacity < 2 * k:
        raise InputError(
            f"a capacity of {capacity:,} rows is too small: each machine keeps {k:,}, and rounds "
            f"shrink the sample only from a capacity of {2 * k:,}"
        )
    shared = engine.broadcast(problem)

    def gon_on_each_machine(blocks: Iterator[Block]) -> Iterator[Block]:
        # A partition above the capacity is several machines, one after another.
        return map(shared.value.gon, chunks(blocks, capacity))

    sample, blocks, rounds = data, data.blocks, 1
    split = data.n > capacity or (always_split and sum(size > 0 for size in data.sizes) > 1)
    while split:
        blocks = sample.blocks.mapPartitions(gon_on_each_machine)
        rounds += 1
        if _most_picks(sample.sizes, k, capacity) <= capacity:
            break
        sample = sample.counted(f"MRG round {rounds - 1}: GON on each machine", blocks)
        blocks, split = sample.blocks, sample.n > capacity
        if split:
            sample = sample.spread(ceil(sample.n / capacity))

    with engine.step(f"MRG round {rounds - 1}: GON on each machine" if rounds > 1 else "gathering"):
        union = (
            _union(blocks, min(sample.n, capacity) * bytes_per_row(data.width))
            if sample.n
            else problem.no_rows()
        )
    with engine.step(f"MRG round {rounds}: GON on {len(union):,} rows"):
        order = problem.gon(union, spare=1)
    return Picks(order, union, rounds, rounds, guarantee=problem.factor(2 * rounds))


def _union(blocks: RDD[Block], size: int) -> Block:
    """Merging only lists the blocks. GON at each merge would add levels unseen."""
    # Sorted in the tasks, they are as a rule in order already, and the driver copies them once.
    ordered = blocks.map(Block.in_row_order)
    if size > OBJECT_BYTES:  # a task's list could be too much for one object
        return drain(ordered.collect()).in_row_order()
    listed = ordered.map(lambda block: [block]).reduce(operator.iadd)
    return drain(listed).in_row_order()


def _most_picks(sizes: tuple[int, ...], k: int, capacity: int) -> int:
    """A bound on the next sample's size, which usually saves counting it."""
    return sum(size // capacity * min(k, capacity) + min(k, size % capacity) for size in sizes)
