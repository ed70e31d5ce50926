"""The neighbour graph, against a plain table of distances."""

import numpy as np
import pytest

from spark_kcenter.kernels import pivots
from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.refinement.graph.graph import NeighbourGraph
from spark_kcenter.refinement.graph.lists import Lists
from spark_kcenter.refinement.graph.witnesses import complete_on_spread_sites
from tests.oracles import distances

from .building import complete_graph, pool_of


def as_mask(lists, member_count):
    mask = np.zeros((lists.list_count, member_count), bool)
    mask[np.repeat(np.arange(lists.list_count), lists.sizes), lists.members] = True
    return mask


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


def test_the_complete_graph_has_the_nearness_of_a_plain_table(random, workers):
    points = random.random((500, 7))
    points[400] = points[3]  # a pair of nearness 0 must be kept too
    graph = complete_graph(pool_of(points), 0.7, workers)
    table = distances(points, points)
    np.testing.assert_array_equal(as_mask(graph.lists, 500), table <= 0.7)
    np.testing.assert_allclose(graph.nearness, (table[table <= 0.7] / 0.7) ** 2, atol=1e-6)


def test_lists_that_are_found_within_clusters_miss_no_site(workers, random, monkeypatch):
    monkeypatch.setattr(pivots, "WORTH_PIVOTS", 0)
    points = random.normal(size=(1500, 8)) + 50 * random.random((20, 8)).repeat(75, axis=0)
    rows = random.permutation(1500)[:600]
    assert pivots.group_by_pivots(points[rows], points, make_metric("euclidean", 8), 4.0)

    graph = NeighbourGraph.empty(pool_of(points), 4.0).extended(rows, workers)
    assert sorted(graph.witnesses) == sorted(rows)
    expected = Lists.of_mask(distances(points[graph.witnesses], points, "euclidean") <= 4)
    np.testing.assert_array_equal(graph.lists.starts, expected.starts)
    np.testing.assert_array_equal(graph.lists.members, expected.members)


def test_all_rows_are_witnesses_on_fewer_sites_where_all_pairs_would_not_fit(random, workers):
    points = np.vstack([random.normal(0, 0.2, (2900, 2)), random.uniform(5, 50, (100, 2))])
    table = distances(points, points)
    pool = pool_of(points, pair_capacity=300_000)
    assert np.count_nonzero(table <= 0.15) > 2 * pool.pair_capacity
    centers = np.arange(40)

    empty = NeighbourGraph.empty(pool, 0.15)
    graph = complete_on_spread_sites(empty, empty, 40, centers, workers)
    assert graph.is_complete
    assert graph.pair_count <= pool.pair_capacity
    found = as_mask(graph.lists, 3000)
    sites = found.any(axis=0)
    assert sites[centers].all()
    assert sites[2900:].all()  # a lone row can only cover itself
    np.testing.assert_array_equal(found, (table[graph.witnesses] <= 0.15) & sites)

    assert complete_on_spread_sites(empty, graph, 40, centers, workers) is graph
    others = np.flatnonzero(~sites)[:40]
    assert complete_on_spread_sites(empty, graph, 40, others, workers).has_sites(others)
    assert complete_on_spread_sites(empty, empty, 40, np.arange(2900), workers) is empty
