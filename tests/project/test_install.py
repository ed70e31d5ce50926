"""The wheel, as a new user meets it. Run with `scripts/test -m install`."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.install


def test_the_wheel_runs_in_a_new_environment_outside_the_checkout(tmp_path):
    def run(*command):
        clean = {name: value for name, value in os.environ.items() if "SPARK" not in name}
        return subprocess.check_output(command, cwd=tmp_path, env=clean, text=True)

    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    assert "spark_kcenter/py.typed" in zipfile.ZipFile(wheel).namelist()
    run(sys.executable, "-m", "venv", "new place")
    programs = tmp_path / "new place" / "bin"
    run(
        programs / "python",
        "-m",
        "pip",
        "install",
        "-q",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        wheel,
    )

    demo = json.loads(run(programs / "spark-kcenter", "demo", "--json", "--output", "hubs"))
    assert demo["k"] == 30
    assert demo["gap"] < 0.1
    assert "great-circle" in (tmp_path / "hubs" / "report.html").read_text()
    fit = json.loads(
        run(programs / "spark-kcenter", "fit", "hubs/centers.csv", "-k", "3", "--json")
    )
    assert (fit["n"], fit["in_process"]) == (30, True)
    thin = ("thin", "hubs/centers.csv", "--keep", "10%", "--output", "kept.csv", "--json")
    assert json.loads(run(programs / "spark-kcenter", *thin))["count"] == 3
