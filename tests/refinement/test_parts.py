"""Each part of refinement against a plain version of it."""

import itertools
import math
from bisect import bisect_left
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from threadpoolctl import threadpool_info

from spark_kcenter import gon
from spark_kcenter.kernels import pivots
from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.kernels.threads import one_blas_thread
from spark_kcenter.problem.costs import Distances
from spark_kcenter.problem.outliers import NO_OUTLIERS, Outliers
from spark_kcenter.refinement.bound import packing
from spark_kcenter.refinement.bound.bound import BoundSearch
from spark_kcenter.refinement.exact.reduction import reduced
from spark_kcenter.refinement.exact.solver import cover_exactly
from spark_kcenter.refinement.graph.graph import Coverage, NeighbourGraph
from spark_kcenter.refinement.graph.lists import Lists
from spark_kcenter.refinement.graph.tuning import TUNING as GRAPH
from spark_kcenter.refinement.pool.passes import TopRows
from spark_kcenter.refinement.pool.pool import Pool
from spark_kcenter.refinement.search.covering import CoverSearch
from spark_kcenter.refinement.search.parallel_swaps import swap_by_regions
from spark_kcenter.refinement.search.radius import RadiusSearch
from spark_kcenter.refinement.search.relaxation import Relaxation
from spark_kcenter.refinement.search.swaps import LeftOut, Swaps
from spark_kcenter.refinement.search.tuning import TUNING as SEARCH
from spark_kcenter.refinement.stopping import Deadline, Patience
from spark_kcenter.refinement.work import WorkBudget
from spark_kcenter.refinement.workers import Workers
from spark_kcenter.rows import MeasuredRows, Rows
from spark_kcenter.runtime.local import LocalEngine
from tests.oracles import distances


@pytest.fixture
def workers():
    return Workers(LocalEngine(), Deadline(None))


def rows_of(points):
    return MeasuredRows(Rows(points, np.arange(len(points))), np.full(len(points), np.inf))


def first_left_out(count, witnesses):
    return LeftOut(np.arange(count), np.ones(witnesses), float(count))


def pool_of(points, outliers=NO_OUTLIERS):
    rows = rows_of(points)
    costs = Distances(make_metric("euclidean", points.shape[1]))
    return Pool(rows, rows.rows, costs, outliers, pair_capacity=10**7)


def coverage_of(covers):
    """From a (sites, witnesses) mask."""
    return Coverage(Lists.of_mask(covers.T), Lists.of_mask(covers))


def as_mask(lists, member_count):
    mask = np.zeros((lists.list_count, member_count), bool)
    mask[np.repeat(np.arange(lists.list_count), lists.sizes), lists.members] = True
    return mask


def assert_agrees_with_a_recount(swaps, covers):
    left_out = np.eye(covers.shape[1], dtype=bool)[swaps.outliers]
    cover_counts = np.concatenate([covers[swaps.centers], left_out]).sum(axis=0)
    losses = (covers[swaps.centers] & (cover_counts == 1)) @ swaps.weights
    np.testing.assert_array_equal(swaps.losses, losses)
    uncovered = np.flatnonzero((cover_counts == 0) & (swaps.weights > 0))
    assert sorted(swaps.uncovered) == uncovered.tolist()


def packing_optimum(covers):
    return -linprog(-np.ones(covers.shape[1]), A_ub=covers, b_ub=np.ones(len(covers))).fun


@pytest.mark.parametrize("d", [2, 7])
def test_the_graph_has_the_pairs_of_a_plain_table(random, workers, d):
    points = random.random((400, d))
    reach = 0.1 * d
    graph = NeighbourGraph.empty(pool_of(points), reach)
    graph = graph.extended(np.arange(300, 350), workers).extended(np.arange(0, 400, 3), workers)
    graph = graph.narrowed(graph.witnesses % 5 > 0, 0.9 * reach)
    expected = {row for row in [*range(300, 350), *range(0, 400, 3)] if row % 5}
    assert sorted(graph.witnesses) == sorted(expected)

    radius = 0.8 * reach
    covers = distances(points, points[graph.witnesses]) <= radius
    sites = random.permutation(400)[:150]
    coverage = graph.coverage(radius, sites)
    np.testing.assert_array_equal(as_mask(coverage.sites_of, 150), covers[sites].T)
    np.testing.assert_array_equal(as_mask(coverage.witnesses_of, len(expected)), covers[sites])
    weights = random.integers(9, size=len(expected))
    np.testing.assert_array_equal(graph.ball_weights(weights, radius), covers @ weights)


@pytest.mark.parametrize("outliers", [0, 3])
def test_the_swaps_running_losses_are_those_of_a_recount(random, outliers):
    covers = random.random((80, 200)) < 0.08
    weights = random.integers(4, size=200).astype(float)  # some need no center
    swaps = Swaps(coverage_of(covers), np.arange(9), weights, first_left_out(outliers, 200))
    for _ in range(30):
        swaps.run(2000, random)
        assert_agrees_with_a_recount(swaps, covers)
    assert swaps.centers.tolist() != list(range(9))


