"""MRG and EIM, on real Spark."""

import json
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from pyspark import TaskContext

from spark_kcenter import InputError, eim, mrg, read_points
from spark_kcenter.algorithms.capacity import capacity_for_rounds
from spark_kcenter.errors import JobError
from spark_kcenter.runtime import engine_for
from tests.conftest import allow_tiny_inputs, spread_over
from tests.oracles import assert_exact, blobs, optimum, plain_gon

pytestmark = allow_tiny_inputs


@pytest.fixture
def spread(spark):
    return lambda points, slices: spread_over(spark, points, slices)


@pytest.fixture
def on_disk(spark, tmp_path):
    def save(points):
        np.save(tmp_path / "points.npy", points)
        return read_points(spark, tmp_path / "points.npy")

    return save


def test_mrg_is_gon_on_the_union_of_gons(on_disk, random):
    points = random.random((4000, 3))
    union = sorted(at + p for at in range(0, 4000, 1000) for p in plain_gon(points[at:][:1000], 15))
    result = mrg(on_disk(points), 15, partitions=4)
    assert result.center_rows.tolist() == [union[p] for p in plain_gon(points[union], 15)]
    assert (result.rounds, result.guarantee) == (2, 4)
    assert_exact(result, points)


def test_one_partition_is_one_round(spread, random):
    points = random.random((200, 2))
    result = mrg(spread(points, 1), 5)
    assert (result.rounds, result.guarantee) == (1, 2)
    assert result.center_rows.tolist() == plain_gon(points, 5)


@pytest.mark.parametrize(("capacity", "rounds"), [(None, 2), (9, 3), (6, 4)])
def test_mrg_adds_two_per_level(on_disk, random, capacity, rounds):
    for _ in range(2):
        points = random.normal(size=(40, 2)) ** 3
        result = mrg(on_disk(points), 3, partitions=3, capacity=capacity)
        assert (result.rounds, result.guarantee) == (rounds, 2 * rounds)
        assert 0 < result.lower_bound <= optimum(points, 3) <= result.radius * (1 + 1e-12)
        assert result.radius <= 2 * rounds * optimum(points, 3)
        assert_exact(result, points)


def test_a_partition_above_the_capacity_adds_no_level(on_disk, random):
    points = random.random((3000, 2))
    streamed = mrg(on_disk(points), 5, partitions=1, capacity=500)
    assert streamed.rounds == 2
    assert (streamed.center_rows == mrg(on_disk(points), 5, partitions=6).center_rows).all()


def test_a_capacity_that_cannot_shrink_the_sample(on_disk, random):
    with pytest.raises(InputError, match="capacity of 20"):
        mrg(on_disk(random.random((100, 2))), 10, capacity=15)


def test_the_capacity_respects_max_result_size(spark):
    engine = engine_for(spark)
    assert capacity_for_rounds(10**12, 10, 1000, engine) * 8000 <= engine.result_limit()
    with pytest.raises(InputError, match=r"spark\.driver\.maxResultSize"):
        capacity_for_rounds(None, 1_000_000, 1000, engine)


@pytest.mark.parametrize(("d", "capacity"), [(3, None), (20, None), (3, 300)])
@pytest.mark.slow
def test_eim_really_samples(on_disk, d, capacity):
    points = blobs(30_000, 4, d)
    result = eim(on_disk(points), 4, capacity=capacity)
    assert result.rounds > 4
    assert result.guarantee == 10 if capacity is None else result.guarantee > 10
    assert result.radius < 2  # each blob has a center
    assert_exact(result, points)


@pytest.mark.slow
def test_eim_keeps_a_lone_far_row_and_follows_its_seed(on_disk, random):
    points = random.random((20_000, 2))
    points[12_345] = 50
    runs = [eim(on_disk(points), 3, seed=seed).center_rows.tolist() for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]
    assert all(12_345 in rows for rows in runs)


def test_eim_ends_on_equal_points(on_disk):
    result = eim(on_disk(np.ones((20_000, 2))), 2)
    assert (result.k, result.radius, result.rounds) == (1, 0, 4)


