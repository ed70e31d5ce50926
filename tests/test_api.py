"""The package as a Python program meets it, without Spark."""

import inspect
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spark_kcenter
from spark_kcenter import InputError, Result, eim, gon, mrg
from spark_kcenter.options import Options
from tests.conftest import ROOT
from tests.oracles import distances


def test_predict_finds_its_columns_by_name(random):
    points, new = random.random((99, 2)), random.random((20, 2))
    result = gon(pd.DataFrame(points, columns=["a", "b"]), 5)
    expected = distances(new, result.centers).argmin(axis=1).tolist()
    assert result.predict(new).tolist() == expected
    assert (
        result.predict(pd.DataFrame({"b": new[:, 1], "c": 7, "a": new[:, 0]})).tolist() == expected
    )
    with pytest.raises(InputError, match=r"row 1: .*not a finite number"):
        result.predict([[0, 0], [np.nan, 1]])
    with pytest.raises(InputError, match="no column 'a'"):
        result.predict(np.ones((2, 3)))


def test_a_saved_result_is_the_commands_model(command, random):
    np.save("points.npy", points := random.random((99, 2)))
    result = gon(points, 5, scale="standard", outliers=2)
    result.save(Path("m"))
    assert command("verify m points.npy --json").json["radius"] == pytest.approx(result.radius)
    with pytest.raises(InputError, match="exists"):
        result.save("m")
    result.save("m", overwrite=True)
    with pytest.raises(InputError, match="cannot be saved"):
        gon(points, 2, metric=lambda a, b: np.abs(a - b).sum(axis=1)).save("other")


def test_every_option_is_in_a_signature():
    options = {field.name for field in fields(Options)} - {"algorithm"}
    for function, foreign in ((gon, "epsilon phi"), (mrg, "epsilon phi start"), (eim, "start")):
        named = set(inspect.signature(function).parameters) - {"points", "others"}
        assert named == options - set(foreign.split())
    estimator = spark_kcenter.KCenter
    named = set(inspect.signature(estimator).parameters) - {"unknown"}
    assert named == {param.name for param in estimator().params}


@pytest.mark.slow
def test_a_type_checker_sees_the_options(tmp_path):
    program = """from spark_kcenter import KCenter, gon
gon([[0]], 1, refine=True, gap=0).radius + KCenter(k=2).setGap(0.1).getK()
gon([[0]], 1, refin=True)
KCenter(maxPasses="many")
KCenter().setK("two")
"""
    (tmp_path / "program.py").write_text(program)
    mypy = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    said = subprocess.run(mypy, cwd=ROOT, capture_output=True, text=True).stdout
    assert {line.split(":")[1] for line in said.splitlines() if ": error" in line} == set("345")


@pytest.mark.classic
@pytest.mark.parametrize(
    "options", ["-k 7", "-k 2 --algorithm eim", "--radius 0.2", "-k 5 --outliers 3"]
)
def test_a_small_job_runs_in_process_with_sparks_centers(command, monkeypatch, random, options):
    monkeypatch.setattr("spark_kcenter.runtime.local.machine_cores", lambda: 2)  # as the session
    np.savetxt("points.csv", random.random((9000, 2)), delimiter=",")
    here, there = (
        command(f"fit points.csv {options} --json {to}").json for to in ("", "--master local")
    )
    assert (here.pop("in_process"), there.pop("in_process")) == (True, False)
    assert here | {"seconds": 0} == there | {"seconds": 0}
    assert "without Spark" in command(f"fit points.csv {options}").out


def test_numpy_scalars_are_plain_numbers(random):
    points = random.uniform(0, 250_000, (300, 2))
    plain = gon(points, radius=50_000, refine=True, max_passes=2)
    scalar = gon(points, radius=np.int32(50_000), refine=np.True_, max_passes=np.uint8(2))
    assert scalar.center_rows.tolist() == plain.center_rows.tolist()
    assert type(scalar.optimal) is bool


def test_load_is_the_inverse_of_save(tmp_path, random):
    points = random.random((80, 2))
    result = gon(points, 4, outliers=2, scale="standard", refine=True, max_passes=1)
    result.save(tmp_path / "m")
    loaded = Result.load(tmp_path / "m")
    for name, value in vars(result).items():
        if not name.startswith("_"):
            np.testing.assert_equal(getattr(loaded, name), value, name)
    assert loaded.predict(points).tolist() == result.predict(points).tolist()
    with pytest.raises(InputError, match="nothing"):
        Result.load(tmp_path / "nothing")
