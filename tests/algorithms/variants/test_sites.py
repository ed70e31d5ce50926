"""Candidate sites, and tables of costs."""

import csv
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import shortest_path

from spark_kcenter import InputError, KCenter, KCenterModel, gon, mrg
from tests.conftest import allow_tiny_inputs, spread_over
from tests.oracles import METRICS, distances, points_for

pytestmark = allow_tiny_inputs


def radius_with(table, sites, outliers=0):
    return np.sort(table[:, list(sites)].min(axis=1))[-1 - outliers]


def best_radius(table, k, outliers=0, fixed=()):
    """By trying every choice of k columns."""
    choices = itertools.combinations(range(table.shape[1]), k)
    return min(radius_with(table, (*choice, *fixed), outliers) for choice in choices)


def assert_honest(result, table, best, outliers=0, fixed=()):
    reached = radius_with(table, (*result.center_rows, *fixed), outliers)
    assert result.radius == pytest.approx(reached, rel=1e-9, abs=1e-11)
    assert result.lower_bound <= best + 1e-11
    assert result.radius <= (result.guarantee or np.inf) * best + 1e-11 or not best
    assert result.radius <= best + 1e-9 or not result.optimal


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.slow
def test_candidates_against_brute_force(metric, outliers, random):
    for trial in range(6):
        points, sites = (points_for(metric, n, random, grid=trial == 5) for n in (30, 10))
        k, fixed = 1 + trial % 3, (9,) * (trial % 2)
        options = {"metric": metric, "outliers": outliers, "candidates": sites[:9]}
        options["initial_centers"] = sites[list(fixed)]
        table = distances(points, sites, metric)
        best = min(
            radius_with(table, (*c, *fixed), outliers) for c in itertools.combinations(range(9), k)
        )
        for refine in (False, True):
            result = gon(points, k, refine=refine, gap=0 if refine else None, **options)
            np.testing.assert_array_equal(result.centers, sites[result.center_rows])
            assert_honest(result, table, best, outliers, fixed)
            assert result.k == k
        assert result.optimal


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("gaps", [0, 0.5])
@pytest.mark.slow
def test_a_table_that_is_no_metric_against_brute_force(random, outliers, gaps):
    for trial in range(12):
        table = random.integers(100, size=(25, 9)).astype(float)
        table[random.random(table.shape) < gaps] = np.inf
        k, fixed = 2 + trial % 3, (8,) * (trial % 2)
        options = {"metric": "precomputed", "outliers": outliers, "initial_centers": list(fixed)}
        if (best := best_radius(table, k, outliers, fixed)) == np.inf:
            with pytest.raises(InputError, match=r"no (site reaches|\d sites .*reach every)"):
                gon(table, k, **options)
            continue
        for more in ({}, {"refine": True, "gap": 0}):
            result = gon(table, k, **options, **more)
            assert (result.k, result.guarantee) == (k, None)
            assert_honest(result, table, best, outliers, fixed)
        assert result.optimal


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("outliers", [0, 3])
def test_the_fewest_sites_for_a_radius(random, as_table, outliers):
    for _ in range(4):
        points, sites = random.random((60, 2)), random.random((12, 2))
        table = distances(points, sites)
        radius = 1.3 * best_radius(table, 12)
        given, options = (
            (table, {"metric": "precomputed"}) if as_table else (points, {"candidates": sites})
        )
        assert gon(given, radius=radius, outliers=outliers, **options).radius <= radius
        result = gon(given, radius=radius, outliers=outliers, refine=True, gap=0, **options)
        assert result.optimal
        assert result.radius <= radius
        assert result.k == 1 or radius < best_radius(table, result.k - 1, outliers)


def test_every_algorithm_states_its_guarantee(cluster_with, random):
    points, sites = random.random((600, 2)), random.random((12, 2))
    result, table = cluster_with(points, 3, candidates=sites), distances(points, sites)
    assert result.guarantee == (5 if cluster_with.name == "mrg" else 3)
    assert_honest(result, table, best_radius(table, 3))


def test_more_places_than_the_driver_holds(spark, random):
    table = distances(random.random((3000, 2)), random.random((12, 2)))
    options = {"metric": "precomputed", "capacity": 200, "refine": True, "gap": 0, "max_passes": 2}
    result = mrg(spread_over(spark, table, 2), 3, **options)
    assert (result.optimal, result.radius) == (True, best_radius(table, 3))


@pytest.mark.slow
def test_pairs_in_a_dataframe_and_candidates_in_an_estimator(spark, tmp_path):
    rows = [("007", "a", 1.0), ("007", "b", 5.0), ("008", "b", 2.0)]
    result = mrg(spark.createDataFrame(rows, ["p", "s", "c"]), 1, pairs="p,s,c")
    assert (result.center_names, result.radius, result.n) == (("b",), 5, 2)
    points = spark.createDataFrame([([0.0],), ([9.0],)], ["features"])
    KCenter(k=1, candidates=[[4.0], [20.0]]).fit(points).save(str(tmp_path / "model"))
    assert KCenterModel.load(str(tmp_path / "model")).clusterCenters() == [[4]]


