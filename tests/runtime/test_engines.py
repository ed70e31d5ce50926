"""What differs from one Spark, or one cluster, to the next."""

import gc
import logging
import re
from pathlib import Path

import numpy as np
import pytest

from spark_kcenter import eim, gon, mrg
from spark_kcenter.cli.main import main
from spark_kcenter.runtime import engine_for, is_connect, on_spark, session
from spark_kcenter.runtime.cores import planned_cores
from spark_kcenter.runtime.engine import per_partition
from tests.conftest import spread_over
from tests.oracles import distances, plain_gon
from tests.servers import free_port


@pytest.mark.parametrize(
    ("settings", "cores"),
    [
        ({"master": "yarn", "executor.instances": 10, "executor.cores": 4}, 40),
        ({"master": "spark://m:7077", "cores.max": 24, "task.cpus": 2}, 12),
        ({"master": "spark://m:7077"}, 16),
        ({"master": "k8s://m", "dynamicAllocation.enabled": "true"}, 64),
        ({"master": "yarn", "default.parallelism": 7, "executor.instances": 99}, 7),
    ],
)
def test_partitions_do_not_depend_on_who_has_registered(settings, cores):
    named = {f"spark.{name}": str(value) for name, value in settings.items()}
    assert {planned_cores(named.get, lambda so_far=n: so_far) for n in (2, 5, 12)} == {cores}


@pytest.mark.classic
def test_a_master_without_executors_is_named(spark, monkeypatch, caplog):
    monkeypatch.setattr(on_spark, "_PATIENCE_SECONDS", 0.01)
    caplog.set_level(logging.WARNING)
    engine = engine_for(spark)
    for lacking in (False, True):
        if lacking:
            engine.lacks_executors = lambda: True
        engine.each("waiting", lambda seconds: __import__("time").sleep(seconds), [0.3])
        assert ("waiting for executors from local" in caplog.text) == lacking


def test_a_server_that_forbids_caching(spark, monkeypatch, random):
    if not is_connect(spark):
        pytest.skip("only Spark Connect is served that way")

    def forbidden(*_):
        raise RuntimeError("PERSIST TABLE is not supported on serverless compute")

    points = random.random((9000, 2))
    frame = spread_over(spark, points, 2)
    cached = eim(frame, 2)
    monkeypatch.setattr(type(frame), "persist", forbidden)
    assert eim(frame, 2).center_rows.tolist() == cached.center_rows.tolist()
    assert gon(frame, 300, capacity=4000).center_rows.tolist() == plain_gon(points, 300)


def test_a_value_too_large_for_a_plan_reaches_the_tasks(spark, random):
    points, fixed = random.random((50, 40)), random.random((4000, 40))
    result = mrg(spread_over(spark, points, 2), 1, initial_centers=fixed)
    assert result.center_rows.tolist() == [distances(points, fixed).min(axis=1).argmax()]


@pytest.mark.classic
def test_rows_that_come_back_in_another_order_restart_the_fit(spark, random):
    """The cache is lost between two passes, and the query then orders its rows otherwise."""
    points, dropped = random.random((400, 2)), []
    frame = spark.createDataFrame(points.tolist()).repartition(2)
    frame = frame.selectExpr("*", "reflect('java.lang.Math', 'random') AS luck")
    frame = frame.sortWithinPartitions("luck").drop("luck")
    held = spark.sparkContext._jsc.getPersistentRDDs
    others = set(held())

    class LosingTheCache(logging.Handler):
        def emit(self, record):
            if record.getMessage() == "measuring the radius" and not dropped:
                dropped.extend(
                    rdd.unpersist(True) for at, rdd in held().items() if at not in others
                )

    logger = logging.getLogger("spark_kcenter.progress")
    logger.addHandler(handler := LosingTheCache())
    logger.setLevel(logging.INFO)
    try:
        with pytest.warns(UserWarning, match="began anew"):
            result = mrg(frame, 5)
    finally:
        logger.removeHandler(handler)
    assert result.radius == pytest.approx(distances(points, result.centers).min(axis=1).max())
    assert distances(result.centers, points).min(axis=1).max() == 0


def test_the_command_with_remote(command, spark, random):
    np.save("points.npy", points := random.random((200, 2)))
    remote = "--remote sc://tests" if is_connect(spark) else "--master local"
    facts = command(f"fit points.npy -k 4 --algorithm gon --output m --json {remote}").json
    assert facts["center_rows"] == plain_gon(points, 4)
    assert command(f"verify m points.npy --json {remote}").json["verified"]


def test_a_server_that_does_not_answer(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(session, "_CONNECT_SECONDS", 0.2)
    (path := Path(tmp_path, "a.csv")).write_text("1\n")
    url = f"sc://127.0.0.1:{free_port()}"
    assert main(["fit", str(path), "-k", "1", "--remote", f"{url}/;user_id=secret"]) == 1
    assert re.fullmatch(
        f"error: no Spark Connect server answers at {url};.*--remote\n", capsys.readouterr().err
    )


def test_notes_tell_of_the_items_that_are_kept(spark):
    with engine_for(spark) as engine:
        sizes = engine.parallelize([[3, 2**22, 0], [], [5]])
        arrays = sizes.mapPartitions(lambda lists: (np.arange(n) for some in lists for n in some))
        kept, notes = engine.keep_noting(arrays, len)
        assert per_partition(notes, list, []) == [[3, 2**22, 0], [], [5]]
        assert kept.map(lambda array: int(array.sum())).collect() == [3, 2**43 - 2**21, 0, 10]


def test_workers_stop_walking_their_modules_after_each_task(spark):
    def is_walked(_):
        return any(found is vars(np) for found in gc.get_objects())

    with engine_for(spark) as engine:
        answers = (engine.each("looking", is_walked, [0]) for _ in range(20))
        assert [False] in answers  # a worker's first task comes before its first collection
    assert is_walked(None)