def test_a_search_moves_to_the_complete_graph_once_there_is_one(random, workers):
    pool = pool_of(random.random((300, 7)))
    search = CoverSearch(
        NeighbourGraph.empty(pool, 1.0).extended(np.arange(40), workers), random, workers
    )
    search.move_to(NeighbourGraph.empty(pool, 0.9), k=20)
    assert search.graph.witnesses.tolist() == list(range(40))
    search.move_to(NeighbourGraph.complete(pool, 0.8, workers), k=20)
    assert sorted(search.graph.witnesses) == list(range(300))


def test_a_target_that_is_too_low_retreats_even_on_a_tiny_pool(random):
    for _ in range(12):
        points = random.random((30, 6))
        table = distances(points, points)
        choices = np.array(list(itertools.combinations(range(30), 3)))
        optimum = table[choices].min(axis=1).max(axis=1).min()
        assert gon(points, 3, refine=True, gap=1e-3).radius <= 1.005 * optimum


def test_swaps_find_a_planted_cover(random):
    covers = random.random((300, 120)) < 0.05
    covers[-12:] = np.arange(120) % 12 == np.arange(12)[:, None]
    swaps = Swaps(coverage_of(covers), np.arange(12), np.ones(120), first_left_out(0, 120))
    swaps.run(1e8, random)
    assert covers[swaps.centers].any(axis=0).all()


def test_a_target_that_float32_cannot_tell_from_the_radius_is_passed(random, workers):
    pool = pool_of(np.linspace(0, 1, 11)[:, None])
    start = pool.cover(np.array([0]))
    graph = NeighbourGraph.complete(pool, start.radius, workers)
    search = RadiusSearch(CoverSearch(graph, random, workers))
    search._target.step = 1e-10
    best = search.improve(graph, start, 0.5, WorkBudget(1e8, workers.deadline))
    assert best.radius == 0.5


def test_the_packing_comes_to_the_optimum_of_the_lp(random, workers):
    points = random.random((150, 2))
    covers = distances(points, points) <= 0.15
    coverage = coverage_of(covers)
    weights = np.zeros(150, np.float32)
    shares = np.zeros(150, np.float32)
    for _ in range(30):
        packing.take_steps(coverage, weights, shares, np.ones(150, bool), np.ones(150), workers)
    feasible = packing.feasible(coverage, weights)
    assert (covers @ feasible).max() <= 1 + 1e-5
    assert packing.value_of(feasible, np.ones(150), NO_OUTLIERS) == pytest.approx(
        packing_optimum(covers), 2e-3
    )


def test_the_bound_is_the_least_radius_at_which_the_lp_needs_only_k(random, workers):
    points = random.random((120, 2))
    table = distances(points, points)
    radii = np.unique(table)
    k = 7
    lp_bound = radii[bisect_left(radii, True, key=lambda r: packing_optimum(table <= r) < k + 1e-6)]

    pool = pool_of(points)
    graph = NeighbourGraph.empty(pool, 1.3 * lp_bound).extended(np.arange(120), workers)
    search = BoundSearch(graph, random, workers)
    search.move_to(graph, k)
    certificate = search.improve(k, lp_bound / 2, graph.reach, WorkBudget(1e8, workers.deadline))
    assert 0.99 * lp_bound <= certificate.bound_over(points, pool.costs) <= lp_bound


def test_relaxation_finds_the_middles_of_a_squares_quarters(workers):
    line = np.linspace(0, 1, 61)
    pool = pool_of(np.array(list(itertools.product(line, line))))
    start = pool.cover(np.array([0, 60, 3660, 3720]))  # the corners
    coordinates = Relaxation(pool, start, workers).best_of_long_descents(start)
    radius = distances(pool.rows.points, coordinates).min(axis=1).max()
    assert radius == pytest.approx(math.sqrt(2) / 4, rel=0.01)


@pytest.mark.parametrize("outliers", [0, 1])
def test_reduction_and_the_solver_agree_with_trying_every_choice(random, outliers):
    for _ in range(25):
        covers = random.random((9, 10)) < 0.35
        missed = (
            np.count_nonzero(~covers[list(choice)].any(axis=0))
            for choice in itertools.combinations(range(9), 3)
        )
        sites, smaller = reduced(covers, Outliers(outliers))
        chosen = cover_exactly(
            smaller, 3, np.ones(smaller.shape[1]), Outliers(outliers), Deadline(None)
        )
        assert (chosen is not None) == (min(missed) <= outliers)
        if chosen is not None:
            assert len(chosen) <= 3
            assert np.count_nonzero(~covers[sites[chosen]].any(axis=0)) <= outliers


