"""Thinning to a count, against a plain GON. A small capacity makes one process cut into cells."""

import numpy as np
import pytest

from spark_kcenter import KCenterWarning, gon, thin
from spark_kcenter.thinning.by_count import spread

from ..oracles import METRICS, blobs, distances, points_for, radius_of
from .plain import assert_covered, kept_rows, plain_picks


@pytest.mark.parametrize("group_count", [1, 3, 25])
@pytest.mark.parametrize("metric", METRICS)
def test_each_group_keeps_the_picks_of_gon(metric, group_count, random):
    points = points_for(metric, 300, random)
    groups = random.permutation(300) % group_count
    result = thin(points, keep=5, metric=metric, group_by=groups, capacity=300 // group_count)
    assert kept_rows(result.representatives).tolist() == plain_picks(points, 5, metric, groups)
    assert_covered(result, points, result.representatives, metric, groups=groups)
    assert result.exact
    assert result.recall is None


@pytest.mark.parametrize("n", [40, 400])
def test_the_seed_starts_where_it_does_for_gon(n, random):
    points = random.random((n, 3))
    result = thin(points, keep=9, seed=5)
    picks = gon(points, 9, seed=5)
    assert kept_rows(result.representatives).tolist() == sorted(picks.center_rows)
    assert result.radius == pytest.approx(picks.radius)


@pytest.mark.parametrize("n", [50, 500])
def test_a_priority_moves_each_pick_to_the_best_of_its_rows(n, random):
    points = random.random((n, 2))
    priority = random.integers(3, size=n)
    picks = np.array(plain_picks(points, 12))
    nearest = picks[distances(points, points[picks]).argmin(axis=1)]
    expected = np.empty(n, int)
    for pick in picks:
        members = np.flatnonzero(nearest == pick)
        best = members[priority[members].argmax()]
        expected[members] = best if priority[best] > priority[pick] else pick
    result = thin(points, keep=12, priority=priority)
    np.testing.assert_array_equal(result.representatives, expected)


@pytest.mark.parametrize(
    ("keep", "counts"),
    [("10%", [1, 3, 20]), (0.5, [2, 13, 100]), (4, [3, 4, 4]), ("100%", [3, 25, 200])],
)
def test_a_count_or_a_share_holds_for_each_group(keep, counts, random):
    groups = np.repeat([0, 1, 2], [3, 25, 200])
    result = thin(random.random((228, 2)), keep=keep, group_by=groups, capacity=100)
    assert np.bincount(groups[kept_rows(result.representatives)]).tolist() == counts


@pytest.mark.parametrize("capacity", [None, 200])
@pytest.mark.parametrize(("n", "keep"), [(30, 20), (1000, 10), (1000, 600)])
def test_copies_make_up_the_count(n, keep, capacity, random):
    points = random.integers(2, size=(n, 2)).astype(float)
    result = thin(points, keep=keep, capacity=capacity)
    assert (result.count, result.radius) == (keep, 0)
    assert_covered(result, points, result.representatives)


@pytest.mark.parametrize("keep", [3, 40, 600])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_a_group_above_the_capacity_is_nearly_as_even(metric, keep, random):
    points = np.vstack([blobs(3000, 3, sigma=1), 100 * random.random((1000, 3))])
    result = thin(points, keep=keep, metric=metric, capacity=1500)
    assert_covered(result, points, result.representatives, metric)
    assert result.count == keep
    assert not result.exact
    of_gon = radius_of(points, points[plain_picks(points, keep, metric)], metric)
    assert result.radius <= (1.7 if metric == "cosine" else 1.3) * of_gon


@pytest.mark.parametrize("keep", [4, "30%"])
def test_large_groups_beside_small_ones_with_a_priority(keep, random):
    points = random.random((3000, 3))
    priority = random.random(3000)
    groups = np.where(np.arange(3000) < 2400, np.arange(3000) % 2, np.arange(3000) // 10)
    result = thin(points, keep=keep, priority=priority, group_by=groups, capacity=500)
    assert_covered(result, points, result.representatives, priority=priority, groups=groups)
    _, counts = np.unique(groups[kept_rows(result.representatives)], return_counts=True)
    assert counts.tolist() == ([4] * 62 if keep == 4 else [360] * 2 + [3] * 60)


def test_a_far_row_in_a_crowded_cell_is_kept(random):
    """A cell reports its picks in runs, and the far row's is the first of a run of near ones."""
    clump = 5 + 1e-6 * random.random((2500, 2))
    points = np.vstack([random.random((7500, 2)), clump, [[500, 500]]])
    assert thin(points, keep=4000, capacity=10_000).radius < 0.05


def test_a_group_on_which_gon_is_slow_is_cut_into_cells(monkeypatch, random):
    monkeypatch.setattr(spread, "CHEAP_WORK", 0)
    monkeypatch.setattr(spread, "LEAST_PICKS_TO_CUT", 100)
    points = blobs(3000, 40, d=16, sigma=5)
    result = thin(points, keep="10%")
    assert_covered(result, points, result.representatives)
    assert (result.count, result.exact) == (300, False)
    assert result.radius <= 1.1 * gon(points, 300).radius


def test_too_few_rows_are_all_kept():
    with pytest.warns(KCenterWarning, match="only 2 rows"):
        assert thin([[0], [1]], keep=3).count == 2
