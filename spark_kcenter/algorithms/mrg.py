"""MRG, "MapReduce Gonzalez": Algorithm 1 of McClintock and Wirth (2016).

    S = V
    while |S| > c:
        partition S among the machines
        S = the union of GON(part, k) over the parts
    return GON(S, k)

V is the input, and c the capacity of a machine. Each level of GON that a row passes through adds 2
to the approximation factor, so the usual two rounds give a factor of 4.
"""

import operator
from collections.abc import Iterator
from math import ceil

from ..errors import InputError
from ..rows import Rows, chunks, concatenate_and_clear
from ..runtime.dataset import Dataset, bytes_per_row
from ..runtime.engine import RDD
from .capacity import LARGEST_OBJECT_BYTES
from .picks import Answer, Request


def mrg(data: Dataset[Rows], request: Request) -> Answer:
    """Run MRG. As in the paper's experiments, several machines share a first round in any case."""
    machines_with_rows = sum(size > 0 for size in data.machine_sizes)
    if machines_with_rows > 1:
        return _in_rounds(data, request)
    return mrg_if_above_capacity(data, request)


def mrg_if_above_capacity(data: Dataset[Rows], request: Request) -> Answer:
    """Run GON on the driver if the rows fit there, and MRG if they do not."""
    if data.n > request.capacity:
        return _in_rounds(data, request)
    with data.engine.step("gathering"):
        rows = _union(data.blocks, data, request)
    return _last_round(rows, data, request, rounds=1)


def _in_rounds(data: Dataset[Rows], request: Request) -> Answer:
    """Run the loop of the algorithm at least once, and then the last round."""
    k = request.k
    capacity = request.capacity
    if data.n > capacity and capacity < 2 * k:
        raise InputError(
            f"a capacity of {capacity:,} rows is too small: each machine keeps {k:,}, and rounds "
            f"shrink the sample only from a capacity of {2 * k:,}. It is the rows that one machine "
            "holds, and no limit on what a center serves"
        )
    shared_request = data.engine.broadcast(request)

    def gon_on_one_machine(rows: Rows) -> Rows:
        return shared_request.value.gon(rows, k).rows

    def gon_on_each_machine(_: int, blocks: Iterator[Rows]) -> Iterator[Rows]:
        # Rows above the capacity count as several machines, one after another. With `map`, a
        # machine's rows are freed before those of the next are joined.
        return map(gon_on_one_machine, chunks(blocks, capacity))

    sample = data
    round_number = 1
    while True:
        step_name = f"MRG round {round_number}: GON on each machine"
        picked = sample.map_machines(gon_on_each_machine)
        if _most_picks(sample.machine_sizes, k, capacity) <= capacity:  # so no job need count them
            break
        sample = sample.with_blocks(step_name, picked)
        if sample.n <= capacity:
            picked = sample.blocks
            break
        sample = sample.repartitioned(ceil(sample.n / capacity))
        round_number += 1

    with data.engine.step(step_name):
        union = _union(picked, sample, request)
    return _last_round(union, data, request, rounds=round_number + 1)


def _last_round(rows: Rows, data: Dataset[Rows], request: Request, rounds: int) -> Answer:
    """Run GON on the driver, with one more pick than k for the lower bound."""
    with data.engine.step(f"MRG round {rounds}: GON on {len(rows):,} rows"):
        picks = request.gon(rows, request.k + 1)
    return Answer(
        picks=picks,
        last_round_rows=rows,
        levels=rounds,
        rounds=rounds,
        guarantee=request.guarantee(2 * rounds),
    )


def _union(blocks: RDD[Rows], source: Dataset[Rows], request: Request) -> Rows:
    """Bring blocks that were taken from `source` to the driver, as one block in row order.

    The reduce only lists the blocks. Running GON at each merge would add levels, and with them
    error, that the guarantee does not count.
    """
    if not source.n:
        return request.no_rows()
    # Once each is sorted, the blocks as a rule follow each other, and the driver copies them once.
    ordered = blocks.map(Rows.in_row_order)
    most_bytes = min(source.n, request.capacity) * bytes_per_row(source.width)
    if most_bytes > LARGEST_OBJECT_BYTES:  # a task's list could be too large to send
        listed = ordered.collect()
    else:
        listed = ordered.map(lambda block: [block]).reduce(operator.iadd)
    return concatenate_and_clear(listed).in_row_order()


def _most_picks(machine_sizes: tuple[int, ...], k: int, capacity: int) -> int:
    """Return the most rows that one round can keep on machines of these sizes."""
    total = 0
    for size in machine_sizes:
        full_machines, other_rows = divmod(size, capacity)
        total += full_machines * min(k, capacity) + min(k, other_rows)
    return total
