"""Input and output by path and by URI, on Spark. `scripts/test -m storage` runs the URIs."""

import csv
import hashlib
import io
import itertools
import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from spark_kcenter import InputError, KCenter, KCenterModel, gon, mrg, read_points
from spark_kcenter.storage import locate
from spark_kcenter.storage.hadoop import HadoopLocation
from spark_kcenter.storage.publish import Destination
from tests.conftest import ROOT, allow_tiny_inputs, jobs_of
from tests.oracles import assert_exact, distances
from tests.servers import free_port

pytestmark = pytest.mark.spark

TOWNS = "name,lat,lon\nZürich,47.4,8.5\nOslo,59.9,10.8\nBern,46.9,7.4\n"


def parquet(table, **options):
    stream = io.BytesIO()
    pq.write_table(table, stream, **options)
    return stream.getvalue()


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


@pytest.fixture(scope="module")
def reference_fit(spark, tmp_path_factory):
    """Points, and their checked fit from a local .npy file, for all places to compare with."""
    points = np.random.default_rng(20160411).random((12_000, 2))
    path = tmp_path_factory.mktemp("reference") / "points.npy"
    np.save(path, points)
    result = mrg(read_points(spark, path), 20, partitions=3)
    assert_exact(result, points)
    return points, result


def test_neither_format_nor_place_changes_the_centers(spark, place, reference_fit):
    points, expected = reference_fit
    text = "x,y\n" + "".join(f"{x!r},{y!r}\n" for x, y in points.tolist())
    table = pa.table(list(points.T), names=["x", "y"])
    for content in (text, text.encode("utf-16"), parquet(table, row_group_size=700)):
        result = mrg(read_points(spark, place.save(content, "points")), 20, partitions=3)
        assert result.center_rows.tolist() == expected.center_rows.tolist()


def test_fit_assign_and_verify_from_place_to_place(command, place):
    towns = place.save(TOWNS.encode("cp1252"))
    built = place.save("lat,lon\n60,11\n", "built.csv")
    fit = f"fit {towns} -k 1 --metric haversine --initial-centers {built} --output {place / 'm'}"
    summary = command(f"{fit} --json").json
    assert json.loads(place.read("m/summary.json")) == summary
    assert [row["name"] for row in rows_of(place.read("m/centers.csv"))] == ["Bern"]
    assert "Bern" in place.read("m/report.html").decode()
    assert command(f"verify {place / 'm'} {towns} --json").json["verified"]
    command(f"assign {place / 'm'} {towns} --output {place / 'out.csv'}")
    labelled = [(row["name"], row["cluster"]) for row in rows_of(place.read("out.csv"))]
    assert labelled == [("Zürich", "0"), ("Oslo", "1"), ("Bern", "0")]
    assert not [name for name in place.files() if "partial" in name]


@pytest.mark.parametrize("output", ["parts", "one.parquet", "one.csv"])
def test_executors_write_parts_and_overwrite_keeps_its_guards(command, place, output):
    generate = f"generate unif -n 900 --partitions 3 --master local --output {place / output}"
    command(generate)
    assert "--overwrite" in command(generate, code=2).err
    command(f"{generate} --seed 1 --overwrite")
    read = pa.csv.read_csv if output.endswith("csv") else pq.read_table
    names = [name for name in place.files() if name.startswith(output) and "json" not in name]
    assert len(names) == (3 if output == "parts" else 1)
    command("generate unif -n 900 --seed 1 --output expected.parquet")
    written = pa.concat_tables(read(pa.BufferReader(place.read(name))) for name in names)
    assert written.equals(pq.read_table("expected.parquet"))

    foreign = "parts/mine.txt" if output == "parts" else output
    if place.kind == "path":
        (place.location / foreign).delete()  # or it would keep its attributes
    place.save("x,cluster,distance\r\n", foreign)
    assert "did not write" in command(f"{generate} --overwrite", code=2).err
    assert place.read(foreign) == b"x,cluster,distance\r\n"


