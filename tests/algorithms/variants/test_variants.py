"""Outliers, existing centers, a target radius and custom metrics."""

import numpy as np
import pytest

from spark_kcenter import InputError, KCenterWarning, gon, limits
from spark_kcenter.kernels.choosing import make_metric
from tests.conftest import allow_tiny_inputs
from tests.oracles import METRICS, blobs, distances, optimum, points_for, radius_of

pytestmark = allow_tiny_inputs


@pytest.mark.parametrize("together", [False, True])
def test_planted_outliers_are_found(cluster_with, random, together):
    clean = blobs(30_000, 5)
    planted = np.arange(20) if together else np.sort(random.choice(len(clean), 20, replace=False))
    points = clean.copy()
    points[planted] = random.uniform(500, 5000, (20, 3))
    result = cluster_with(points, 5, outliers=20)
    assert result.outlier_rows.tolist() == planted.tolist()
    assert result.radius == pytest.approx(radius_of(points, result.centers, outliers=20))
    assert 0 < result.lower_bound <= result.radius <= 1.1 * gon(clean, 5).radius
    assert result.cluster_sizes.sum() == len(points) - 20


def test_outliers_as_a_share(random):
    points = random.normal(size=(2000, 2))
    assert len(gon(points, 3, outliers="0.5%").outlier_rows) == 10
    assert len(gon(points, 3, outliers=0.005).outlier_rows) == 10


def test_every_variant_keeps_its_bound_and_guarantee(cluster_with, random):
    points, fixed = random.normal(size=(16, 2)) ** 3, random.normal(size=(2, 2))
    for options in ({"outliers": 2}, {"fixed": fixed}, {"outliers": 2, "fixed": fixed}):
        best = optimum(points, 2, **options)
        given = {"outliers": options.get("outliers"), "initial_centers": options.get("fixed")}
        result = cluster_with(points, 2, **given)
        assert result.lower_bound <= best <= result.radius * (1 + 1e-12)
        assert result.radius <= result.guarantee * best


@pytest.mark.parametrize("metric", METRICS)
def test_k_picks_and_then_j_more_are_k_plus_j(metric, random):
    points = points_for(metric, 5000, random)
    whole = gon(points, 50, metric=metric)
    more = gon(points, 20, metric=metric, initial_centers=whole.centers[:30])
    assert more.center_rows.tolist() == whole.center_rows[30:].tolist()
    assert more.radius == pytest.approx(whole.radius)
    assert len(more.cluster_sizes) == 50


@pytest.mark.slow
def test_many_initial_centers(cluster_with, random):
    from scipy.spatial import KDTree

    points, fixed = random.random((2000, 2)), random.random((100_000, 2)) * [0.5, 1]
    result = cluster_with(points, 10, initial_centers=fixed)
    to_nearest = KDTree(np.concatenate([result.centers, fixed])).query(points)[0]
    assert result.radius == pytest.approx(to_nearest.max())
    assert (result.centers[:, 0] > 0.5).all()


@pytest.mark.parametrize("options", [{"k": 2}, {"radius": 1.0}, {"k": 2, "outliers": 1}])
def test_initial_centers_that_cover_everything(cluster_with, options):
    result = cluster_with(np.eye(3), initial_centers=np.eye(3), refine=True, **options)
    assert (result.k, result.radius) == (0, 0)


def test_initial_centers_that_reach_a_radius_leave_nothing_to_refine():
    result = gon(np.eye(3), radius=2, initial_centers=np.zeros((1, 3)), refine=True)
    assert (result.k, result.radius) == (0, 1)


@pytest.mark.parametrize(("d", "radius"), [(2, 0.05), (8, 0.8)])
@pytest.mark.slow
def test_a_target_radius(cluster_with, random, d, radius):
    points = random.random((12_000, d))
    result = cluster_with(points, radius=radius, slices=6)
    assert result.radius == pytest.approx(radius_of(points, result.centers))
    assert 0 < result.lower_bound <= result.radius <= radius
    assert result.k <= 1.25 * gon(points, radius=radius).k


@pytest.mark.slow
def test_refinement_needs_fewer_centers_for_a_radius(cluster_with, random):
    points = random.random((400, 2))
    result = cluster_with(points, radius=0.15, refine=True, max_passes=4)
    assert radius_of(points, result.centers) <= 0.15
    assert result.k < 0.9 * gon(points, radius=0.15).k