def test_top_rows_do_not_depend_on_the_blocks(random):
    rows = rows_of(random.random((900, 1)))
    labels = random.integers(6, size=900)
    scores = random.integers(40, size=900).astype(float)  # with ties
    parts = (slice(500, 900), slice(0, 7), slice(7, 500))
    first, *others = (TopRows.of(rows[part], labels[part], scores[part], 3) for part in parts)
    ranked = sorted(range(900), key=lambda row: (-scores[row], row))
    expected = [[row for row in ranked if labels[row] == label][:3] for label in range(6)]
    assert sum(others, first).rows.numbers.reshape(6, 3).tolist() == expected


def test_patience_starts_anew_after_a_gain():
    patience = Patience(2, at_first=3)
    has_run_out = []
    for has_gained in (False, False, True, False, False):
        patience.record(has_gained=has_gained)
        has_run_out.append(patience.has_run_out)
    assert has_run_out == [False, False, False, False, True]


def test_the_complete_graph_by_symmetry_is_the_plain_one(random, workers, tune):
    tune(GRAPH, slab_pairs=2000)
    points = random.random((500, 7))
    points[400] = points[3]  # a pair of nearness 0 must be kept too
    graph = NeighbourGraph.complete(pool_of(points), 0.7, workers)
    table = distances(points, points)
    np.testing.assert_array_equal(as_mask(graph.lists, 500), table <= 0.7)
    np.testing.assert_allclose(graph.nearness, (table[table <= 0.7] / 0.7) ** 2, atol=1e-6)


@pytest.mark.parametrize("outliers", [0, 3])
def test_swaps_by_regions_are_joined_as_a_recount_would_be(random, workers, tune, outliers):
    tune(SEARCH, least_centers_per_region=5)
    line = np.sort(random.random((600, 1)), axis=0)
    covers = distances(line, line) <= 0.02
    swaps = Swaps(
        coverage_of(covers), np.arange(0, 100, 5), np.ones(600), first_left_out(outliers, 600)
    )
    uncovered_at_first = swaps.uncovered_count
    for _ in range(20):
        swap_by_regions(swaps, 20_000, random, workers)
        assert_agrees_with_a_recount(swaps, covers)
    assert swaps.uncovered_count < uncovered_at_first / 2


def test_overlapping_limits_on_blas_restore_what_the_first_found():
    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    before = blas_threads()
    first, second = ExitStack(), ExitStack()
    first.enter_context(one_blas_thread)
    second.enter_context(one_blas_thread)
    first.close()
    assert blas_threads() == {1}
    second.close()
    assert blas_threads() == before


@pytest.mark.parametrize("moved", [0, 3, 12])
@pytest.mark.parametrize("has_initial_center", [False, True])
def test_a_cover_from_an_earlier_one_is_the_plain_one(moved, has_initial_center, random):
    points = random.random((400, 6))
    pool = pool_of(points)
    if has_initial_center:
        to_initial = distances(points, points[:1] / 2, "euclidean")[:, 0]
        pool = replace(pool, rows=replace(pool.rows, distances=to_initial))
    cover = pool.cover(np.arange(12))
    for _ in range(5):
        unused = np.setdiff1d(np.arange(400), cover.centers)
        centers = np.append(cover.centers[moved:], random.choice(unused, moved, replace=False))
        cover = pool.cover(random.permutation(centers), earlier=cover)
        table = distances(points, points[cover.centers], "euclidean")
        assert cover.distances == pytest.approx(np.minimum(table.min(1), pool.to_initial_centers))
        is_theirs = table.min(axis=1) < pool.to_initial_centers
        np.testing.assert_array_equal(cover.labels[is_theirs], table.argmin(axis=1)[is_theirs])


def test_lists_that_are_found_within_clusters_miss_no_site(workers, random, monkeypatch):
    monkeypatch.setattr(pivots, "_WORTH_PIVOTS", 0)
    points = random.normal(size=(1500, 8)) + 50 * random.random((20, 8)).repeat(75, axis=0)
    rows = random.permutation(1500)[:600]
    assert pivots.group_by_pivots(points[rows], points, make_metric("euclidean", 8), 4.0)

    graph = NeighbourGraph.empty(pool_of(points), 4.0).extended(rows, workers)
    assert sorted(graph.witnesses) == sorted(rows)
    expected = Lists.of_mask(distances(points[graph.witnesses], points, "euclidean") <= 4)
    np.testing.assert_array_equal(graph.lists.starts, expected.starts)
    np.testing.assert_array_equal(graph.lists.members, expected.members)


@pytest.mark.parametrize(("site_count", "witness_count"), [(1500, 9000), (20_000, 300)])
def test_boxes_miss_no_witness_in_a_ball(site_count, witness_count, random):
    sites = 2 * random.random((site_count, 2))  # so that some runs have no witness near them
    witnesses = random.random((witness_count, 2))
    weights = random.integers(1, 9, witness_count)
    found = Distances(make_metric("euclidean", 2)).ball_weights(sites, witnesses, weights, 0.05)
    table = distances(sites, witnesses, "euclidean")
    assert ((table <= 0.05) @ weights <= found).all()
    assert (found <= (table <= 0.05 * 1.002) @ weights).all()
