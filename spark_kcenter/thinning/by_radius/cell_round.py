"""A round in many dimensions, which settles each small cluster of near duplicates.

A row's *leader* is the earliest among itself and its neighbours. If a row leads itself and all its
neighbours, the plain loop keeps it and drops those for it, and no other row depends on any of them.
Rows in longer chains wait. Three shuffles find this out:

1. Copies of each row go to the cells that it visits, and meet its neighbours there. A row that
   meets none is kept, and goes no further.
2. The copies of a row come together, and add up what they have met.
3. Each row goes to its leader, which sees whether all its neighbours have come.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from ...kernels.arrays import Array, groups
from ...kernels.metrics import Metric
from ...kernels.radius_index.base import RadiusIndex
from ...kernels.radius_index.cells import VoronoiCells
from ...rows import AnnotatedRows, concatenate, concatenate_and_clear
from ...runtime.dataset import Dataset
from ..groups import on_each_machine
from ..ranked import Drops, RankedRows
from .cell_layout import CellLayout
from .pair_list import PairList, TooManyPairsError
from .stage import Outcome, Stage, Visitors, hold


@dataclass(frozen=True, eq=False)
class _Met(AnnotatedRows):
    """Rows, with (n,) arrays of what they have met.

    Two neighbours may meet more than once, but both count each of their meetings.

    Attributes:
        leaders, leader_priorities: the number and the priority of each row's leader.
        meetings: with any neighbour; infinite if a cell was too crowded to be searched.
        meetings_with_leader: 0 for a row that leads itself.
    """

    rows: RankedRows
    leaders: Array
    leader_priorities: Array
    meetings: Array
    meetings_with_leader: Array

    @classmethod
    def unknown(cls, rows: RankedRows) -> Self:
        n = len(rows)
        return cls(rows, rows.numbers, rows.priorities, np.full(n, np.inf), np.zeros(n))


def cell_round(data: Dataset[RankedRows], stage: Stage, seed: int) -> Dataset[RankedRows]:
    """Return the rows that still wait."""
    assert isinstance(stage.index, VoronoiCells)
    index = stage.shared_index
    metric = stage.index.metric
    all_pairs = RadiusIndex(metric, stage.index.radius)
    capacity = stage.capacity
    layout = CellLayout.plan(data, stage.index, capacity, seed)

    def to_cells(rows: RankedRows) -> tuple[Visitors, Array]:
        assert isinstance(index.value, VoronoiCells)
        visits = layout.to_pieces(index.value.visits(rows.points), rows.numbers)
        return Visitors.of(rows, visits), layout.machines[visits.cells]

    in_cells = data.routed(to_cells, layout.machine_count)
    met_in_cells = in_cells.mapPartitions(lambda blocks: _meet(blocks, all_pairs, capacity))
    copies = data.with_blocks(f"comparing {data.n:,} rows in their cells", met_in_cells)

    machines = stage.machines_for(copies.n)
    by_number = copies.routed(lambda met: (met, met.numbers % machines), machines)
    merged = data.with_blocks("finding each row's neighbours", on_each_machine(by_number, _merge))
    copies.uncache()

    by_leader = merged.routed(lambda met: (met, met.leaders % machines), machines)
    outcomes = on_each_machine(by_leader, lambda met: _settle(met, metric))
    name = f"settling {merged.n:,} rows that have a neighbour"
    waiting = stage.record(name, data, outcomes.mapPartitions(chain.from_iterable))
    merged.uncache()
    return waiting


def _meet(blocks: Iterator[Visitors], index: RadiusIndex, capacity: int) -> Iterator[_Met]:
    """Yield the copies on one machine that meet a neighbour, or may do so."""
    held, fits = hold(blocks, capacity)
    if not fits:
        yield from (_Met.unknown(block.rows) for block in chain(held, blocks))
    elif held:
        visitors = concatenate_and_clear(held)
        cells = groups(visitors.cells)
        yield concatenate([_meet_in_cell(visitors[members], index) for members in cells])


def _meet_in_cell(visitors: Visitors, index: RadiusIndex) -> _Met:
    visitors = visitors[visitors.rows.earliest_first()]
    rows = visitors.rows
    n = len(rows)
    home = np.flatnonzero(visitors.is_home)
    pairs = PairList(n)
    try:
        index.pairs_between(rows.points, rows.points[home], lambda a, b: pairs.add(a, home[b]))
    except TooManyPairsError:
        return _Met.unknown(rows)
    later, earlier = pairs.sorted(rows.groups)

    leaders = np.arange(n)
    np.minimum.at(leaders, later, earlier)
    meetings = np.bincount(np.append(later, earlier), minlength=n).astype(np.float64)
    with_leader = np.bincount(later, earlier == leaders[later], minlength=n)
    met = _Met(rows, rows.numbers[leaders], rows.priorities[leaders], meetings, with_leader)
    return met[meetings > 0]


def _merge(copies: _Met) -> _Met:
    """Return each row once, with the earliest of its copies' leaders and all their meetings."""
    order = np.lexsort((copies.leaders, -copies.leader_priorities, copies.numbers))
    _, first_of_row = np.unique(copies.numbers[order], return_index=True)
    best = copies[order[first_of_row]]

    row_of_copy = best.numbers.searchsorted(copies.numbers)
    has_that_leader = copies.leaders == best.leaders[row_of_copy]
    meetings = np.bincount(row_of_copy, copies.meetings)
    with_leader = np.bincount(
        row_of_copy, np.where(has_that_leader, copies.meetings_with_leader, 0)
    )
    return _Met(best.rows, best.leaders, best.leader_priorities, meetings, with_leader)


def _settle(met: _Met, metric: Metric) -> list[Outcome]:
    """Return the outcomes of rows that have come to the machine of their leader's number."""
    met = met.in_row_order()
    # A leader that has an earlier neighbour of its own has gone to that one's machine.
    leaders = met.numbers.searchsorted(met.leaders).clip(max=len(met) - 1)
    leads_itself = met.leaders == met.numbers
    has_true_leader = (met.numbers[leaders] == met.leaders) & leads_itself[leaders]

    meetings_with_followers = np.bincount(
        leaders[has_true_leader], met.meetings_with_leader[has_true_leader], minlength=len(met)
    )
    leads_all_neighbours = meetings_with_followers == met.meetings
    is_settled = has_true_leader & leads_all_neighbours[leaders]
    drops = Drops.of(met.rows, met.rows, np.where(is_settled, leaders, -1), metric)
    return [drops, met.rows[~is_settled]]
