"""Many of the paper's machines in one task give the result of a task for each."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_kcenter import mrg, read_points
from spark_kcenter.fitting.fit import fit
from spark_kcenter.options import Dialect, Options
from spark_kcenter.reading.sources.files import FileSource
from spark_kcenter.runtime.shared_tasks import MachineRanges
from tests.conftest import allow_warnings, spread_over
from tests.oracles import assert_exact, plain_gon

MACHINES = 150


def write(points, folder, kind):
    """Write the points as three uneven files, and return their paths."""
    paths = [str(folder / f"{index}.{kind}") for index in range(3)]
    for path, part in zip(paths, np.split(points, [7, len(points) // 3]), strict=True):
        if kind == "csv":
            np.savetxt(path, part, delimiter=",")
        else:
            pq.write_table(pa.table({"x": part[:, 0], "y": part[:, 1]}), path, row_group_size=500)
    return paths


@pytest.mark.parametrize(
    ("kind", "has_bad_rows"), [("parquet", False), ("parquet", True), ("csv", False)]
)
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("mrg", {"k": 9}),
        ("mrg", {"k": 9, "capacity": 60}),
        ("mrg", {"k": 5, "outliers": 4}),
        ("mrg", {"radius": 0.05, "capacity": 900}),
        ("eim", {"k": 2}),
    ],
)
@allow_warnings("skipped")
def test_sharing_tasks_changes_no_center(
    algorithm, options, kind, has_bad_rows, random, tmp_path, monkeypatch
):
    points = random.random((12_000, 2))
    if has_bad_rows:
        points[300:600] = np.nan  # all the rows of some machines
    source = FileSource(write(points, tmp_path, kind), Dialect()).with_simulated_spark()
    splits = []
    split = MachineRanges.split
    monkeypatch.setattr(MachineRanges, "split", lambda *both: splits.append(1) or split(*both))

    def fit_with(cores):
        monkeypatch.setattr("spark_kcenter.runtime.local.machine_cores", lambda: cores)
        common = {"partitions": MACHINES, "skip_bad_rows": has_bad_rows}
        return fit(source, Options.of(algorithm=algorithm, **common, **options))

    apart = fit_with(MACHINES)
    assert not splits
    shared = fit_with(1)
    assert splits
    assert shared.center_rows.tolist() == apart.center_rows.tolist()
    assert (shared.rounds, shared.radius) == (apart.rounds, apart.radius)


def test_more_machines_than_rows(random, tmp_path):
    points = random.random((40, 2))
    source = FileSource(write(points, tmp_path, "parquet"), Dialect()).with_simulated_spark()
    result = fit(source, Options.of(algorithm="mrg", k=5, partitions=5000))
    assert result.center_rows.tolist() == plain_gon(points, 5)


@pytest.mark.parametrize("is_file", [True, False])
def test_mrg_on_shared_tasks_is_gon_on_the_union_of_gons(is_file, spark, random, tmp_path):
    points = random.random((20 * MACHINES, 2))
    union = sorted(
        start + pick
        for start in range(0, len(points), 20)
        for pick in plain_gon(points[start : start + 20], 4)
    )
    np.save(tmp_path / "points.npy", points)
    rows = read_points(spark, tmp_path / "points.npy") if is_file else spread_over(spark, points, 2)
    result = mrg(rows, 4, partitions=MACHINES)
    assert result.center_rows.tolist() == [union[pick] for pick in plain_gon(points[union], 4)]
    assert_exact(result, points)
