"""The local search: its swaps against a recount, and its target on known optima."""

import itertools
import math

import numpy as np
import pytest

from spark_kcenter import gon
from spark_kcenter.refinement.graph.graph import NeighbourGraph
from spark_kcenter.refinement.search.covering import CoverSearch
from spark_kcenter.refinement.search.radius import RadiusSearch
from spark_kcenter.refinement.search.relaxation import Relaxation
from spark_kcenter.refinement.search.shortlist import shortlist
from spark_kcenter.refinement.search.swaps import LeftOut, Swaps
from spark_kcenter.refinement.stopping import Patience
from spark_kcenter.refinement.work import WorkBudget
from tests.oracles import distances

from .building import complete_graph, coverage_of, pool_of


def first_left_out(count, witnesses):
    return LeftOut(np.arange(count), np.ones(witnesses), float(count))


def assert_agrees_with_a_recount(swaps, covers):
    left_out = np.eye(covers.shape[1], dtype=bool)[swaps.outliers]
    cover_counts = np.concatenate([covers[swaps.centers], left_out]).sum(axis=0)
    losses = (covers[swaps.centers] & (cover_counts == 1)) @ swaps.weights
    np.testing.assert_array_equal(swaps.losses, losses)
    uncovered = np.flatnonzero((cover_counts == 0) & (swaps.weights > 0))
    assert sorted(swaps.uncovered) == uncovered.tolist()


@pytest.mark.parametrize("outliers", [0, 3])
def test_the_swaps_running_losses_are_those_of_a_recount(random, outliers):
    covers = random.random((80, 200)) < 0.08
    weights = random.integers(4, size=200).astype(float)  # some need no center
    swaps = Swaps(coverage_of(covers), np.arange(9), weights, first_left_out(outliers, 200))
    for _ in range(30):
        swaps.run(2000, random)
        assert_agrees_with_a_recount(swaps, covers)
    assert swaps.centers.tolist() != list(range(9))


def test_swaps_find_a_planted_cover(random):
    covers = random.random((300, 120)) < 0.05
    covers[-12:] = np.arange(120) % 12 == np.arange(12)[:, None]
    swaps = Swaps(coverage_of(covers), np.arange(12), np.ones(120), first_left_out(0, 120))
    swaps.run(1e8, random)
    assert covers[swaps.centers].any(axis=0).all()


def test_a_search_moves_to_the_complete_graph_once_there_is_one(random, workers):
    pool = pool_of(random.random((300, 7)))
    search = CoverSearch(
        NeighbourGraph.empty(pool, 1.0).extended(np.arange(40), workers), random, workers
    )
    search.move_to(NeighbourGraph.empty(pool, 0.9), 20, np.arange(20))
    assert search.graph.witnesses.tolist() == list(range(40))
    search.move_to(complete_graph(pool, 0.8, workers), 20, np.arange(20))
    assert sorted(search.graph.witnesses) == list(range(300))


def test_a_target_that_is_too_low_retreats_even_on_a_tiny_pool(random):
    for _ in range(12):
        points = random.random((30, 6))
        table = distances(points, points)
        choices = np.array(list(itertools.combinations(range(30), 3)))
        optimum = table[choices].min(axis=1).max(axis=1).min()
        assert gon(points, 3, refine=True, gap=1e-3).radius <= 1.005 * optimum


def test_a_target_that_float32_cannot_tell_from_the_radius_is_passed(random, workers):
    pool = pool_of(np.linspace(0, 1, 11)[:, None])
    start = pool.cover(np.array([0]))
    graph = complete_graph(pool, start.radius, workers)
    search = RadiusSearch(CoverSearch(graph, random, workers))
    search.target.step = 1e-10
    best = search.improve(graph, start, 0.5, WorkBudget(1e8, workers.deadline))
    assert best.radius == 0.5


def test_relaxation_finds_the_middles_of_a_squares_quarters(workers):
    line = np.linspace(0, 1, 61)
    pool = pool_of(np.array(list(itertools.product(line, line))))
    start = pool.cover(np.array([0, 60, 3660, 3720]))  # the corners
    coordinates = Relaxation(pool, start, workers).best_of_long_descents(start)
    farthest = distances(pool.rows.points, coordinates).min(axis=1).max()
    assert farthest == pytest.approx(math.sqrt(2) / 4, rel=0.01)


def test_patience_starts_anew_after_a_gain():
    patience = Patience(2, at_first=3)
    has_run_out = []
    for has_gained in (False, False, True, False, False):
        patience.record(has_gained=has_gained)
        has_run_out.append(patience.has_run_out)
    assert has_run_out == [False, False, False, False, True]


def test_the_shortlist_has_a_site_for_a_lone_witness_beside_a_crowd(random, workers):
    points = np.vstack([random.normal(0, 0.01, (3000, 2)), [[1, 1]]])
    pool = pool_of(points)
    graph = complete_graph(pool, 0.5, workers)
    sites = shortlist(graph, 0.5, pool.cover(np.array([0])), np.ones(3001), random, workers)
    assert len(sites) < 1000
    assert 3000 in sites
