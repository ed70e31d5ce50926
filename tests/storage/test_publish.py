"""What a Destination may delete and replace, on a mounted file system and without Spark."""

import os
import re
import shutil
import socket
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_kcenter import InputError
from spark_kcenter.runtime import engine_for
from spark_kcenter.storage import Mounted
from spark_kcenter.storage.guards import PARQUET_MARK
from spark_kcenter.storage.publish import Destination
from spark_kcenter.writing.parts import write_tables
from spark_kcenter.writing.table_formats import Csv


def destination_at(path):
    return Destination(path.name, Mounted.at(path), overwrite=True)


def test_a_parquet_file_is_replaced_only_if_its_footer_has_our_mark(tmp_path):
    path = tmp_path / "out.parquet"
    table = pa.table({"x": [1.0], "cluster": [0], "distance": [0.0]})
    pq.write_table(table.replace_schema_metadata({PARQUET_MARK: b"1"}), path)
    with destination_at(path).staged() as stage:
        stage.new.write_bytes(b"new")
    assert path.read_bytes() == b"new"

    # The mark among the rows is not a mark. Statistics would copy it to the footer.
    foreign = table.append_column("note", pa.array([PARQUET_MARK]))
    pq.write_table(foreign, path, compression="none", write_statistics=False)
    assert PARQUET_MARK in path.read_bytes()
    with pytest.raises(InputError, match=r"did not write out\.parquet"):
        destination_at(path)


def test_only_the_scratch_folders_of_dead_runs_on_this_host_are_deleted(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended_process:
        dead_pid = ended_process.pid
    live_pid = os.getppid()
    host = socket.gethostname()
    abandoned = f".out.partial-{host}-{dead_pid}"
    in_use = [f".out.partial-{host}-{live_pid}", f".out.partial-{host}-2-{dead_pid}"]
    for name in (abandoned, *in_use):
        (tmp_path / name / "new").mkdir(parents=True)

    with destination_at(tmp_path / "out").staged() as stage:
        (stage.new / "a.csv").write_bytes(b"x\n1\n")
    assert set(os.listdir(tmp_path)) == {"out", *in_use}


def test_the_driver_copies_only_from_files_that_it_reaches(tmp_path):
    destination = destination_at(tmp_path / "out.las")
    here = Mounted.at(tmp_path / "a.las")
    on_server = Mounted(here.path, server_runner=lambda work: work())
    assert destination.can_copy_from([here])
    assert not destination.can_copy_from([here, on_server])


def test_tasks_that_cannot_see_the_scratch_folder_say_so(tmp_path):
    def without_the_scratch_folder(_):
        (scratch,) = tmp_path.iterdir()
        shutil.rmtree(scratch)
        return pa.table({"x": [1]})

    engine = engine_for(None)
    tables = engine.parallelize([0]).map(without_the_scratch_folder)
    with pytest.raises(InputError, match=re.escape(f"the executors cannot see {tmp_path};")):
        write_tables(tables, engine, destination_at(tmp_path / "out"), Csv())
    assert os.listdir(tmp_path) == []
