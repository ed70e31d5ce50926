"""Small tables and candidate sets against brute force, written in every way that they can be."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from spark_kcenter import InputError, Result, gon
from spark_kcenter.reading.tables import opening
from tests.oracles import distances

pytestmark = pytest.mark.filterwarnings("ignore::spark_kcenter.KCenterWarning")  # of tiny inputs

TOLERANCE = 1 + 1e-9  # as the reference states it


def radius_with(table, sites, outliers):
    return np.sort(table[:, list(sites)].min(axis=1))[-1 - outliers]


def best_radius(table, k, outliers):
    choices = itertools.combinations(range(table.shape[1]), k)
    return min(radius_with(table, choice, outliers) for choice in choices)


def fewest_sites(table, radius, outliers):
    sizes = range(1, table.shape[1] + 1)
    enough = (k for k in sizes if best_radius(table, k, outliers) <= radius * TOLERANCE)
    return next(enough, None)


def random_problem(random):
    """Options for a k or for a radius. Costs are sums of tenths, so they tie only to rounding."""
    outliers = int(random.integers(3))
    if random.random() < 0.5:
        return {"k": int(random.integers(1, 4)), "outliers": outliers}
    return {"radius": int(random.integers(2, 9)) / 10, "outliers": outliers}


def random_table(random, kind):
    n = int(random.integers(5, 9))
    m = n if kind != "separate" else int(random.integers(3, 7))
    table = random.integers(1, 5, (n, m)) * 0.1 + random.integers(0, 5, (n, m)) * 0.1
    table[random.random((n, m)) < random.choice([0, 0.4])] = np.inf
    if kind == "symmetric":
        table = np.triu(table) + np.triu(table, 1).T
    if kind != "separate":
        np.fill_diagonal(table, 0)
    return table


def ways_to_write(table, kind):
    """Yield the table in each form, with the options that form needs."""
    n, m = table.shape
    sites = [f"s{site}" for site in range(m)]
    places = sites if kind != "separate" else [f"p{place}" for place in range(n)]
    versions = [table]
    if kind != "separate":
        versions.append(np.where(np.eye(n, dtype=bool), np.inf, table))
    if kind == "symmetric":
        versions.append(np.where(np.tri(n, k=-1, dtype=bool), table, np.inf))
    for version in versions:
        rows, columns = np.nonzero(version < np.inf)
        yield version, {}
        yield np.where(version < np.inf, version, -1), {"no_route": -1}
        yield csr_array((version[rows, columns], (rows, columns)), shape=(n, m)), {}
        wide = pd.DataFrame(np.where(version < np.inf, version, np.nan), columns=sites)
        yield wide.assign(place=places)[["place", *sites]], {}
        # The first place and the first site have all their rows, so that the order is the table's.
        cells = [(i, j) for i, j in np.ndindex(n, m) if version[i, j] < np.inf or i * j == 0]
        pairs = [(places[i], sites[j], version[i, j]) for i, j in cells]
        yield pd.DataFrame(pairs, columns=["p", "s", "c"]), {"pairs": "p,s,c"}


def outcome(given, **options):
    try:
        return gon(given, **options)
    except InputError as error:
        assert "reach" in str(error)  # noqa: PT017
        return None


def assert_honest(result, table, problem, *, must_be_optimal):
    outliers = problem["outliers"]
    if "k" in problem:
        is_possible = best_radius(table, problem["k"], outliers) < np.inf
    else:
        is_possible = fewest_sites(table, problem["radius"], outliers) is not None
    assert (result is not None) == is_possible
    if result is None:
        return
    assert result.radius == pytest.approx(radius_with(table, result.center_rows, outliers))
    best = best_radius(table, result.k, outliers)
    assert result.lower_bound <= best * TOLERANCE
    assert result.optimal is True or (result.optimal is False and not must_be_optimal)
    assert result.radius <= problem.get("radius", np.inf) * TOLERANCE
    if result.optimal:
        assert result.radius <= best * TOLERANCE
        assert "k" in problem or result.k == fewest_sites(table, problem["radius"], outliers)


@pytest.fixture(params=["dense", "sparse"])
def _layout(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(opening, "DENSE_UP_TO_SITES", 0)
        monkeypatch.setattr(opening, "DENSE_FROM_LISTED_SHARE", 9)


@pytest.mark.usefixtures("_layout")
@pytest.mark.parametrize("kind", ["separate", "square", "symmetric"])
def test_every_way_to_write_a_table_gives_one_result(kind, random):
    for _ in range(12):
        table = random_table(random, kind)
        problem = random_problem(random)
        ways = list(ways_to_write(table, kind))
        results = [outcome(given, table=kind, **problem, **more) for given, more in ways]
        for result in results:
            assert_honest(result, table, problem, must_be_optimal=False)
        if results[0] is not None and results[0].stop_reason is None:
            facts = {(*r.center_rows, r.radius, r.unreachable_cells) for r in results}
            assert len(facts) == 1
        given, more = ways[random.integers(len(ways))]
        exact = outcome(given, table=kind, refine=True, gap=0, max_passes=1, **problem, **more)
        assert_honest(exact, table, problem, must_be_optimal=True)


def test_candidates_on_the_edge_of_the_radius(random):
    for _ in range(40):
        points = random.integers(0, 12, (7, 1)) * 0.1
        sites = random.permutation(12)[:5, None] / 10
        problem = random_problem(random)
        for more in ({}, {"refine": True, "gap": 0, "max_passes": 1}):
            result = outcome(points, candidates=sites, **problem, **more)
            assert_honest(result, distances(points, sites), problem, must_be_optimal=bool(more))


def road_network(random, n):
    """Pairs of n places within a cut-off, about 20 for each, and without the diagonal."""
    places = random.random((n, 2))
    tree = KDTree(places)
    listed = tree.sparse_distance_matrix(tree, (20 / np.pi / n) ** 0.5, output_type="ndarray")
    listed = listed[listed["i"] != listed["j"]]
    return pd.DataFrame({"p": listed["i"], "s": listed["j"], "c": listed["v"]})


def test_a_sparse_table_stays_sparse_from_fit_to_verify(random, command):
    pairs = road_network(random, 70_000)  # more sites than a dense table may have
    pairs.to_parquet("pairs.parquet")
    radius = pairs["c"].max()
    tracemalloc.start()
    try:
        gon(pairs, radius=radius, pairs="p,s,c").save("m")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 200 * len(pairs)

    result = Result.load("m")
    open_sites = np.array(result.center_names, np.int64)
    served = pairs[pairs["s"].isin(open_sites) & ~pairs["p"].isin(open_sites)]
    to_nearest = served.groupby("p")["c"].min()
    assert len(to_nearest) + result.k == result.n == pairs["p"].nunique()
    assert result.radius == to_nearest.max()
    assert command("verify m pairs.parquet --json").json["verified"]


def test_a_sparse_table_is_refined_as_well_as_its_dense_form(random, command):
    pairs = road_network(random, 1500)
    dense = np.full((1500, 1500), np.inf)
    dense[pairs["p"], pairs["s"]] = pairs["c"]
    np.fill_diagonal(dense, 0)
    # So few sites that the first choice leaves places unreached.
    options = {"k": 130, "refine": True, "max_passes": 3, "initial_centers": ["7"]}
    result = gon(pairs, pairs="p,s,c", **options)
    assert result._model.costs.layout.is_sparse
    assert result.radius == radius_with(dense, [7, *map(int, result.center_names)], 0)
    of_dense = gon(dense, metric="precomputed", **options)
    assert result.radius <= 1.03 * of_dense.radius
    assert 0.9 * of_dense.lower_bound <= result.lower_bound <= of_dense.radius

    result.save("m")
    pairs.to_parquet("pairs.parquet")
    verdict = command("verify m pairs.parquet --json").json
    assert verdict["verified"]
    assert verdict["lower_bound"] == pytest.approx(result.lower_bound)
    command("assign m pairs.parquet --output out.parquet")
    assert pd.read_parquet("out.parquet")["distance"].max() == result.radius
