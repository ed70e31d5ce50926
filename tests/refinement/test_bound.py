"""The lower bound's LP, against SciPy's solver."""

from bisect import bisect_left

import numpy as np
import pytest
from scipy.optimize import linprog

from spark_kcenter.problem.outliers import NO_OUTLIERS
from spark_kcenter.refinement.bound import packing
from spark_kcenter.refinement.bound.bound import BoundSearch
from spark_kcenter.refinement.graph.graph import NeighbourGraph
from spark_kcenter.refinement.work import WorkBudget
from tests.oracles import distances

from .building import complete_graph, coverage_of, pool_of


def packing_optimum(covers):
    return -linprog(-np.ones(covers.shape[1]), A_ub=covers, b_ub=np.ones(len(covers))).fun


def certificate_on(pool, k, bound, radius, random, workers):
    search = BoundSearch(NeighbourGraph.empty(pool, radius), random, workers)
    graph = complete_graph(pool, radius, workers)
    return search.improve(graph, k, bound, radius, WorkBudget(1e8, workers.deadline))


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
    certificate = certificate_on(pool, k, lp_bound / 2, 1.3 * lp_bound, random, workers)
    assert 0.99 * lp_bound <= certificate.bound_over(points, pool.costs) <= lp_bound


def test_a_certificate_claims_no_radius_at_which_an_initial_center_serves_a_witness(workers):
    # The ring is within 1.01 of the initial center, and needs four centers at any radius below.
    angles = np.arange(40) * 2 * np.pi / 40
    ring = 1.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    pool = pool_of(ring, initial_centers=[[0, 0]])
    for seed in range(3):
        certificate = certificate_on(
            pool, 1, 0.5, 1.1 + seed / 50, np.random.default_rng(seed), workers
        )
        assert 0.95 < certificate.bound_over(ring, pool.costs) <= 1.01 + 1e-12
