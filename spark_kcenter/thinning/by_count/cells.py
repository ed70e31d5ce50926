"""Cutting large groups into the Voronoi cells of a sample, so that each fits one machine."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from ...algorithms.sampling import generator, uniform_hash
from ...kernels.arrays import Array, groups
from ...kernels.centroids import k_means
from ...kernels.metrics import Euclidean, Metric
from ...kernels.nearest import nearest
from ...rows import AnnotatedRows, concatenate_and_clear
from ...runtime.dataset import Dataset
from ...runtime.engine import RDD
from ..groups import as_group_array
from ..ranked import RankedRows

MACHINE_FILL = 1 / 4  # on average; Voronoi cells differ much in size
_SAMPLED_ROWS_PER_CELL = 32  # with fewer, they differ more still
# A cell of over this many times the average is a heap of near copies, and is split at random.
_LARGEST_CELL = 4


@dataclass(frozen=True)
class LargeGroup:
    """A group's number of rows, how many of them it keeps, and how many cells are planned."""

    size: int
    count: int
    cells: int


class Cell(NamedTuple):
    """A cell's index among all, and its rows in the order of their numbers."""

    number: int
    rows: RankedRows

    @property
    def group(self) -> int:
        return int(self.rows.groups[0])


@dataclass(frozen=True, eq=False)
class _GroupCells:
    """One group's cells.

    Attributes:
        centers: coordinates if the metric is Euclidean, and otherwise input points.
        pieces: (centers,) the number of cells among which each center's rows are shared.
    """

    metric: Metric
    centers: Array
    pieces: Array

    @classmethod
    def of(cls, sample: Array, cells: int, metric: Metric, random: np.random.Generator) -> Self:
        if metric.is_euclidean:
            centers = k_means(metric.embed(sample), cells, random)
        else:
            centers = sample[random.permutation(len(sample))[:cells]]
        sampled = np.bincount(_nearest_center(sample, centers, metric), minlength=len(centers))
        sizes = sampled * cells / len(sample)  # as multiples of the average
        pieces = np.where(sizes > _LARGEST_CELL, np.ceil(sizes), 1).astype(np.intp)
        return cls(metric, centers, pieces)

    def cells_of(self, rows: RankedRows) -> Array:
        labels = _nearest_center(rows.points, self.centers, self.metric)
        first_cells = self.pieces.cumsum() - self.pieces
        piece = uniform_hash(rows.numbers, seed=0) * self.pieces[labels]
        return first_cells[labels] + np.minimum(piece.astype(np.intp), self.pieces[labels] - 1)


def _nearest_center(points: Array, centers: Array, metric: Metric) -> Array:
    if metric.is_euclidean:
        return nearest(metric.embed(points), centers, Euclidean(centers.shape[1]))[0]
    return nearest(points, centers, metric)[0]


@dataclass(frozen=True, eq=False)
class _RowsInCells(AnnotatedRows):
    rows: RankedRows
    cells: Array


def into_cells(
    data: Dataset[RankedRows],
    large: Mapping[int, LargeGroup],
    metric: Metric,
    capacity: int,
    seed: int,
) -> RDD[list[Cell]]:
    """Return the cells of these groups, lazily, in lists that one task works on at a time."""
    sample = _sample_of_each(data, large, seed)
    cuts = {}  # for each group, the index of its first cell and its cut
    cell_count = 0
    with data.engine.step("making cells"):
        for group, members in members_by_group(sample):
            cut = _GroupCells.of(
                sample.points[members], large[group].cells, metric, generator(seed)
            )
            cuts[group] = (cell_count, cut)
            cell_count += int(cut.pieces.sum())
    shared_cuts = data.engine.broadcast(cuts)
    wanted = as_group_array(large)
    row_count = sum(group.size for group in large.values())
    machines = 1 if row_count <= capacity else ceil(row_count / (MACHINE_FILL * capacity))

    def route(block: RankedRows) -> tuple[_RowsInCells, Array]:
        is_wanted = np.isin(block.groups, wanted)
        rows = block if is_wanted.all() else block[is_wanted]
        cells = np.empty(len(rows), np.intp)
        for group, members in members_by_group(rows):
            first_cell, cut = shared_cuts.value[group]
            cells[members] = first_cell + cut.cells_of(rows[members])
        return _RowsInCells(rows, cells), cells % machines

    cells = data.routed(route, machines).mapPartitions(_as_cells)
    if not data.engine.distributed:  # where threads share the cells of a list
        return cells
    # The lists will be cached, and a full heap has no gap for a whole machine's rows as one item.
    return cells.mapPartitions(lambda lists: ([cell] for cell in chain.from_iterable(lists)))


def _sample_of_each(
    data: Dataset[RankedRows], large: Mapping[int, LargeGroup], seed: int
) -> RankedRows:
    wanted = as_group_array(large)
    plans = [large[group] for group in wanted.tolist()]
    chances = np.array([_SAMPLED_ROWS_PER_CELL * plan.cells / plan.size for plan in plans])

    def sample(rows: RankedRows, _: None) -> RankedRows:
        which = wanted.searchsorted(rows.groups).clip(max=len(wanted) - 1)
        is_drawn = uniform_hash(rows.numbers, seed) < chances[which]
        return rows[is_drawn & (wanted[which] == rows.groups)]

    return data.fold("sampling", sample, operator.add, shared=None)


def members_by_group(rows: RankedRows) -> Iterator[tuple[int, Array]]:
    """Yield each group, and the positions of its rows."""
    for members in groups(rows.groups):
        yield int(rows.groups[members[0]]), members


def _as_cells(blocks: Iterator[_RowsInCells]) -> Iterator[list[Cell]]:
    held = list(blocks)
    if held:
        placed = concatenate_and_clear(held)
        by_cell = groups(placed.cells)
        yield [Cell(int(placed.cells[members[0]]), placed.rows[members]) for members in by_cell]
