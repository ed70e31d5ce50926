"""The command's choice of a master or a server, and what it says when one does not answer."""

import logging
import time

import numpy as np
import pytest

from spark_kcenter.cli.main import main
from spark_kcenter.runtime import engine_for, is_connect, session, spark_engine
from tests.oracles import plain_gon
from tests.servers import free_port


def test_the_command_with_remote(command, spark, random):
    points = random.random((200, 2))
    np.save("points.npy", points)
    cluster = "--remote sc://tests" if is_connect(spark) else "--master local"

    summary = command(f"fit points.npy -k 4 --algorithm gon --output m --json {cluster}").json

    assert summary["center_rows"] == plain_gon(points, 4)
    assert command(f"verify m points.npy --json {cluster}").json["verified"]


def test_a_server_that_does_not_answer_is_named_without_its_parameters(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(session, "CONNECT_TIMEOUT_SECONDS", 0.2)
    path = tmp_path / "a.csv"
    path.write_text("1\n")
    url = f"sc://127.0.0.1:{free_port()}"

    exit_code = main(["fit", str(path), "-k", "1", "--remote", f"{url}/;user_id=secret"])

    assert exit_code == 1
    expected = f"error: no Spark Connect server answers at {url}; check --remote\n"
    assert capsys.readouterr().err == expected


@pytest.mark.classic
def test_a_master_without_executors_is_named(spark, monkeypatch, caplog):
    monkeypatch.setattr(spark_engine, "EXECUTOR_WAIT_SECONDS", 0.01)
    caplog.set_level(logging.WARNING)
    engine = engine_for(spark)
    warning = "waiting for executors from local"

    engine.map_in_tasks("a slow job", time.sleep, [0.3])
    assert warning not in caplog.text

    monkeypatch.setattr(engine, "lacks_executors", lambda: True)
    engine.map_in_tasks("a slow job", time.sleep, [0.3])
    assert warning in caplog.text
