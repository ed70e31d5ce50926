"""What a file says of itself stays true of the rows that are kept: its index, CRS and scales."""

import json
import struct
from pathlib import Path

import geopandas
import laspy
import numpy as np
import pandas as pd
import plyfile
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

X = [0.0, 0.1, 5.0, 5.1]  # of which a radius of 1 keeps the first and the third


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(list("abcd"), name="key"),
        pd.RangeIndex(4, name="line"),
        pd.RangeIndex(4, name="x"),
        pd.RangeIndex(30, 10, -5),
    ],
)
def test_pandas_gets_the_kept_rows_of_its_frame(command, index):
    frame = pd.DataFrame({"x": X, "id": pd.array([2**60 + 1, 1, None, 2], "Int64")}, index)
    frame.attrs = {"unit": "m"}
    frame.to_parquet("a.parquet")
    command("thin a.parquet --radius 1 --output kept.parquet")
    kept = pd.read_parquet("kept.parquet")
    pd.testing.assert_frame_equal(kept, frame.iloc[[0, 2]], check_exact=True)
    assert kept.attrs == frame.attrs

    command("fit a.parquet -k 1 --algorithm gon --output m")
    command("assign m a.parquet --output labelled.parquet")
    labelled = pd.read_parquet("labelled.parquet")
    pd.testing.assert_frame_equal(labelled[["x", "id"]], frame, check_exact=True)


def test_an_index_that_only_counts_the_rows_makes_no_column(command):
    pd.DataFrame({0: X}).to_parquet("a.parquet")
    command("thin a.parquet --radius 1 --output kept.parquet")
    assert pq.read_schema("kept.parquet").pandas_metadata["index_columns"] == []
    pd.testing.assert_frame_equal(pd.read_parquet("kept.parquet"), pd.DataFrame({0: [0.0, 5.0]}))
    command("thin a.parquet --radius 1 --all-rows --output all.parquet")
    assert list(pd.read_parquet("all.parquet")) == ["0", "representative", "distance"]


def test_a_column_that_another_file_widens_opens_in_pandas(command):
    pd.DataFrame({"x": [0.0], "id": pd.array([None], "Int8")}).to_parquet("a.parquet")
    pd.DataFrame({"x": [5.0], "id": pd.array([2**60 + 1], "Int64")}).to_parquet("b.parquet")
    command("thin a.parquet b.parquet --radius 1 --output kept.parquet")
    assert pd.read_parquet("kept.parquet")["id"].tolist() == [pd.NA, 2**60 + 1]


def test_a_column_that_no_one_type_holds_is_named(command):
    pd.DataFrame({"x": [0.0], "id": [2**60 + 1]}).to_parquet("a.parquet")
    pd.DataFrame({"x": [5.0], "id": [0.5]}).to_parquet("b.parquet")
    line = "thin a.parquet b.parquet --columns x --radius 1 --output kept.parquet"
    assert "'id', and double cannot hold its values in a.parquet" in command(line, code=2).err
    assert not Path("kept.parquet").exists()


def save_geoparquet(path, crs, x=X):
    geopandas.GeoDataFrame(geometry=shapely.points(x, 0), crs=crs).to_parquet(path)


def save_geojson(path, crs):
    frame = geopandas.GeoDataFrame(geometry=shapely.points(X, 0), crs=crs)
    Path(path).write_text(frame.to_json(drop_id=True))


def save_las(path, crs=None, x=X, offset=0, version="1.4"):
    header = laspy.LasHeader(point_format=6 if version == "1.4" else 3, version=version)
    header.scales = [0.0001] * 3
    header.offsets = [offset, 0, 0]
    header.add_extra_dim(laspy.ExtraBytesParams("normal", "3f4"))
    header.add_extra_dim(laspy.ExtraBytesParams("h", "u1"))
    if crs is not None:
        header.add_crs(pyproj.CRS(crs))
    cloud = laspy.LasData(header)
    cloud.xyz = np.c_[x, np.zeros((len(x), 2))]
    cloud.normal = np.c_[x, x, x]
    cloud.write(path)