def test_output_never_replaces_what_is_read(command, place):
    place.save(TOWNS, "in/a.csv")
    command(f"fit {place / 'in'} -k 1 --algorithm gon --output {place / 'm'}")
    for output, message in (
        ("in", "replace the input"),
        ("in/out", "inside the input"),
        ("m", "replace the model"),
    ):
        line = f"assign {place / 'm'} {place / 'in'} --overwrite --output {place / output}"
        assert message in command(line, code=2).err


@pytest.fixture(scope="module")
def two_rows(spark):
    return spark.createDataFrame([([0.0],), ([9.0],)], "features array<double>")


@pytest.fixture(scope="module")
def models_by_k(two_rows):
    return {k: KCenter(k=k).fit(two_rows) for k in (1, 2)}


def test_a_saved_model_by_uri(store, models_by_k):
    for k, model in models_by_k.items():
        model.write().overwrite().save(store / "model")
        assert len(KCenterModel.load(store / "model").clusterCenters()) == k


def test_initial_centers_by_uri(store, two_rows):
    initial_centers = store.save("0\n", "initial.csv")
    assert mrg(two_rows, 1, initial_centers=initial_centers).center_rows.tolist() == [1]


class Killed(BaseException):
    """Stands for the death of the process, which no `except Exception` can catch."""


@contextmanager
def killed_after(allowed_changes, monkeypatch):
    """Expect the block to die at its next change to a store, once it has made this many.

    Every later change fails too, as a dead process cleans nothing up.
    """
    changes = itertools.count(1)

    def dying(method):
        def call(*arguments):
            if next(changes) > allowed_changes:
                raise Killed
            return method(*arguments)

        return call

    with monkeypatch.context() as patch:
        for name in ("create", "rename", "delete"):
            patch.setattr(HadoopLocation, name, dying(getattr(HadoopLocation, name)))
        with pytest.raises(Killed):
            yield


def publish_two_files(store, value, overwrite):
    with Destination("out", store.location / "out", overwrite=overwrite).staged() as stage:
        for name in ("a.csv", "b.csv"):
            (stage.new / name).write_bytes(f"x\n{value}\n".encode())


def published_value(store):
    """Return the value in both files of a whole output, or None if readers refuse the folder."""
    try:
        centers = gon(read_points(store.spark, store / "out"), 2).centers.tolist()
    except InputError as error:
        refusal = str(error)
    else:
        assert store.files("out") == ["_spark_kcenter.json", "a.csv", "b.csv"]
        [[value]] = centers  # A mix of old and new files would give two centers.
        return value
    assert "unfinished" in refusal or "no such file" in refusal
    return None


@pytest.mark.classic
@allow_tiny_inputs
def test_output_is_whole_or_recognizably_absent_wherever_its_writer_dies(store, monkeypatch):
    old, new = 1, 2
    changes_before_publishing = 4  # Writing and deleting the probe, and writing the two files.
    publish_two_files(store, old, overwrite=False)
    outcomes = set()
    for allowed_changes in itertools.count(changes_before_publishing):
        with killed_after(allowed_changes, monkeypatch):
            publish_two_files(store, new, overwrite=True)
        value = published_value(store)
        outcomes.add(value)
        if value == new:
            break
        if value is None:
            publish_two_files(store, old, overwrite=False)
    assert outcomes == {old, None, new}


def publish_csv(store, content):
    with Destination("out.csv", store.location / "out.csv", overwrite=True).staged() as stage:
        stage.new.write_bytes(content)


@pytest.mark.classic
def test_a_csv_stays_ours_if_its_writer_dies_after_marking_the_next(store, monkeypatch):
    publish_csv(store, b"old\n")
    changes_up_to_the_mark = 4  # Writing and deleting the probe, and writing the file and its mark.
    with killed_after(changes_up_to_the_mark, monkeypatch):
        publish_csv(store, b"new\n")
    assert store.read("out.csv") == b"old\n"
    publish_csv(store, b"new\n")
    marks = [name for name in store.files() if name.endswith(".spark_kcenter")]
    assert (store.read("out.csv"), len(marks)) == (b"new\n", 1)


