import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import spark_kcenter
from spark_kcenter.cli.main import main

ROOT = Path(__file__).parents[1]


@pytest.fixture
def random():
    return np.random.default_rng(20160411)


@pytest.fixture(params=["gon", "mrg", "eim"])
def cluster_with(request):
    """Each algorithm as a function of an array. MRG and EIM get it as an RDD."""

    def run(points, k=None, slices=3, **options):
        if request.param != "gon":
            points = request.getfixturevalue("spark").sparkContext.parallelize(list(points), slices)
        return getattr(spark_kcenter, request.param)(points, k, **options)

    run.name = request.param
    return run


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, request):
    """Runs the command in this process, in a scratch folder, on the tests' session."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "spark_kcenter.cli.commands.start_session", lambda *_: request.getfixturevalue("spark")
    )

    def run(line, *more, code=0):
        actual = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert actual == code, err
        assert "Traceback" not in err
        facts = json.loads(out) if "--json" in line and out else None
        return SimpleNamespace(out=out, err=err, json=facts)

    return run


@pytest.fixture
def public_data():
    def find(name):
        path = Path(os.environ.get("KCENTER_DATA", ROOT.parent / "shared" / "data"), name)
        if not path.exists():
            pytest.skip(f"{name} is not in $KCENTER_DATA; docs/benchmarks.md says where to get it")
        return path

    return find
