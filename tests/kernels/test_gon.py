"""The dense kernels against plain references, with and without the compiled loops."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from spark_kcenter import gon, read_points
from spark_kcenter.kernels import pivots
from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.kernels.farthest import farthest_first
from spark_kcenter.kernels.metrics import Euclidean
from spark_kcenter.kernels.nearest import beyond, nearest
from spark_kcenter.kernels.radius_index.base import RadiusIndex
from tests.oracles import METRICS, assert_exact, blobs, distances, optimum, plain_gon, points_for


@pytest.fixture(autouse=True, params=["0", "1"], ids=["numpy", "compiled"])
def _with_and_without_numba(request, monkeypatch):
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", request.param)


# Each (n, d, k) takes another path through the NumPy trackers.
SHAPES = [
    (3000, 9, 12),  # few picks
    (900, 3, 40),  # one pool, by columns
    (900, 70, 40),  # one pool, by matrix products
    (6000, 24, 80),  # many pools, by matrix products
    (45_000, 2, 120),  # buckets
    (45_000, 3, 120),
]
KINDS = {
    "uniform": lambda n, d, random: random.random((n, d)),
    "far from the origin": lambda n, d, random: random.random((n, d)) + 1e4,
    "tight distant clusters": lambda n, d, random: blobs(n, 4, d, sigma=1e-4) * 1e3,
    "heavy tails": lambda n, d, random: random.standard_cauchy((n, d)) ** 3,
    "grid with ties": lambda n, d, random: random.integers(0, 20, (n, d)),
    "many copies": lambda n, d, random: random.random((150, d))[random.integers(150, size=n)],
    "huge": lambda n, d, random: random.random((n, d)) * 1e30,
    "tiny": lambda n, d, random: random.random((n, d)) * 1e-30,
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "d", "k"), SHAPES)
def test_picks_are_those_of_a_plain_float64_loop(n, d, k, kind, dtype, random):
    points = KINDS[kind](n, d, random).astype(dtype)
    result = gon(points, k)
    expected = plain_gon(points, k)
    assert result.center_rows.tolist() == expected
    assert farthest_first(points, k, Euclidean(d)).picks.tolist() == expected
    assert_exact(result, points)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 9])
@pytest.mark.slow
def test_thousands_of_picks(d, random):
    points = random.random((9000, d), np.float32)
    assert gon(points, 2100).center_rows.tolist() == plain_gon(points, 2100)


@pytest.mark.parametrize("n", [500, 50_000])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_each_pick_is_the_farthest_under_every_metric(metric, n, random):
    points = points_for(metric, n, random)
    result = gon(points, 90, metric=metric)
    so_far = np.minimum.accumulate(distances(points, result.centers, metric), axis=1)
    picked_at = so_far[result.center_rows[1:], np.arange(89)]
    np.testing.assert_allclose(picked_at, so_far.max(axis=0)[:-1], rtol=1e-9)
    np.testing.assert_allclose(result.pick_distances[1:], picked_at, rtol=1e-9)
    assert_exact(result, points, metric)


def test_threads_change_nothing_and_are_given_back(random):
    points = random.random((70_000, 128), np.float32)
    with threadpool_limits(1):
        alone = gon(points, 40)
    with threadpool_limits(2):
        shared = gon(points, 40)
        blas_libraries = [info for info in threadpool_info() if info["user_api"] == "blas"]
        assert {library["num_threads"] for library in blas_libraries} == {2}
    assert shared.center_rows.tolist() == alone.center_rows.tolist()
    np.testing.assert_array_equal(shared.cluster_radii, alone.cluster_radii)


@pytest.mark.parametrize("k", [1, 3, 20, 30])
@pytest.mark.parametrize("metric", METRICS)
def test_the_kernel_agrees_with_itself_on_every_path(metric, k, random):
    points = points_for(metric, 20_000, random)
    picks = farthest_first(points, k, make_metric(metric, points.shape[1])).picks
    assert picks.tolist() == gon(points, k, metric=metric).center_rows.tolist()


@pytest.mark.slow
def test_kdd_cup(public_data, spark):
    path = public_data("kddcup.data_10_percent.gz")
    points = np.loadtxt(path, delimiter=",", usecols=[0, *range(4, 41)])
    result = gon(read_points(spark, path), 40)
    assert result.center_rows.tolist() == plain_gon(points, 40)
    assert_exact(result, points)


@pytest.mark.parametrize(("n", "d", "k"), [(30_000, 3, 3000), (4000, 30, 700), (4000, 3, 2)])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_nearest_gives_ties_to_the_earlier_center(n, d, k, metric, random):
    points = random.integers(0, 12, (n, d)).astype(np.float32)
    centers = random.integers(0, 24, (k, d)) / 2
    table = distances(points, centers, metric)
    measure = make_metric(metric, d)
    labels, found = nearest(points, centers, measure)
    np.testing.assert_array_equal(labels, table.argmin(axis=1))
    np.testing.assert_allclose(found, table.min(axis=1), rtol=1e-12)
    radius = np.median(found)
    far, _ = beyond(points, centers, radius, measure)
    np.testing.assert_array_equal(far, np.flatnonzero(table.min(axis=1) > radius))


@pytest.mark.parametrize("scale", [1, 2.0**-80, 2.0**80])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_pivots_rule_out_only_what_cannot_matter(metric, scale, random, monkeypatch):
    monkeypatch.setattr(pivots, "WORTH_PIVOTS", 0)
    means = random.integers(-15, 15, (30, 9))
    rows = means[random.integers(30, size=4600)] + random.integers(0, 3, (4600, 9))
    rows[::97] = random.integers(-40, 40, (48, 9))  # strays
    points, centers = np.split((scale * rows).astype(np.float32), [4000])
    table = distances(points, centers, metric)
    measure = make_metric(metric, 9)
    groups = pivots.group_by_pivots(points, centers, measure)
    assert 0 < sum(len(group.points) * len(group.centers) for group in groups) < table.size / 2

    labels, found = nearest(points, centers, measure)
    np.testing.assert_allclose(found, table.min(axis=1), rtol=1e-9, atol=1e-14 * table.max())
    if metric == "euclidean":  # whose ties are exact
        np.testing.assert_array_equal(labels, table.argmin(axis=1))

    radius = np.quantile(table, 0.04)
    weights = random.integers(1, 9, len(centers))
    assert pivots.group_by_pivots(points, centers, measure, radius)
    totals = RadiusIndex(measure, radius).weights_within(points, centers, weights)
    assert ((table <= radius) @ weights <= totals).all()
    assert ((table <= radius * 1.005) @ weights >= totals).all()


@pytest.mark.parametrize("radius", [None, 30.0])
def test_pivots_keep_a_center_that_is_exactly_at_the_reach(radius, monkeypatch):
    monkeypatch.setattr(pivots, "WORTH_PIVOTS", 0)
    # All lie on one line. The point is 30 from center 0, which is a pivot, and 30 from center 1.
    centers = np.outer([-20, *range(400)], np.ones(9))
    point = np.full((1, 9), -10.0)
    (group,) = pivots.group_by_pivots(point, centers, Euclidean(9), radius)
    assert group.centers.tolist() == [0, 1]


def test_a_distance_that_is_rounded_down_holds_in_exact_arithmetic(random):
    metric = Euclidean(20)
    points = random.random((200, 20))
    keys = metric.keys(points, np.zeros((1, 20)))[:, 0]
    for point, key in zip(points, keys, strict=True):
        exact_key = sum(Fraction(value) ** 2 for value in point)
        assert exact_key * (1 - 1e-9) < Fraction(metric.distance_at_least(key)) ** 2 <= exact_key


@pytest.mark.parametrize("metric", METRICS)
def test_within_the_guarantee_and_the_bound_is_below_the_optimum(metric, random):
    for trial in range(30):
        points = points_for(metric, 12, random, grid=trial % 2 == 1)
        k = 1 + trial % 4
        result = gon(points, k, metric=metric)
        best = optimum(points, k, metric)
        assert result.guarantee == (4 if metric == "cosine" else 2)
        assert result.lower_bound <= best + 1e-15
        assert result.radius <= result.guarantee * best * (1 + 1e-9) + 1e-11


@pytest.mark.parametrize(("n", "d"), [(60_000, 2), (5000, 20)])
def test_the_free_bound_is_the_least_distance_to_a_second_pick(n, d, random):
    points = random.random((n, d))
    second = np.sort(distances(points, points[plain_gon(points, 101)]), axis=1)[:, 1]
    assert gon(points, 100).lower_bound == pytest.approx(second.min(), rel=1e-9)


@pytest.mark.parametrize(("n", "d"), [(1_000_000, 3), (100_000, 64)])
def test_working_memory_is_about_twice_the_input(n, d, random):
    points = random.random((n, d), np.float32)
    tracemalloc.start()
    farthest_first(points, 300, Euclidean(d))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * points.nbytes