@pytest.mark.parametrize("output", ["kept.parquet", "parts"])
def test_geoparquet_keeps_its_crs_and_no_untrue_bounds(command, output):
    save_geoparquet("a.parquet", 4326)
    save_geoparquet("b.parquet", "OGC:CRS84", x=[90.0])
    assert "CRS" not in command(f"thin a.parquet b.parquet --radius 1 --output {output}").err
    kept = geopandas.read_parquet(output)
    assert (kept.crs.to_epsg(), kept.geometry.x.tolist()) == (4326, [0, 5, 90])
    description = json.loads(pq.read_table(output).schema.metadata[b"geo"])
    assert description["columns"]["geometry"].get("bbox", [0, 0, 90, 0]) == [0, 0, 90, 0]


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        ("parquet", save_geoparquet),
        ("geojson", save_geojson),
        ("las", save_las),
        ("las", lambda path, crs: save_las(path, crs, version="1.2")),
    ],
)
def test_files_in_different_systems_are_refused(command, suffix, save):
    a, b = f"a.{suffix}", f"b.{suffix}"
    save(a, 32630)
    save(b, 32631)
    for line in (
        f"thin {a} {b} --radius 1 --output kept.{suffix.replace('geojson', 'csv')}",
        f"fit {a} {b} -k 1",
        f"fit {a} --candidates {b} -k 1",
    ):
        assert f"{a} is in the CRS EPSG:32630, and {b} in EPSG:32631" in command(line, code=2).err
    assert "CRS, which is EPSG:32630" in command(f"thin {a} --radius 1 --output kept.csv").err

    command(f"fit {a} -k 1 --algorithm gon --output m")
    command(f"verify m {a}")
    for line in (f"assign m {b} --output labelled.csv", f"verify m {b}"):
        assert f"CRS EPSG:32630, and {b} in EPSG:32631" in command(line, code=2).err


@pytest.mark.parametrize(
    "name",
    ["epsg:4326", "urn:ogc:def:crs:OGC:1.3:CRS84", "http://www.opengis.net/def/crs/EPSG/0/4326"],
)
def test_geojson_names_a_system_in_several_ways(command, name):
    save_geoparquet("a.parquet", 4326)
    save_geojson("b.geojson", None)
    member = {"crs": {"type": "name", "properties": {"name": name}}}
    Path("b.geojson").write_text(json.dumps(json.loads(Path("b.geojson").read_text()) | member))
    command("fit b.geojson -k 1 --algorithm gon --output m")
    assert json.loads(Path("m/model.json").read_text())["crs"] == "EPSG:4326"
    command("verify m a.parquet")


def test_one_system_may_be_written_in_two_ways_or_left_out(command):
    save_las("a.las", 32630)
    save_las("b.las", 32630, version="1.2")
    save_las("c.las")
    assert "CRS" not in command("fit a.las b.las -k 1 --algorithm gon").err
    assert "taken to be in that of a.las" in command("fit c.las a.las -k 1 --algorithm gon").err
    for files in ("c.las a.las", "a.las c.las"):
        assert "that of a.las" in command(f"thin {files} --radius 1 --output {files[0]}c.las").err
        assert laspy.read(f"{files[0]}c.las").header.parse_crs().to_epsg() == 32630


@pytest.mark.parametrize("bounds_are_true", [True, False])
def test_tiles_too_far_apart_for_one_header_are_refused(command, bounds_are_true):
    save_las("a.las", x=[300_010], offset=300_000)
    save_las("b.las", x=[600_010], offset=600_000)
    if not bounds_are_true:
        with open("b.las", "r+b") as file:
            file.seek(179)  # where a header has the largest and the least x
            file.write(np.array([300_010.0] * 2).tobytes())
    assert "too far" in command("thin a.las b.las --radius 1 --output kept.las", code=2).err
    assert not Path("kept.las").exists()


def test_tiles_with_other_offsets_keep_their_coordinates(command):
    save_las("a.las", x=[1])
    save_las("b.las", x=[1001], offset=1000)
    command("thin a.las b.las --radius 1 --output kept.las")
    assert list(laspy.read("kept.las").x) == [1, 1001]


def test_a_table_has_all_of_a_clouds_dimensions(command):
    save_las("a.las")
    command("thin a.las --radius 1 --output kept.parquet")
    kept = pq.read_table("kept.parquet", columns=["normal", "h"])
    assert kept.to_pydict() == {"normal": [[0, 0, 0], [5, 5, 5]], "h": [0, 0]}


def test_a_big_endian_ply_with_lists_keeps_its_values(command):
    axes = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_big_endian 1.0\nelement vertex 1\n{axes}"
    header += "property list uchar short near\nend_header\n"
    Path("a.ply").write_bytes(header.encode() + struct.pack(">3fB2h", 1, 2, 3, 2, 4, 5))
    command("thin a.ply --radius 1 --output kept.ply")
    *xyz, near = plyfile.PlyData.read("kept.ply")["vertex"][0]
    assert [*xyz, *near] == [1, 2, 3, 4, 5]
    command("thin a.ply --radius 1 --output kept.jsonl")
    assert json.loads(Path("kept.jsonl").read_text()) == {"x": 1, "y": 2, "z": 3, "near": [4, 5]}


@pytest.mark.spark
def test_spark_gets_its_comments_and_intervals_back(command, spark):
    frame = spark.sql("SELECT 1.5D AS x, INTERVAL '14' MONTH AS age")
    frame.withMetadata("x", {"comment": "metres"}).write.parquet(str(Path("a").absolute()))
    command("thin a --columns x --radius 1 --output kept.parquet")
    kept = spark.read.parquet(str(Path("kept.parquet").absolute()))
    assert kept.schema["x"].metadata == {"comment": "metres"}
    assert kept.selectExpr("string(age)").first()[0] == "INTERVAL '14' MONTH"
