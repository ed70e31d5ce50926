"""DataFrames and Spark's data sources as input."""

import csv
import os
from decimal import Decimal

import numpy as np
import pyarrow.parquet as pq
import pytest
from pyspark.ml.linalg import Vectors
from pyspark.sql import functions

from spark_kcenter import InputError, KCenter, mrg, read_points
from tests.conftest import allow_warnings, spread_over
from tests.oracles import assert_exact, blobs, distances

POINTS = np.round(blobs(90, 3) * 4) / 4


@pytest.fixture(scope="module")
def frame(spark):
    rows = [(f"p{row}", *point) for row, point in enumerate(POINTS.tolist())]
    return spark.createDataFrame(rows, ["name", "x", "y", "z"])


def centers_in(folder):
    with open(f"{folder}/centers.csv") as stream:
        return list(csv.DictReader(stream))


def points_named_in(rows):
    return POINTS[[int(row["name"].removeprefix("p")) for row in rows]]


@pytest.mark.parametrize("name", ["Sepal.Length", "a`b", "a b", "_number"])
@pytest.mark.slow
def test_any_column_name(frame, name):
    renamed = frame.toDF("name", name, "y", "z")
    model = KCenter(k=3, featuresCols=[name, "y", "z"], predictionCol="the.label").fit(renamed)
    labels = [row[-1] for row in model.transform(renamed).collect()]
    assert labels == distances(POINTS, model.clusterCenters()).argmin(axis=1).tolist()
    rows = model.centerRows(renamed).collect()
    expected = [[*center, cluster] for cluster, center in enumerate(model.clusterCenters())]
    assert [list(row[1:]) for row in rows] == expected


@pytest.mark.classic
def test_the_fallback_to_public_spark_calls_gives_the_same_result(spark, monkeypatch, random):
    from spark_kcenter.runtime import arrow_rdd

    points = random.random((500, 4))
    rows = spark.createDataFrame(points.tolist())
    assert arrow_rdd.direct(rows) is not None
    direct = mrg(rows, 7)
    monkeypatch.setattr(arrow_rdd, "direct", lambda *_: None)
    assert mrg(rows, 7).center_rows.tolist() == direct.center_rows.tolist()
    assert_exact(direct, points)


@pytest.mark.classic
def test_transform_without_arrow_functions(frame, monkeypatch):
    model = KCenter(k=3, featuresCols=["x", "y", "z"], distanceCol="d").fit(frame)
    expected = model.transform(frame).collect()
    monkeypatch.delattr(functions, "arrow_udf", raising=False)
    assert model.transform(frame).collect() == expected


@pytest.mark.parametrize(
    ("data_type", "values"),
    [
        ("double", [-0.0, 0.1, 7.0]),
        ("float", [0.1, 0.2, 7.0]),
        ("decimal(30,20)", [Decimal("0.12345678901234567891"), Decimal(1), Decimal(7)]),
        ("long", [2**60 + 1, 3, -(2**60)]),
        ("string", [" 1.5", "1,234.5", "-7"]),
        ("array<boolean>", [[True, False], [False, False], [True, True]]),
    ],
)
@pytest.mark.slow
@allow_warnings("skipped 1 bad row", "would be rounded")
def test_center_rows_finds_values_of_any_type(spark, data_type, values):
    rows = spark.createDataFrame(list(enumerate([*values, None])), f"id int, v {data_type}")
    model = KCenter(k=3, featuresCols=["v"], skipBadRows=True).fit(rows)
    found = [row.id for row in model.centerRows(rows).collect()]
    assert found == model.summary.result.center_rows.tolist()
    assert sorted(found) == [0, 1, 2]


def test_partitions_cut_a_frame_as_they_cut_a_file(spark, tmp_path, random):
    points = random.random((9000, 40))
    np.save(tmp_path / "points.npy", points)
    expected = mrg(read_points(spark, tmp_path / "points.npy"), 9, partitions=5)
    result = mrg(spread_over(spark, points, 2), 9, partitions=5)
    assert result.center_rows.tolist() == expected.center_rows.tolist()


def test_empty_partitions(spark):
    rows = spark.range(0, 60, 1, 6).where("id BETWEEN 10 AND 19 OR id BETWEEN 30 AND 39")
    result = mrg(rows.selectExpr("id AS x"), 2)
    assert (result.center_rows.tolist(), result.radius, result.n) == ([0, 19], 9, 20)


