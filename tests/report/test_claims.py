"""What a fit says of itself and advises, and what its model remembers."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spark_kcenter import KCenter
from tests.oracles import distances


def page_of(command, options):
    command(f"fit {options} --algorithm gon --output out --overwrite")
    return Path("out/report.html").read_text()


@pytest.mark.parametrize("outliers", [30, 500])
def test_99_percent_is_of_all_rows(command, random, outliers):
    points = random.normal(size=(5000, 2))
    np.save("points.npy", points)
    page = page_of(command, f"points.npy -k 3 --outliers {outliers}")
    said = re.search(r"99% of rows are within (\S+) of", page)[1]
    nearest = distances(points, np.load("out/model.npz")["centers"]).min(axis=1)
    assert float(said) == pytest.approx(np.sort(nearest)[4949], rel=6e-4)


UNREACHED = "place,S,T\nA,1,\nB,2,\nC,,3\nD,,\nE,,\nF,1,1\n"


def test_places_that_no_site_reaches_are_not_within_any_distance(command):
    Path("t.csv").write_text(UNREACHED)
    page = page_of(command, "t.csv --metric precomputed -k 2 --outliers 2")
    assert "66.6% of rows are within 3 of" in page


def test_a_missed_target_is_in_the_heading(command):
    Path("a.csv").write_text("x\n0\n10\n50\n")
    heading = re.search("<h1>.*</h1>", page_of(command, "a.csv -k 2 --radius 4"))[0]
    assert "Radius 10 misses the target of 4" in heading
    assert "4 is missed" in command("fit a.csv -k 2 --radius 4").out.splitlines()[1]
    assert "miss" not in page_of(command, "a.csv -k 2 --radius 10")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("-k 2", "leave it out with --outliers"),
        ("-k 2 --outliers 1", "or raise --outliers"),
        ("-k 2 --outliers 1%", "or raise --outliers"),
        ("--radius 2 --outliers 2", "or raise --outliers"),
        pytest.param("-k 1 --outliers 2", "raise k, or --outliers", marks=pytest.mark.slow),
    ],
)
def test_advice_on_unreached_places_fits_the_options(command, options, advice):
    Path("t.csv").write_text(UNREACHED)
    assert advice in command(f"fit t.csv --metric precomputed {options}", code=2).err


def test_the_hint_on_far_rows_counts_the_outliers_that_were_given(command, random):
    points = random.normal(size=(2000, 2))
    points[:9] = 1000 * np.c_[np.cos(np.arange(9)), np.sin(np.arange(9))]
    np.save("points.npy", points)
    page = page_of(command, "points.npy -k 1 --outliers 6")
    assert "raise --outliers to 9." in page


@pytest.mark.parametrize("name", ["initialCenters", "candidates"])
def test_params_that_json_lacks_are_saved(spark, tmp_path, name):
    path = tmp_path / "points.csv"
    KCenter(featuresCols=pd.Index(["x", "y"]), outliers=Fraction(1, 4), **{name: path}).save(
        str(tmp_path / "saved")
    )
    loaded = KCenter.load(str(tmp_path / "saved"))
    assert loaded.getOrDefault(name) == str(path)
    assert (loaded.getFeaturesCols(), loaded.getOutliers()) == (["x", "y"], 0.25)


def save_arrays(name, **arrays):
    np.savez(name, **{key: np.array(rows, float) for key, rows in arrays.items()})


def save_sheets(name, **sheets):
    with pd.ExcelWriter(name) as workbook:
        for key, rows in sheets.items():
            pd.DataFrame(rows, columns=["x", "y"]).to_excel(workbook, sheet_name=key, index=False)


@pytest.mark.parametrize(("save", "suffix"), [(save_arrays, "npz"), (save_sheets, "xlsx")])
def test_a_model_remembers_its_sheet(command, save, suffix):
    def labelled(options):
        said = command(f"assign m {options} --output out.csv --overwrite").err
        return pd.read_csv("out.csv")["distance"].tolist(), said

    save(f"a.{suffix}", first=[[6, 8], [0, 7]], second=[[0, 0], [3, 4]])
    Path("c.csv").write_text("x,y\n0,1\n")
    command(f"fit a.{suffix} --sheet second -k 1 --output m")
    metadata = json.loads(Path("m/model.json").read_text())
    assert (metadata["sheet"], metadata["version"]) == ("second", 1)
    assert command(f"verify m a.{suffix}").err == ""
    assert labelled(f"a.{suffix}") == ([0, 5], "")
    if suffix == "npz":  # whose array is a column too, which the model knows by its name
        return
    assert labelled("c.csv")[0] == [1]
    assert labelled("a.xlsx --sheet first")[0] == [10, 7]
    save("b.xlsx", other=[[0, 2], [9, 0]])
    of_other, said = labelled("b.xlsx")
    assert (of_other, "lacks the fit's --sheet 'second'" in said) == ([2, 9], True)


def test_a_model_remembers_a_routers_matrix_and_takes_no_other(command):
    durations = {"code": "Ok", "durations": [[0, 60], [60, 0]]}
    Path("a.json").write_text(json.dumps(durations | {"distances": [[0, 900], [900, 0]]}))
    Path("b.json").write_text(json.dumps(durations))
    command("fit a.json --sheet distances -k 1 --output m")
    assert command("verify m a.json --json").json["radius"] == 900
    assert "has no distances" in command("verify m b.json", code=2).err
