import csv
import json
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

from spark_kcenter import gon
from spark_kcenter.experiments.hochbaum_shmoys import hochbaum_shmoys
from spark_kcenter.experiments.synthetic import Synthetic
from spark_kcenter.experiments.trial import StudyTrial
from spark_kcenter.kernels.metrics import Euclidean
from tests.oracles import optimum, radius_of


def test_generate_does_not_depend_on_the_partitioning(command):
    command("generate unb -n 300000 --seed 4 --output one.parquet")
    command("generate unb -n 300000 --seed 4 --output parts --partitions 3 --master local[2]")
    assert pq.read_table("one.parquet").equals(pq.read_table("parts"))
    result = gon(pq.read_table("parts"), 25)
    assert result.radius < 1.2
    assert result.cluster_sizes.max() == pytest.approx(150_000, rel=0.02)


def test_unif_fills_a_square_of_side_100():
    points = Synthetic.of("unif", 10_000).points()
    assert points.shape == (10_000, 2)
    np.testing.assert_allclose([points.min(), points.mean(), points.max()], [0, 50, 100], atol=1)


def test_hochbaum_shmoys_is_within_twice_the_optimum(random):
    for k in (1, 2, 3, 4) * 5:
        points = random.normal(size=(13, 2))
        centers = hochbaum_shmoys(points, k, Euclidean(2))
        assert len(centers) <= k
        assert radius_of(points, points[centers]) <= 2 * optimum(points, k)


def test_a_trial_is_saved_with_zero_for_what_it_leaves_open():
    trial = StudyTrial(data="poker", n=None, k=2, algorithm="mrg")
    record = trial.as_record()
    assert (record["n"], record["capacity"]) == (0, 0)
    assert StudyTrial.from_record(record) == trial


@pytest.mark.slow
def test_a_study_resumes_after_an_interruption(tmp_path):
    study = [sys.executable, "-m", "spark_kcenter", "experiment", "last-round", "--quick"]
    study += ["--output", tmp_path, "--data", tmp_path / "none"]
    assert b"skipping poker" in subprocess.run(study, check=True, capture_output=True).stderr
    journal = tmp_path / "runs.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-1]) + lines[-1][:20])
    assert len(subprocess.run(study, check=True, capture_output=True).stdout.splitlines()) == 1

    *kept, redone = journal.read_text().splitlines(keepends=True)
    assert kept == lines[:-1]
    run = json.loads(redone)
    assert run["radius"] == json.loads(lines[-1])["radius"]
    assert 0 < run["simulated_seconds"] < run["wall_seconds"] / 5
    with (tmp_path / "tables.csv").open() as table:
        assert [row["table"] for row in csv.DictReader(table)].count("last-round") == 12
    assert "| k | UNIF, GON | UNIF, HS |" in (tmp_path / "results.md").read_text()
    assert (tmp_path / "last-round.png").read_bytes().startswith(b"\x89PNG")