def test_san_francisco(command, public_data):
    roads = (
        f"{public_data('san-francisco/road-distances.csv')} --pairs DestinationName,name,distance"
    )
    facts = command(f"fit {roads} -k 4 --refine --gap 0 --output m --json").json
    assert (facts["radius"], facts["optimal"]) == (pytest.approx(7403.063811), True)
    assert command(f"verify m {roads} --json").json["verified"]
    command(f"assign m {roads} --output out.csv")
    first = next(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert (first["DestinationName"], first["site"] in facts["center_names"]) == (
        "060750479.01",
        True,
    )
    assert "A lane for each site" in Path("m/report.html").read_text()
    facts = command(f"fit {roads} --radius 5000 --refine --gap 0 --json").json
    assert (facts["k"], facts["optimal"]) == (8, True)


@pytest.mark.parametrize(("name", "k", "best"), [("pmed1", 5, 127), ("pmed5", 33, 48)])
def test_a_published_optimum(public_data, name, k, best):
    (n, _, _), *edges = np.loadtxt(public_data(f"pmed/{name}.txt"), int).tolist()
    lengths = np.zeros((n, n))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    result = gon(shortest_path(lengths), k, metric="precomputed", refine=True, gap=0)
    assert (result.radius, result.optimal) == (best, True)


def test_the_folder_holds_the_sites_own_rows(command):
    Path("towns.csv").write_text("town,lat,lon\nOslo,59.9,10.8\nRome,41.9,12.5\nBern,46.9,7.4\n")
    Path("plots.csv").write_text("plot,longitude,latitude\n007,10,60\n008,-9,38\n009,10,44\n")
    command("fit towns.csv -k 2 --metric haversine --candidates plots.csv --outliers 1 --output m")
    command("fit towns.csv -k 2 --metric haversine --candidates plots.csv --output m --overwrite")
    assert pd.read_csv("m/centers.csv", dtype=str)["plot"].tolist() == ["007", "009"]
    page = Path("m/report.html").read_text()
    assert ('class="dots unused"' in page, 'class="border"' in page) == (True, True)
    assert json.loads(Path("m/model.json").read_text())["version"] == 2
    assert command("verify m towns.csv --json").json["verified"]
    command("fit towns.csv -k 2 --metric haversine --output plain")
    assert json.loads(Path("plain/model.json").read_text())["version"] == 1


def test_a_wide_table_with_gaps_and_an_open_site(command):
    Path("t.csv").write_text(
        "tract,A,B,C,D\n060750479.01,1,,9,\n060750479.02,inf,2,8,\n07.5,,3,1,\n"
    )
    Path("open.txt").write_text("A\n")
    fit = (
        "fit t.csv --metric precomputed -k 1 --initial-centers open.txt --refine --output m --json"
    )
    facts = command(fit).json
    assert (facts["center_names"], facts["radius"], facts["d"]) == (["B"], 3, 4)
    Path("new.csv").write_text("D,C,B,A,tract\n1,1,,,01.10\n1,1,7,4,02.10\n")
    command("assign m new.csv --output out.parquet")
    out = pd.read_parquet("out.parquet")
    assert out[["tract", "site", "cluster"]].values.tolist() == [
        ["01.10", None, -1],
        ["02.10", "A", 1],
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("p,A,B\nx,1,2\ny,,inf\n", "-k 1", "no site reaches the place 'y', row 1"),
        ("p,A,B\nx,1,2\ny,7,9\n", "--radius 3", "'y', row 1: the nearest is 7 away"),
        ("p,A,B\nx,1,\ny,,9\n", "-k 1", "no 1 sites can reach every place"),
        ("p,A,B\nx,1,2\ny,3,-1\n", "-k 1", "row 1 .*'B' holds -1, a negative cost"),
        ("p,A,B\nx,1,2\ny,3,4\nz,3,far\n", "-k 1", "row 2 .*'B' holds 'far'"),
        ("p,A,B\nx,1,2\n", "-k 3", "k = 3 is above the number of sites, 2"),
        ("p,s,c\nx,A,1\ny,A,1\nx,A,2\n", "-k 1 --pairs p,s,c", "'x' and 'A' is given twice"),
        ("p,s,c\nx,A,1\ny,A,-1\n", "-k 1 --pairs p,s,c", "'y' and 'A' has a negative cost"),
        ("hub,s1,s2\n5,1,2\n3,4,9\n", "-k 1", "is column 'hub' a site"),
        ("p,s,c\nx,A,1\n", "-k 1 --pairs p,s", "three columns"),
    ],
)
def test_what_is_wrong_with_a_table_is_said(command, content, options, message):
    Path("t.csv").write_text(content)
    assert re.search(message, command(f"fit t.csv --metric precomputed {options}", code=2).err)


def test_one_rule_says_what_is_within_a_radius():
    """0.4 - 0.1 is above 0.3 by rounding alone, so two sites are enough."""
    points = [[0.4], [5.0], [5.5]]
    options = {"radius": 0.3, "candidates": [[0.1], [5.0], [5.25], [5.5]]}
    first_choice = gon(points, **options)
    assert first_choice.k == 2 or not first_choice.optimal
    refined = gon(points, refine=True, gap=0, **options)
    assert (refined.center_rows.tolist(), refined.optimal) == ([0, 2], True)


def test_a_site_is_not_spent_on_an_outlier():
    points = [[0], [1000], [1], [100], [101]]
    assert gon(points, 2, outliers=1, candidates=[[0], [100], [1000]]).radius == 1
