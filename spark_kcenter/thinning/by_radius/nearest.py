"""Finding the true nearest neighbours of a few rows, the *queries*, among all the rows."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...kernels.arrays import Array, slices
from ...kernels.expansion import Expansion
from ...kernels.metrics import Metric
from ...kernels.threads import in_threads, taking_cores
from ...runtime.dataset import Dataset, bytes_per_row
from ..ranked import RankedRows

_TILE_ROWS = 2**9  # in one product with all the queries
_ROWS_PER_THREAD = 2**13  # at a time; each such slab leaves a result for every query


@dataclass(frozen=True, eq=False)
class NearestRows:
    """For each query, the point of another row in its group, and the key: infinite if none."""

    points: Array
    keys: Array

    def or_nearer(self, other: Self) -> Self:
        is_nearer = other.keys < self.keys
        points = np.where(is_nearer[:, None], other.points, self.points)
        return type(self)(points, np.minimum(self.keys, other.keys))


def nearest_neighbours(
    data: Dataset[RankedRows], queries: RankedRows, metric: Metric
) -> NearestRows:
    """Return each query's nearest neighbour among all rows, up to the rounding of a product."""
    return data.fold(
        "measuring a sample's nearest neighbours",
        lambda rows, shared_queries: _nearest_in_block(rows, shared_queries, metric),
        NearestRows.or_nearer,
        queries,
        summary_bytes=len(queries) * bytes_per_row(data.width),
    )


class _Nearest(NamedTuple):
    """For each query, the position of a row, and the score of their product."""

    positions: Array
    scores: Array


def _nearest_in_block(rows: RankedRows, queries: RankedRows, metric: Metric) -> NearestRows:
    """Search one block, whose rows must be in the order of their numbers."""
    expansion = Expansion(queries.points, metric)
    every_query = np.arange(len(queries))
    has_groups = (queries.groups != queries.groups[0]).any()
    own_positions = rows.numbers.searchsorted(queries.numbers).clip(max=len(rows) - 1)
    is_in_block = rows.numbers[own_positions] == queries.numbers

    def nearest_in_tile(start: int) -> _Nearest:
        tile = rows[start : start + _TILE_ROWS]
        with np.errstate(all="ignore"):  # after an overflow, the neighbour is merely another row
            scores = expansion.left @ expansion.right(metric.embed(tile.points)).T
        is_in_tile = is_in_block & (start <= own_positions) & (own_positions < start + len(tile))
        scores[is_in_tile, own_positions[is_in_tile] - start] = np.inf
        if has_groups:
            scores[queries.groups[:, None] != tile.groups] = np.inf
        positions = scores.argmin(axis=1)
        return _Nearest(start + positions, scores[every_query, positions])

    def nearest_in_slab(slab: slice) -> _Nearest:
        return _best([nearest_in_tile(start) for start in range(slab.start, slab.stop, _TILE_ROWS)])

    with taking_cores(True):
        nearest = _best(in_threads(nearest_in_slab, slices(len(rows), _ROWS_PER_THREAD)))
    keys = metric.paired_keys(queries.points, every_query, rows.points, nearest.positions)
    keys[nearest.scores == np.inf] = np.inf
    return NearestRows(rows.points[nearest.positions], keys)


def _best(candidates: list[_Nearest]) -> _Nearest:
    positions, scores = map(np.stack, zip(*candidates, strict=True))
    best = (scores.argmin(axis=0), np.arange(scores.shape[1]))
    return _Nearest(positions[best], scores[best])