def test_orc(command, frame):
    frame.write.orc(os.path.abspath("t"))
    facts = command("fit t --input-format orc -k 3 --outliers 2 --output m --json").json
    centers = centers_in("m")
    expected = points_named_in(centers)
    assert [[float(row[axis]) for axis in "xyz"] for row in centers] == expected.tolist()
    assert facts["radius"] == pytest.approx(np.sort(distances(POINTS, expected).min(axis=1))[-3])
    assert command("verify m t --input-format orc --json").json["verified"]
    command("assign m t --input-format orc --output out.parquet")
    assert pq.read_table("out.parquet").column_names == [*frame.columns, "cluster", "distance"]
    assert "inside the input" in command("assign m t --input-format orc --output t/o", code=2).err


def test_libsvm(command, spark, tmp_path):
    (tmp_path / "a.txt").write_text("1 1:1 3:2\n0 2:5\n1 1:1.5 3:2\n")
    (tmp_path / "narrow.txt").write_text("0 2:4\n")
    facts = command("fit a.txt --input-format libsvm -k 2 --output m --json").json
    assert (facts["d"], facts["radius"], facts["left_out_columns"]) == (3, 0.5, ["label"])
    assert [row["features"] for row in centers_in("m")] == ["[1.0, 0.0, 2.0]", "[0.0, 5.0, 0.0]"]
    command("assign m narrow.txt --input-format libsvm --output out")
    (row,) = spark.read.parquet(os.path.abspath("out")).collect()
    assert tuple(row) == (0, Vectors.sparse(3, {1: 4}), 1, 1)


def test_a_catalog_table_and_a_view_whose_order_varies(command, spark, frame):
    frame.write.mode("overwrite").saveAsTable("towns")
    unseeded_random = functions.expr("reflect('java.lang.Math', 'random')")
    spark.table("towns").orderBy(unseeded_random).createOrReplaceTempView("mixed")
    for name in ("towns", "mixed"):
        facts = command(f"fit {name} --input-format table -k 3 --output {name} --json").json
        centers = points_named_in(centers_in(name))
        assert facts["radius"] == pytest.approx(distances(POINTS, centers).min(axis=1).max())
    assert mrg(read_points(spark, "towns", input_format="table"), 3).n == 90


@pytest.mark.spark
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.csv --input-format nonsense", "add its jars"),
        ("a.csv --input-format orc", "Spark cannot read a.csv as orc"),
        ("absent --input-format table", "Hive metastore"),
        ("a.csv --input-format csv", "--header 1 or 0"),
        ("a.csv --input-format orc --sheet s", "--sheet has no meaning"),
    ],
)
def test_what_a_data_source_cannot_read(command, tmp_path, line, message):
    (tmp_path / "a.csv").write_text("x\n1\n")
    error = command(f"fit {line} -k 1", code=2).err
    assert message in error
    assert error.count("\n") == 1


def test_a_list_of_vectors_is_used_or_named(spark):
    def frame_of(*counts):
        rows = [(i, [Vectors.dense(3.0 * i, 4.0 * i)] * count) for i, count in enumerate(counts)]
        return spark.createDataFrame(rows, ["id", "vectors"])

    assert mrg(frame_of(1, 1), 1).radius == 5
    for counts in ((1, 2), (2, 2)):
        with pytest.raises(InputError, match="column 'vectors'"):
            mrg(frame_of(*counts), 1)
    with pytest.raises(InputError, match="column 'v' looks like the points"):
        mrg(spark.createDataFrame([(1.5, "[1.5, 2]")], ["n", "v"]), 1)


def test_the_names_of_features_tell_the_latitude(spark):
    rows = spark.createDataFrame([(10.0, 60.0), (20.0, 60.0)], ["long", "lat"])
    estimator = KCenter(k=1, metric="haversine", featuresCols=["long", "lat"], distanceCol="km")
    model = estimator.fit(rows)
    assert model.trainingRadius == pytest.approx(555.45, abs=0.01)
    kilometres = [row.km for row in model.transform(rows).collect()]
    assert kilometres == pytest.approx([0, 555.45], abs=0.01)
    assert model.centerRows(rows).first().long == 10
