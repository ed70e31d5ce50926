"""Finding the pairs of points, one of an array a and one of an array b, that lie within a radius.

The table of all pairs is worked through in tiles, so that memory stays bounded. A tile's keys come
from the metric itself, or for a large Euclidean table from a matrix product (expansion.py). In few
dimensions, the rows of a can also be sorted along a curve. A run of them then has a small bounding
box, and is compared only with the points of b that are near that box.

No pair within the radius is ever missed, but a pair just beyond it may be included. Lower bounds
rest on that: counting too many points as near can weaken a proof, but cannot make it false.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .arrays import TABLE_VALUES, Array, slices
from .curve import curve_order
from .expansion import Expansion
from .metrics import Metric
from .pivots import group_by_pivots

# Share by which the radius's key is raised, so that rounding cannot lose a pair at the radius.
_ROUNDING = 1e-9
# Share of the radius's key by which an included pair may exceed it: as little as float32 allows,
_FLOAT32_TOLERANCE = 4e-3
# or so little that it takes float64.
_TIGHT_TOLERANCE = 1e-8
# Dimensions up to which lists are tight. There, near ties are common and float32 saves little.
_TIGHT_DIMENSIONS = 16

# Differences from which products pay. Fewer are measured before a product has been set up.
_WORTH_PRODUCTS = 2**15
# Share of the rows that may be too imprecise in float32. With more, float64 products are cheaper.
_FEW_IMPRECISE = 0.02
# Values of a that are expanded at a time, which bounds the memory for their copy.
_SLAB_VALUES = 2**22
# Pairs in a tile of products. Larger tiles take fewer calls and more memory.
_TILE_PAIRS = TABLE_VALUES // 2
# Rows in such a tile, at least, so that reading all of b is shared among several.
_LEAST_TILE_ROWS = 64

# Points of a and of b from which boxes rule out more than their calls cost.
_BOXES_FROM_ROWS = 1024
_BOXES_FROM_COLUMNS = 256
# Rows in a box, if a and b have equally many points. A larger box takes in more of b, and a smaller
# one more calls; the two costs balance at a size that goes with the root of len(a) / len(b).
_USUAL_BOX_ROWS = 96
_LEAST_BOX_ROWS = 16
_MOST_BOX_ROWS = 1024
# Boxes that are expanded together. A longer run is cut into parts, each with fewer of b near it.
_BOXES_PER_SLAB = 32
_PARTS_PER_RUN = 4

# Share of a tile's pairs that are near, above which a product adds weights faster than a list.
_DENSE_TILE = 1 / 30
# One in this many of a tile's rows is counted, to estimate that share.
_COUNT_ONE_IN = 8


class Neighbours(NamedTuple):
    """For each point of a, the list of the points of b that are near it.

    Attributes:
        sizes: (len(a),), the length of each list.
        members: uint32 positions in b, list after list.
        nearness: float32, for each member roughly its key, as a share of the radius's key.
    """

    sizes: Array
    members: Array
    nearness: Array


class _Search(NamedTuple):
    """What is to be found: the pairs with a key of at most `key`.

    A pair whose key is above that by no more than the share `tolerance` may be found too.
    """

    a: Array
    b_coordinates: Array
    metric: Metric
    key: float
    tolerance: float


class _Tile(NamedTuple):
    """A part of the table of pairs. Each row of a is in at most one, with all its near pairs.

    Attributes:
        rows: (r,) positions in a.
        columns: (c,) positions in b.
        is_near: (r, c) bool.
        scores: (r, c). For a near pair, its score plus its row's offset is roughly its key.
        offsets: (r,).
    """

    rows: Array
    columns: Array
    is_near: Array
    scores: Array
    offsets: Array


def ball_weights(a: Array, b: Array, weights: Array, radius: float, metric: Metric) -> Array:
    """Return for each point of a the float64 sum of the weights of b's points within `radius`.

    A point whose key is up to 0.4% above the radius's may be counted too.
    """
    weights = weights.astype(np.float64)
    groups = group_by_pivots(a, b, metric, radius)
    if groups is None:
        return _ball_weights_by_tiles(a, b, weights, radius, metric)
    totals = np.zeros(len(a))
    for rows, columns in groups:
        totals[rows] = _ball_weights_by_tiles(a[rows], b[columns], weights[columns], radius, metric)
    return totals


def _ball_weights_by_tiles(
    a: Array, b: Array, weights: Array, radius: float, metric: Metric
) -> Array:
    totals = np.zeros(len(a))
    for tile in _tiles(a, b, radius, metric, _FLOAT32_TOLERANCE, keep_order=False):
        totals[tile.rows] = _weights_in_tile(tile, weights)
    return totals


def _weights_in_tile(tile: _Tile, weights: Array) -> Array:
    """Return for each row of the tile the sum of the weights of its near columns."""
    estimated_pairs = _COUNT_ONE_IN * np.count_nonzero(tile.is_near[::_COUNT_ONE_IN])
    if estimated_pairs > tile.is_near.size * _DENSE_TILE:
        return tile.is_near.astype(np.float64) @ weights[tile.columns]
    height, width = tile.is_near.shape
    pairs = tile.is_near.ravel().nonzero()[0]  # faster than nonzero in two dimensions
    rows = pairs // width
    columns = pairs - rows * width
    return np.bincount(rows, weights[tile.columns[columns]], minlength=height)


def neighbours(a: Array, b: Array, radius: float, metric: Metric) -> Neighbours:
    """List for each point of a the points of b within `radius`, and perhaps some just beyond."""
    radius_key = np.float64(metric.key(radius))
    tolerance = _TIGHT_TOLERANCE if metric.d <= _TIGHT_DIMENSIONS else _FLOAT32_TOLERANCE
    sizes = np.zeros(len(a), np.int64)
    members = [np.empty(0, np.uint32)]
    nearness = [np.empty(0, np.float32)]
    for tile in _tiles(a, b, radius, metric, tolerance, keep_order=True):
        in_tile = _neighbours_in_tile(tile, radius_key)
        sizes[tile.rows] = in_tile.sizes
        members.append(in_tile.members)
        nearness.append(in_tile.nearness)
    return Neighbours(sizes, np.concatenate(members), np.concatenate(nearness))


def _neighbours_in_tile(tile: _Tile, radius_key: np.float64) -> Neighbours:
    height, width = tile.is_near.shape
    pairs = tile.is_near.ravel().nonzero()[0]  # faster than nonzero in two dimensions
    row_offsets = np.arange(height + 1) * width
    sizes = np.diff(pairs.searchsorted(row_offsets))
    keys = tile.scores.ravel().take(pairs) + tile.offsets.repeat(sizes)
    columns = np.subtract(pairs, row_offsets[:-1].repeat(sizes), out=pairs)
    members = tile.columns.astype(np.uint32).take(columns)
    return Neighbours(sizes, members, (keys / radius_key).astype(np.float32))


def _tiles(
    a: Array, b: Array, radius: float, metric: Metric, tolerance: float, *, keep_order: bool
) -> Iterator[_Tile]:
    """Return tiles that hold all near pairs. With `keep_order`, their rows are in a's order."""
    if not len(a) or not len(b):
        return iter(())
    key = metric.key(radius) * (1 + _ROUNDING)
    search = _Search(a, metric.embed(b), metric, key, tolerance)

    products_pay = metric.is_euclidean and key != np.inf and a.size * len(b) >= _WORTH_PRODUCTS
    if not products_pay:
        return _tiles_by_keys(search)
    fills_boxes = len(a) > _BOXES_FROM_ROWS and len(b) > _BOXES_FROM_COLUMNS
    if metric.is_low_dimensional and fills_boxes and not keep_order:
        return _tiles_by_boxes(search)
    return _tiles_by_products(search)