def test_eim_says_when_its_guarantee_differs(on_disk, random):
    with pytest.warns(UserWarning, match="loop never ran"):
        assert eim(on_disk(random.random((50, 2))), 3).guarantee == 2
    with pytest.warns(UserWarning, match="5.15"):
        assert eim(on_disk(random.random((9000, 2))), 2, phi=5.15).guarantee is None


def manhattan_failing_once(marker):
    def metric(points, center):
        task = TaskContext.get()
        if task and task.attemptNumber() == 0 and task.partitionId() == 1 and marker:
            Path(marker).touch()
            raise OSError("a passing fault")
        return np.abs(points - center).sum(axis=1)

    return metric


@pytest.mark.parametrize("algorithm", [mrg, eim])
@pytest.mark.slow
def test_a_task_that_fails_once_changes_nothing(on_disk, tmp_path, algorithm, random):
    source, marker = on_disk(random.random((9000, 2))), tmp_path / "failed"
    retried = algorithm(source, 2, metric=manhattan_failing_once(str(marker)))
    assert marker.exists()
    assert (retried.center_rows == algorithm(source, 2, metric="manhattan").center_rows).all()


@pytest.mark.classic
def test_nothing_stays_cached_even_after_a_failure(spark, spread, random):
    def fails_in_tasks(points, center):
        if TaskContext.get():
            raise ZeroDivisionError("no luck")
        return np.abs(points - center).sum(axis=1)

    context = spark.sparkContext

    def held():
        return context._jsc.getPersistentRDDs().size(), len(list(Path(context._temp_dir).iterdir()))

    rdd = spread(random.random((9000, 2)), 2)
    before = held()
    eim(rdd, 2)
    with pytest.raises(JobError, match=r"^a Spark task failed with ZeroDivisionError: no luck$"):
        eim(rdd, 2, metric=fails_in_tasks)
    assert held() == before
    assert context.getLocalProperty("spark.job.description") is None


@pytest.mark.classic
@pytest.mark.slow
def test_jobs_have_names_on_loopback(spark, spread):
    mrg(spread(np.eye(6), 2), 2)
    context = spark.sparkContext
    assert context.uiWebUrl.startswith(("http://127.0.0.1:", "http://localhost:"))
    url = f"{context.uiWebUrl}/api/v1/applications/{context.applicationId}/jobs"
    with urllib.request.urlopen(url) as reply:
        names = [job.get("description") for job in json.load(reply)]
    assert "k-center: MRG round 1: GON on each machine" in names


@pytest.mark.parametrize("name", ["points.npy", "points.csv"])
def test_a_file_that_changes_between_passes(spark, tmp_path, random, name):
    path, points = tmp_path / name, random.random((400, 2))
    save = np.save if name.endswith("npy") else np.savetxt
    save(path, points)

    def meddling(rows, center):
        if len(rows) == 6 and TaskContext.get() is None:  # MRG's last round
            save(path, points[::-1])
        return np.abs(rows - center).sum(axis=1)

    with pytest.raises(InputError, match="changed during the run"):
        mrg(read_points(spark, path), 3, metric=meddling, partitions=2)


@pytest.mark.classic
def test_rows_that_differ_when_recomputed_are_an_error(spark):
    from spark_kcenter.fitting.fit import fitting
    from spark_kcenter.options import Options
    from spark_kcenter.reading.sources.memory import RDDSource

    fickle = spark.sparkContext.range(50, numSlices=2).map(
        lambda _: np.random.default_rng().random(2)
    )
    with fitting(RDDSource(fickle), Options(k=2)) as fitted:
        for cached in spark.sparkContext._jsc.getPersistentRDDs().values():
            cached.unpersist(True)
        with pytest.raises(InputError, match="other rows when Spark read it again"):
            fitted.data.gather("again")


def test_a_capacity_is_said_to_be_a_machines(command):
    np.save("line.npy", np.arange(50.0))
    assert "machine" in command("fit line.npy -k 20 --capacity 5", code=2).err