def test_a_csv_with_the_mark_of_an_earlier_release_is_ours(store):
    store.save(b"old\n", "out.csv")
    digest = hashlib.sha256(b"old\n").hexdigest()
    store.save(f"4 {digest}\n", ".out.csv.spark_kcenter")
    publish_csv(store, b"new\n")
    assert store.read("out.csv") == b"new\n"
    assert ".out.csv.spark_kcenter" not in store.files()


@pytest.mark.classic
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_many_files_take_no_job_each(spark, store, suffix):
    def save(row):
        content = f"x\n{row}\n" if suffix == "csv" else parquet(pa.table({"x": [row]}))
        store.save(content, f"{row:02}.{suffix}")

    store.location.each(save, range(40))  # Concurrently, as each write waits for the store.
    with jobs_of(spark) as jobs:
        result = mrg(read_points(spark, store.name), 2)
    assert (result.center_rows.tolist(), result.radius) == ([0, 39], 19)
    assert len(jobs) <= 4


def test_a_file_that_changes_after_it_was_listed(spark, store):
    source = read_points(spark, store.save("x\n1\n2\n"))
    store.save("x\n1\n2\n3\n")
    with pytest.raises(InputError, match="changed during the run"):
        mrg(source, 1)


def test_a_file_system_set_up_on_the_session(spark, tmp_path):
    (tmp_path / "a.csv").write_text("x\n1\n5\n")
    spark.conf.set("fs.viewfs.mounttable.session.link./data", tmp_path.as_uri())
    assert mrg(read_points(spark, "viewfs://session/data"), 1).radius == 4


