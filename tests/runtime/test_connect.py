"""What only Spark Connect has: artifacts, plans of limited size, and sessions on one server."""

import itertools
import logging
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyspark import SparkFiles, TaskContext

from spark_kcenter import mrg
from spark_kcenter.errors import JobError
from spark_kcenter.runtime import engine_for
from spark_kcenter.runtime.connect import broadcasts, frame_rdd
from tests.conftest import spread_over
from tests.oracles import distances

pytestmark = pytest.mark.connect


@pytest.fixture
def new_session(spark):
    """Another session on the tests' server, which has not been sent the package."""
    return type(spark)(f"sc://{spark.client._builder.endpoint}")


def uploaded_values(spark):
    """Return the names of the values that are among the session's files on an executor."""
    with engine_for(spark) as engine:
        (names,) = engine.map_in_tasks("listing", lambda _: os.listdir(SparkFiles.get("")), [0])
    return {name for name in names if name.startswith("spark-kcenter-")}


def test_fits_with_large_initial_centers_leave_no_artifact(spark, random):
    before = uploaded_values(spark)
    points = random.random((50, 40))
    initial_centers = random.random((8000, 40))  # 2.56 MB

    result = mrg(spread_over(spark, points, 2), 1, initial_centers=initial_centers)

    farthest_row = distances(points, initial_centers).min(axis=1).argmax()
    assert result.center_rows.tolist() == [farthest_row]
    assert uploaded_values(spark) == before


def test_values_too_large_for_a_plan_are_uploaded_once_and_within_a_limit(spark, monkeypatch):
    before = uploaded_values(spark)
    large = np.arange(2**21 + 1)

    def last_value(values):
        with engine_for(spark) as engine:
            shared = engine.broadcast(values)
            return engine.map_in_tasks("reading", lambda _: shared.value[-1], [0])

    assert last_value(large) == [2**21]
    monkeypatch.setattr(broadcasts, "MAX_BYTES_FROM_EARLIER_RUNS", large.nbytes)
    assert last_value(large) == [2**21]
    with pytest.raises(JobError, match="start a new Spark Connect session"):
        last_value(large + 1)
    assert len(uploaded_values(spark) - before) == 1


def test_a_long_chain_of_stages_does_not_outgrow_a_request(spark, monkeypatch, random):
    monkeypatch.setattr(frame_rdd, "MAX_FUNCTION_BYTES_IN_PLAN", 150_000)
    values = random.bytes(100_000)

    with engine_for(spark) as engine:
        totals = engine.parallelize([0])
        for _ in range(3):
            totals = engine.cache(totals.map(lambda total: total + len(values)))

        assert totals.collect() == [300_000]
        assert totals.plan.frame._plan.to_proto(spark.client).ByteSize() < 150_000


def test_a_task_is_sent_only_its_own_large_item(spark, tmp_path):
    class Item:
        """Leaves a file that tells in which task it was unpickled."""

        def __init__(self, index):
            self.index = index
            self.padding = bytes([index]) * 200_000

        def __setstate__(self, state):
            vars(self).update(state)
            task = TaskContext.get()
            (tmp_path / f"{task.stageId()} {task.partitionId()} {self.index}").touch()

    with engine_for(spark) as engine:
        items = engine.parallelize([Item(index) for index in range(3)])
        assert items.map(lambda item: item.index).collect() == [0, 1, 2]

    unpickled = [tuple(map(int, file.name.split())) for file in tmp_path.iterdir()]
    last_stage = max(stage for stage, _, _ in unpickled)
    in_last_stage = {(task, item) for stage, task, item in unpickled if stage == last_stage}
    assert in_last_stage == {(0, 0), (1, 1), (2, 2)}


def test_first_fits_in_threads_after_a_first_task_that_failed(new_session, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "spark_kcenter.progress")
    line = new_session.range(0, 10, 1, 1).selectExpr("double(id) AS x")
    ranges = itertools.count()
    uploads = []
    make_range = new_session.range
    add_artifacts = new_session.addArtifacts

    def fail_once(*arguments, **keywords):
        """A session's first task is a job on a range."""
        if next(ranges) == 0:
            raise JobError("no executor")
        return make_range(*arguments, **keywords)

    def count_upload(*paths, **kinds):
        uploads.append(paths)
        add_artifacts(*paths, **kinds)

    monkeypatch.setattr(new_session, "range", fail_once)
    monkeypatch.setattr(new_session, "addArtifacts", count_upload)

    with ThreadPoolExecutor(4) as threads:
        fits = [threads.submit(mrg, line, 2) for _ in range(4)]
    results = [fit.result() for fit in fits if fit.exception() is None]

    assert [result.centers.tolist() for result in results] == 3 * [[[0], [9]]]
    assert caplog.messages.count("sending the package to the server") > 1
    assert len(uploads) == 1
