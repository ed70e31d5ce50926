"""Which points are within a radius, for every kind of index, against a plain table."""

import numpy as np
import pytest

from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.kernels.radius_index.base import NONE_FOUND
from spark_kcenter.kernels.radius_index.choosing import approximate_index, exact_index
from tests.oracles import METRICS, distances, points_for

SPACES = [
    *((metric, 3) for metric in METRICS),
    ("euclidean", 1),
    ("euclidean", 20),
    ("manhattan", 7),
]


@pytest.fixture(params=["0", "1"], ids=["numpy", "numba"])
def _either_kernel(request, monkeypatch):
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", request.param)


def pairs_found(search, *arrays):
    """Return a mask of the pairs that `search(*arrays, on_pairs)` gives."""
    found = np.zeros((len(arrays[0]), len(arrays[-1])), bool)
    search(*arrays, lambda rows, columns: found.__setitem__((rows, columns), True))
    return found


def between_distances(table, share):
    """Return a radius that about this share of the pairs are within, and that none is at."""
    values = np.unique(table.round(9))
    above = values.searchsorted(np.quantile(table, share) + 1e-8)
    return values[above - 1 : above + 1].mean()


def assert_misses_none(index, points, targets, table, random):
    """Lists and weights have every target within the radius, and few others."""
    within = table <= index.radius
    nearly = table <= index.radius * 1.005
    weights = random.integers(1, 9, len(targets))
    totals = index.weights_within(points, targets, weights)
    assert (within @ weights <= totals).all()
    assert (totals <= nearly @ weights).all()

    sizes, members, nearness = index.neighbours(points, targets)
    rows = np.repeat(np.arange(len(points)), sizes)
    listed = np.zeros(table.shape, int)
    np.add.at(listed, (rows, members), 1)
    assert (within <= listed).all()
    assert (listed <= nearly).all()
    keys = [index.metric.key(distance) for distance in table[rows, members][:500]]
    np.testing.assert_allclose(nearness[:500], np.divide(keys, index.radius_key), atol=4e-3)


@pytest.mark.usefixtures("_either_kernel")
@pytest.mark.parametrize("grid", [False, True], ids=["spread", "ties"])
@pytest.mark.parametrize(("metric", "d"), SPACES)
def test_every_question_has_the_answer_of_a_plain_table(metric, d, grid, random):
    points, targets = np.split(points_for(metric, 2400, random, d, grid), [1300])
    table = distances(points, targets, metric)
    radius = between_distances(table, 0.02)
    index = exact_index(make_metric(metric, points.shape[1]), radius)
    within = table <= radius
    assert_misses_none(index, points, targets, table, random)

    np.testing.assert_array_equal(pairs_found(index.pairs_between, points, targets), within)
    first = np.where(within.any(axis=1), within.argmax(axis=1), NONE_FOUND)
    np.testing.assert_array_equal(index.first_within(points, targets), first)
    among = pairs_found(index.pairs_among, points)
    expected = (distances(points, points, metric) <= radius) & ~np.eye(1300, dtype=bool)
    np.testing.assert_array_equal(among | among.T, expected)


@pytest.mark.usefixtures("_either_kernel")
@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize(("scale", "apart"), [(1, 1e4), (1, 1e13), (1e-30, 1), (1e30, 1e3)])
def test_clusters_too_far_apart_for_float32(d, scale, apart, random):
    homes = apart * random.integers(3, size=(1500, 1))
    points = scale * (random.normal(size=(1500, d)) + homes)
    table = distances(points, points)
    radius = np.quantile(table, 0.01)
    index = exact_index(make_metric("euclidean", d), radius * (1 + 1e-12))
    assert_misses_none(index, points, points, table, random)
    np.testing.assert_array_equal(pairs_found(index.pairs_between, points, points), table <= radius)


@pytest.mark.parametrize(("point_count", "target_count", "d"), [(1500, 9000, 2), (20_000, 300, 6)])
def test_boxes_miss_no_target(point_count, target_count, d, random):
    points = 2 * random.random((point_count, d))  # so that some runs have no target near them
    targets = random.random((target_count, d))
    index = exact_index(make_metric("euclidean", d), 0.025 * d**1.5)
    table = distances(points, targets)
    assert_misses_none(index, points, targets, table, random)


@pytest.mark.parametrize("metric", ["euclidean", "jaccard"])
def test_no_points_or_no_targets(metric, random):
    points = points_for(metric, 5, random)
    index = exact_index(make_metric(metric, points.shape[1]), 0.5)
    assert index.weights_within(points, points[:0], np.ones(0)).tolist() == [0] * 5
    assert index.neighbours(points, points[:0]).sizes.tolist() == [0] * 5
    assert index.first_within(points, points[:0]).tolist() == [NONE_FOUND] * 5
    assert index.first_within(points[:0], points).tolist() == []


@pytest.mark.parametrize("visits", [1, 3])
def test_cells_find_just_the_pairs_that_they_say(visits, random):
    points, targets = random.normal(size=(2, 900, 10))
    cells = approximate_index(make_metric("euclidean", 10), 2.0, points, 20, random)
    cells = type(cells)(cells.metric, cells.radius, cells.centroids, visits)
    rows, columns = (distances(points, targets) <= 2).nonzero()
    expected = np.zeros((900, 900), bool)
    expected[rows, columns] = cells.visits_needed(points[rows], targets[columns]) <= visits
    assert 0 < expected.sum() < len(rows)
    np.testing.assert_array_equal(pairs_found(cells.pairs_between, points, targets), expected)
