"""Publishing when Spark runs a task again: later, at the same time, or after it has died."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
import pytest
from pyspark import TaskContext, cloudpickle

from spark_kcenter.errors import InputError, JobError
from spark_kcenter.runtime import engine_for
from spark_kcenter.storage import Mounted
from spark_kcenter.storage.publish import Destination
from spark_kcenter.writing.parts import write_tables
from spark_kcenter.writing.table_formats import Csv

pytestmark = pytest.mark.classic  # These tests bring their own way to a server.


def as_task(work):
    """Return the function as a worker gets it."""
    return pickle.loads(cloudpickle.dumps(work))


def twice(work):
    as_task(work)()
    return as_task(work)()


def twice_at_once(work):
    with ThreadPoolExecutor(2) as threads:
        attempts = [threads.submit(as_task(work)) for _ in range(2)]
    # Spark takes the result of whichever attempt succeeds.
    succeeded = [attempt for attempt in attempts if attempt.exception() is None]
    return (succeeded or attempts)[0].result()


def destination_by(runner, place, name):
    return Destination(name, replace(place.location / name, server_runner=runner), overwrite=True)


def publish_rows(runner, place, name, values):
    engine = engine_for(None)
    tables = engine.parallelize([pa.table({"x": [value]}) for value in values])
    write_tables(tables, engine, destination_by(runner, place, name), Csv())


def publish_file(runner, place, content):
    with destination_by(runner, place, "out").staged() as stage:
        (stage.new / "a").write_bytes(content)


@pytest.mark.parametrize("runner", [twice, twice_at_once])
def test_every_task_may_run_twice(place, runner):
    for name in ("out", "out.csv"):
        publish_rows(None, place, name, [1, 2, 3])
        publish_rows(runner, place, name, [4, 5])
    parts = ["out/part-00000.csv", "out/part-00001.csv"]
    visible = [name for name in place.files() if not name.endswith(".spark_kcenter")]
    assert visible == ["out.csv", "out/_spark_kcenter.json", *parts]
    assert [place.read(part) for part in parts] == [b"x\r\n4\r\n", b"x\r\n5\r\n"]
    assert place.read("out.csv") == b"x\r\n4\r\n5\r\n"


def test_tasks_that_outlive_their_run_spare_the_next(place, monkeypatch):
    monkeypatch.setattr("spark_kcenter.storage.publish.once.PATIENCE_SECONDS", 0)
    stragglers = []

    def leaving_a_straggler(work):
        stragglers.append(as_task(work))
        return as_task(work)()

    publish_file(leaving_a_straggler, place, b"old")
    publish_file(None, place, b"new")
    *preparing, publishing, cleaning_up = stragglers
    with pytest.raises(JobError, match="lost the task"):
        publishing()
    for straggler in (*preparing, cleaning_up):
        straggler()
    assert place.files() == ["out/_spark_kcenter.json", "out/a"]
    assert place.read("out/a") == b"new"


def test_a_task_that_dies_while_publishing_is_an_error(place, monkeypatch):
    monkeypatch.setattr("spark_kcenter.storage.publish.once.PATIENCE_SECONDS", 0)

    def die(*_):
        raise SystemExit

    def dying_at_its_first_rename(work):
        with monkeypatch.context() as patch:
            patch.setattr(type(place.location), "rename", die)
            try:
                return as_task(work)()
            except SystemExit:
                pass
        return as_task(work)()

    with pytest.raises(JobError, match="lost the task that was publishing out; run again"):
        publish_file(dying_at_its_first_rename, place, b"first")
    publish_file(None, place, b"second")
    assert place.read("out/a") == b"second"


def test_spark_retries_every_task_after_its_work(spark, place):
    def in_a_task_that_fails_once(work):
        def attempt(_):
            result = work()
            if TaskContext.get().attemptNumber() == 0:
                raise ConnectionError("the result is lost")
            return result

        return engine_for(spark).map_in_tasks("a task", attempt, [None])[0]

    publish_file(None, place, b"old")
    publish_file(in_a_task_that_fails_once, place, b"new")
    assert place.files() == ["out/_spark_kcenter.json", "out/a"]
    assert place.read("out/a") == b"new"


def test_a_writer_that_comes_second_by_a_moment_fails(place, monkeypatch):
    if not place.location.renames_folders_atomically:
        pytest.skip("an object store cannot tell")
    kind = type(place.location)
    rename = kind.rename

    def rename_after_another_writer(source, target):
        if target.name == "out":
            (target / "theirs").write_bytes(b"")
        rename(source, target)

    monkeypatch.setattr(kind, "rename", rename_after_another_writer)
    with pytest.raises((InputError, OSError), match=r"another run wrote out|not empty"):
        publish_file(None, place, b"ours")
    assert place.files() == ["out/theirs"]


def test_two_writers_in_one_process_keep_their_own_scratch_folders(tmp_path):
    destination = Destination("out", Mounted.at(tmp_path / "out"), overwrite=True)
    with destination.staged() as first, destination.staged() as second:
        assert len(os.listdir(tmp_path)) == 2
        (first.new / "a").write_bytes(b"first")
        (second.new / "a").write_bytes(b"second")
    assert (tmp_path / "out" / "a").read_bytes() == b"first"  # which was published last


def test_a_client_writes_nothing_on_the_server_until_it_publishes(place):
    with destination_by(twice, place, "out").staged() as stage:
        (stage.new / "a").write_bytes(b"new")
        assert place.files() == []
    assert place.read("out/a") == b"new"