@pytest.mark.storage
@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("hdfs://127.0.0.1:{port}/a", "cannot reach .*check that the store is up"),
        ("s3a://down/a", "cannot reach .*check that the store is up"),
        ("s3a://no-such-bucket/a", "no bucket .*create it"),
        ("nowhere://host/a", "no connector .*spark.jars"),
    ],
)
def test_a_store_that_cannot_serve_is_one_line_at_once(command, spark, monkeypatch, uri, message):
    spark.conf.set("fs.s3a.bucket.down.endpoint", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr("spark_kcenter.cli.commands.fitting", None)  # the work must not begin
    Path("a.csv").write_text("1\n")
    uri = uri.format(port=free_port())
    for line in (f"fit {uri} -k 1", f"fit a.csv -k 1 --output {uri}"):
        assert re.fullmatch(f"error: .*{message}.*\n", command(line, code=2).err)


@pytest.mark.storage
@pytest.mark.classic
def test_a_denied_write(stores, tmp_path):
    (tmp_path / "a.csv").write_text("1\n")
    fit = ["fit", tmp_path / "a.csv", "-k", "1", "--output", f"{stores['hdfs']}/denied/out"]
    stranger = os.environ | {"HADOOP_USER_NAME": "stranger"}
    done = subprocess.run(
        [sys.executable, "-m", "spark_kcenter", *fit], env=stranger, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith("error: permission is denied for hdfs://")


@pytest.mark.storage
@pytest.mark.classic
def test_executors_of_their_own_read_one_store_and_write_the_other(spark, stores, tmp_path, random):
    """On a cluster the workers cannot call the driver's JVM, and start one that ends with them."""
    points = random.random((40_000, 3))
    source = f"{stores['s3']}/apart/p.parquet"
    output = f"{stores['hdfs']}/apart/labelled"
    model = KCenter(k=3).fit(
        spark.createDataFrame([(p,) for p in points[:3].tolist()], ["features"])
    )
    model.save(str(tmp_path / "model"))
    locate(source, spark).write_bytes(parquet(pa.table({"features": list(points)})))
    # The connector comes by --jars here, which is not on the executors' own class path.
    settings = {name: value for name, value in stores["settings"].items() if "Class" not in name}
    jars = Path(stores["settings"]["spark.driver.extraClassPath"]).parent.glob("*.jar")
    submit = [
        ROOT / "scripts" / "submit",
        "--master",
        "local-cluster[1,2,1024]",
        "--jars",
        ",".join(map(str, jars)),
    ]
    # The second JVM inherits this limit, and must not ask for the executor's ports.
    jmx = "-Dcom.sun.management.jmxremote"
    settings["spark.executor.pyspark.memory"] = "3g"
    settings["spark.executor.extraJavaOptions"] = (
        f"{jmx}.host=127.0.0.1 {jmx}.port={free_port()} {jmx}.authenticate=false {jmx}.ssl=false"
    )
    settings["spark.executorEnv.JAVA_TOOL_OPTIONS"] = (
        f"-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=127.0.0.1:{free_port()}"
    )
    submit += [f"--conf={name}={value}" for name, value in settings.items()]
    environment = os.environ | {
        "SPARK_HOME": str(Path(sys.modules["pyspark"].__file__).parent),
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_SCALA_VERSION": "2.13",
    }
    job = ["assign", tmp_path / "model", source, "--output", output]
    done = subprocess.run([*submit, *job], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Spark's own readers and writers" not in done.stdout
    labelled = spark.read.parquet(output).toPandas()
    table = distances(np.stack(labelled.features), model.clusterCenters())
    assert (len(labelled), labelled.cluster.tolist()) == (40_000, table.argmin(axis=1).tolist())


@pytest.mark.parametrize("failing", ["overview_of", "fetch_rows", "report_html"])
def test_a_failing_report_leaves_the_model(command, monkeypatch, failing):
    Path("towns.csv").write_text(TOWNS)
    monkeypatch.setattr(f"spark_kcenter.report.folder.{failing}", lambda *_: 1 / 0)
    error = command("fit towns.csv -k 2 --metric haversine --algorithm gon --output m", code=1).err
    assert error.startswith("error: m has the model and summary.json, but no report: Zero")
    assert command("verify m towns.csv --json").json["verified"]


def test_a_model_that_cannot_be_published_is_kept_elsewhere(command, monkeypatch, tmp_path):
    def someone_takes_the_place(*_):
        Path("m").write_text("theirs")
        return ""

    Path("towns.csv").write_text(TOWNS)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("spark_kcenter.report.folder.report_html", someone_takes_the_place)
    kept = command("fit towns.csv -k 2 --algorithm gon --output m", code=1).err.split()[-1]
    assert command(f"verify {kept} towns.csv --json").json["verified"]
    assert Path("m").read_text() == "theirs"


@pytest.mark.classic
@pytest.mark.slow
def test_output_needs_no_more_of_the_driver_than_the_fit(tmp_path, random):
    points = random.random((8000, 768), np.float32)
    pq.write_table(pa.table(list(points.T), names=list(map(str, range(768)))), tmp_path / "a")
    line = "fit a -k 3 --partitions 4 --output m --conf spark.driver.maxResultSize=2m"
    subprocess.run([sys.executable, "-m", "spark_kcenter", *line.split()], cwd=tmp_path, check=True)
    assert len(rows_of((tmp_path / "m" / "centers.csv").read_bytes())) == 3
    assert (tmp_path / "m" / "report.html").exists()


def test_geojson_has_no_nan_at_any_depth(command):
    table = pa.table({"lat": [1.0], "lon": [2.0], "l": [[np.nan, 1]], "s": [{"x": np.inf}]})
    pq.write_table(table, "a.parquet")
    command("fit a.parquet -k 1 --metric haversine --algorithm gon --output m")
    found = json.loads(Path("m/centers.geojson").read_text())["features"][0]["properties"]
    assert (found["l"], found["s"]) == ([None, 1], {"x": None})