@pytest.mark.parametrize(
    ("radius", "options"),
    [
        (5.5, {}),
        (5.5, {"capacity": 1500}),
        (5.5, {"outliers": 10, "initial_centers": np.full((1, 16), 2.0)}),
        (18, {"metric": "manhattan"}),
    ],
)
@pytest.mark.slow
def test_in_many_dimensions_central_rows_cover_a_radius_with_far_fewer(random, radius, options):
    points = random.normal(size=(3000, 16))
    result = gon(points, radius=radius, refine=True, max_passes=1, **options)
    centers = np.concatenate([result.centers, options.get("initial_centers", points[:0])])
    reach = np.sort(distances(points, centers, options.get("metric", "euclidean")).min(axis=1))
    assert result.radius == pytest.approx(reach[-1 - options.get("outliers", 0)])
    assert result.lower_bound <= result.radius <= radius
    assert result.k < 0.6 * gon(points, radius=radius, **options).k


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.slow
def test_a_target_radius_with_outliers_and_initial_centers(cluster_with, random, refine):
    points = np.concatenate([blobs(300, 4), random.uniform(500, 900, (5, 3))])
    result = cluster_with(points, radius=2, outliers=5, initial_centers=points[:1], refine=refine)
    assert (result.k, result.outlier_rows.tolist()) == (3, list(range(300, 305)))
    assert result.lower_bound <= result.radius <= 2


@pytest.mark.parametrize(("n", "radius"), [(100, 3), (9000, 7)])
@pytest.mark.slow
def test_rows_exactly_at_the_radius_are_covered(cluster_with, n, radius):
    points = np.arange(float(n))[:, None]
    result = cluster_with(points, radius=radius)
    assert result.radius == radius_of(points, result.centers) <= radius
    assert np.diff(np.sort(result.centers[:, 0])).min() > radius


def test_initial_centers_are_checked_once_scaled():
    points, options = [[1, 2], [3, 1], [2, 6], [6, 3]], {"metric": "cosine", "scale": "standard"}
    assert gon(points, 2, initial_centers=[[0, 0]], **options).k == 2
    with pytest.raises(InputError, match="initial centers, row 0: a zero vector once scaled"):
        gon(points, 2, initial_centers=[[3, 3]], **options)


def test_k_caps_a_target_radius(cluster_with, random):
    points = random.random((500, 2))
    with pytest.warns(UserWarning, match="not 0.01"):
        assert cluster_with(points, 5, radius=0.01).k == 5
    assert cluster_with(points, 50, radius=2).k == 1


@pytest.mark.slow
def test_a_radius_that_needs_too_many_centers(cluster_with, random, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CENTERS", 100)
    with pytest.raises(InputError, match=r"about 3,000 centers, more than the limit of 100"):
        cluster_with(random.random((3000, 3)), radius=1e-6)


@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
@pytest.mark.parametrize(("d", "density"), [(3, 0.5), (2048, 0.02), (2100, 0.9), (40_000, 0.95)])
def test_packed_bits_agree_with_scipy(metric, d, density, random):
    points, measure = random.random((90, d)) < density, make_metric(metric, d)
    points[0] = 0
    for a, b in ((points[:3], points), (points, points[:40])):
        np.testing.assert_allclose(measure.table(a, b), distances(a, b, metric), rtol=1e-12)


def test_hamming_on_categories(random):
    points = np.concatenate([random.integers(0, 2, (4000, 9)), random.integers(0, 4, (50, 9))])
    result = gon(points, 30, metric="hamming", initial_centers=np.zeros((1, 9)))
    centers = np.concatenate([result.centers, np.zeros((1, 9))])
    labels = distances(points, centers, "hamming").argmin(axis=1)
    np.testing.assert_array_equal(result.cluster_sizes, np.bincount(labels, minlength=31))


def test_a_custom_metric_skips_work(cluster_with):
    points, measured = blobs(6000, 30), []

    def taxi(rows, center):
        measured.append(len(rows))
        return np.abs(rows - center).sum(axis=1)

    result = cluster_with(points, 150, metric=taxi)
    assert sum(measured) < 0.6 * 150 * len(points)
    assert (result.center_rows == cluster_with(points, 150, metric="manhattan").center_rows).all()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rows, center: ((rows - center) ** 2).sum(axis=1), "triangle inequality"),
        (lambda rows, center: np.abs(rows - center).sum(), "one finite, non-negative distance"),
    ],
)
def test_a_custom_function_that_is_no_metric(function, message, random):
    with pytest.raises(InputError, match=message):
        gon(random.random((100, 2)), 3, metric=function)


def test_a_radius_too_small_to_square_is_zero():
    result = gon([[0.0], [0.0], [1.0], [2.0]], radius=1e-170, refine=True)
    assert (result.k, result.radius) == (3, 0)


@pytest.mark.parametrize("refine", [False, True])
def test_a_function_that_rounds_zero_up_picks_no_row_twice(refine):
    def metric(points, center):
        return np.abs(points - center).sum(axis=1) + 1e-8

    with pytest.warns(KCenterWarning, match="3 centers, not 4"):
        result = gon([[0.0], [1.0], [1.0], [5.0]], 4, metric=metric, refine=refine)
    assert sorted(result.centers[:, 0]) == [0, 1, 5]
