"""The JVM beside an executor, and what is sent to it. test_storage.py runs it on a cluster."""

import pickle
import sys
from pathlib import Path

import pytest

from spark_kcenter.errors import JobError
from spark_kcenter.storage import locate
from spark_kcenter.storage.hadoop import sidecar
from spark_kcenter.storage.hadoop.client import client_for
from spark_kcenter.storage.hadoop.settings import SessionSettings


@pytest.mark.skipif(sys.platform != "linux", reason="the processes are described as in /proc")
def test_java_is_found_as_process_1_and_a_failed_start_is_not_taken_for_a_running_jvm(
    monkeypatch, tmp_path
):
    java = tmp_path / "java"
    java.write_text("#!/bin/sh\necho Could not reserve enough space\n")
    java.chmod(0o755)
    processes = {  # as in a container
        "/proc/7/stat": "7 (python) S 1 7",
        "/proc/7/cmdline": "python\0-m\0pyspark.daemon\0",
        "/proc/1/stat": "1 (java) S 0 1",
        "/proc/1/cmdline": f"{java}\0Executor\0",
    }
    monkeypatch.setattr("os.getppid", lambda: 7)
    monkeypatch.setattr("pyspark.SparkFiles.getRootDirectory", lambda: str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", lambda path: processes[str(path)])
        patch.setattr(Path, "read_bytes", lambda path: processes[str(path)].encode())
        for _ in range(2):
            with pytest.raises(JobError, match=r"cannot start .*\(Could not reserve enough space"):
                sidecar.sidecar_address("someone")


@pytest.mark.classic
def test_tasks_get_the_keys_of_stores_and_no_other_secret(spark):
    jvm = spark.sparkContext._jvm
    hadoop = jvm.org.apache.hadoop
    credentials = hadoop.security.Credentials()
    credentials.addSecretKey(hadoop.io.Text("cookie"), b"the cookie")
    for kind in ("A_STORE", "YARN_AM_RM_TOKEN"):
        name = hadoop.io.Text(kind)
        credentials.addToken(name, hadoop.security.token.Token(b"id", kind.encode(), name, name))
    hadoop.security.UserGroupInformation.getCurrentUser().addCredentials(credentials)
    session = spark.newSession()
    session.conf.set("spark.ssl.keyPassword", "the password")
    session.conf.set("fs.s3a.bucket.any.secret.key", "the key")

    settings = SessionSettings.of(session)
    sent = pickle.dumps(settings) + settings.xml()
    assert b"the key" in sent
    assert b"A_STORE" in sent
    py4j_secret = spark.sparkContext._gateway.gateway_parameters.auth_token.encode()
    for secret in (py4j_secret, b"the cookie", b"the password", b"YARN_AM_RM_TOKEN"):
        assert secret not in sent


@pytest.mark.spark
@pytest.mark.storage
def test_tasks_write_as_the_user_that_spark_writes_as(spark, stores, tmp_path):
    folder = locate(f"{stores['hdfs']}/{tmp_path.name}", spark)
    spark.range(1).write.parquet(f"{folder}/theirs")
    (folder / "ours").write_bytes(b"")

    def owners():
        client = client_for(folder.settings)
        statuses = client.file_system(folder.root.path).listStatus(client.path(folder.path))
        return [status.getOwner() for status in statuses]

    assert folder.run(owners) == [folder.settings.user] * 2