def _tiles_by_keys(search: _Search) -> Iterator[_Tile]:
    """Yield tiles of the metric's own keys, in the order of a."""
    metric = search.metric
    columns = np.arange(len(search.b_coordinates))
    for part in slices(len(search.a), TABLE_VALUES // len(columns)):
        rows = np.arange(part.start, part.stop)
        keys = metric.keys(metric.embed(search.a[part]), search.b_coordinates)
        yield _Tile(rows, columns, keys <= search.key, keys, np.zeros(len(rows)))


def _tiles_by_products(search: _Search) -> Iterator[_Tile]:
    """Yield tiles of products with all of b, in the order of a."""
    columns = np.arange(len(search.b_coordinates))
    tile_rows = max(_LEAST_TILE_ROWS, _TILE_PAIRS // len(columns))
    for part in slices(len(search.a), _SLAB_VALUES // search.metric.d):
        rows = np.arange(part.start, part.stop)
        points = search.a.take(rows, axis=0)
        yield from _Slab(search, rows, points, columns).tiles(tile_rows)


def _tiles_by_boxes(search: _Search) -> Iterator[_Tile]:
    """Yield tiles of products with the nearby points of b, in the order of a curve through a."""
    coordinates = search.metric.embed(search.a)
    wanted_rows = _USUAL_BOX_ROWS * (len(search.a) / len(search.b_coordinates)) ** 0.5
    box_rows = int(np.clip(wanted_rows, _LEAST_BOX_ROWS, _MOST_BOX_ROWS))

    def tiles_of_run(rows: Array, columns: Array) -> Iterator[_Tile]:
        others = search.b_coordinates.take(columns, axis=0)
        columns = columns[_near_box(coordinates.take(rows, axis=0), others, search.key)]
        if len(rows) <= _BOXES_PER_SLAB * box_rows:
            points = search.a.take(rows, axis=0)
            yield from _Slab(search, rows, points, columns).boxed_tiles(box_rows)
        elif len(columns):
            for part in np.array_split(rows, _PARTS_PER_RUN):
                yield from tiles_of_run(part, columns)

    return tiles_of_run(curve_order(coordinates), np.arange(len(search.b_coordinates)))


def _near_box(inside: Array, others: Array, key: float) -> Array:
    """Return the positions of the `others` within `key` of the bounding box of `inside`."""
    keys_to_box = np.zeros(len(others))
    for inside_values, other_values in zip(inside.T, others.T, strict=True):
        values = other_values.astype(np.float64)
        nearest_in_box = np.minimum(np.maximum(values, inside_values.min()), inside_values.max())
        keys_to_box += np.square(values - nearest_in_box)
    return (keys_to_box <= key).nonzero()[0]


class _Factors(NamedTuple):
    """The factors of a product, and for each row the slack of a key near the radius's."""

    expansion: Expansion
    right: Array
    slack: Array


def _factors(search: _Search, points: Array, column_coordinates: Array) -> _Factors:
    """Return float32 factors if they are precise enough for nearly all points, else float64."""
    expansion = Expansion(points, search.metric, np.float32)
    right = expansion.right(column_coordinates)
    if not expansion.overflows(expansion.squares, right[:, -1], np.array(search.key)):
        slack = expansion.slack(expansion.squares, search.key)
        if _is_imprecise(slack, search).mean() < _FEW_IMPRECISE:
            return _Factors(expansion, right, slack)

    expansion = Expansion(points, search.metric, np.float64)
    right = expansion.right(column_coordinates)
    return _Factors(expansion, right, expansion.slack(expansion.squares, search.key))


def _is_imprecise(slack: Array, search: _Search) -> Array:
    """Return for each row whether its products could include a pair beyond the tolerance.

    The slack counts twice: the limit is raised by it, and a product may be too low by it.
    """
    return slack > search.tolerance / 2 * search.key


class _Slab:
    """Some rows of a and columns of b, expanded once for the products of many tiles.

    `rows` and `columns` are positions in a and b, the latter ascending, and `points` is a[rows].
    """

    def __init__(self, search: _Search, rows: Array, points: Array, columns: Array) -> None:
        self._search = search
        self._rows = rows
        self._points = points
        self._columns = columns
        self._column_coordinates = search.b_coordinates
        if len(columns) < len(search.b_coordinates):
            self._column_coordinates = search.b_coordinates[columns]
        self._expansion, self._right, slack = _factors(search, points, self._column_coordinates)
        self._is_imprecise = _is_imprecise(slack, search)
        # No pair within the radius can score above its row's limit.
        self._score_limits = (search.key + slack - self._expansion.squares)[:, None]

    def tiles(self, height: int) -> Iterator[_Tile]:
        """Yield tiles of `height` rows, each with all the columns."""
        for part in slices(len(self._rows), height):
            yield self._tile(part, slice(None))

    def boxed_tiles(self, height: int) -> Iterator[_Tile]:
        """Yield tiles of `height` rows, each with the columns that are near its bounding box."""
        for part in slices(len(self._rows), height):
            coordinates = self._search.metric.embed(self._points[part])
            nearby = _near_box(coordinates, self._column_coordinates, self._search.key)
            if len(nearby):
                yield self._tile(part, nearby)

    def _tile(self, rows: slice, columns: Array | slice) -> _Tile:
        """Return the tile of these rows and columns, which count within the slab."""
        scores = self._expansion.left[rows] @ self._right[columns].T
        offsets = self._expansion.squares[rows].copy()
        is_near = scores <= self._score_limits[rows]

        imprecise = self._is_imprecise[rows].nonzero()[0]
        if len(imprecise):
            metric = self._search.metric
            coordinates = metric.embed(self._points[rows][imprecise])
            keys = metric.keys(coordinates, self._column_coordinates[columns])
            is_near[imprecise] = keys <= self._search.key
            scores[imprecise] = keys.clip(max=self._search.key)  # far keys could overflow float32
            offsets[imprecise] = 0
        return _Tile(self._rows[rows], self._columns[columns], is_near, scores, offsets)
