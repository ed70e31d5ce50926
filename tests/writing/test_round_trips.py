"""Random tables of awkward values, thinned at a radius that drops nothing, come back equal.

Each is written and read back by its format's usual library, which shares no code with ours.
"""

import json
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import geopandas
import laspy
import numpy as np
import pandas as pd
import plyfile
import pyproj
import pytest
import shapely

ROWS = 40
TEXTS = [
    *("", " ", " padded ", "plain", "Zürich 😀", "a,b", "a;b", "a\tb", "two\nlines", "a\r\nb"),
    *('"', '""', '5" pipe', '"Big Pond" south of "Upper Weir"', '"Old mill', 'said, "no"', "\\"),
    *("=1+1", "@walker", "-", "-05:00", "NA", "null", "true", "007", "1.10", "1e5", "#tag"),
]
NUMERALS = [["007", "8"], ["1.1", "1.10"], ["3446,1", "3446,10"], [str(2**64 + 1), "-0", "+1", ""]]
JSON_VALUES = [
    [True, False, None],
    [2**62, 2**62 + 1, -1],
    [2**70, 0.1, -0.0, 1e300],
    [[], [1, 2], [1.5, None], ["1", "a"], [[True]]],
    [{}, {"a": 1}, {"b": {"c": ["é"]}, "a": None}],
    [1, "1", True, "true", None, "null", [1], "[1]", "\ud800"],
    TEXTS,
]


def drawn(random, values):
    return [values[at] for at in random.integers(len(values), size=ROWS)]


def places(random):
    """Distinct coordinates, of which no two are within the radius."""
    return random.permutation(ROWS) + 0.25


def text_table(random, path):
    columns = {f"c{at}": drawn(random, values) for at, values in enumerate([TEXTS] * 2 + NUMERALS)}
    frame = pd.DataFrame({"x": places(random), **columns})
    separator = "\t" if path.suffix == ".tsv" else ","
    frame[random.permutation(frame.columns)].to_csv(path, sep=separator, index=False)
    return lambda path: pd.read_csv(path, sep=separator, dtype=str, keep_default_na=False)


def json_table(random, path):
    columns = {f"c{at}": drawn(random, values) for at, values in enumerate(JSON_VALUES)}
    with path.open("w") as file:
        for row, x in enumerate(places(random)):
            present = {name: cells[row] for name, cells in columns.items() if random.random() < 0.9}
            print(json.dumps({"x": x, **present}), file=file)

    def read(path):
        """As text again, in which 1, 1.0 and true differ."""
        lines = path.read_text().rstrip("\n").split("\n")
        return pd.DataFrame([json.dumps(json.loads(line), sort_keys=True) for line in lines])

    return read


def typed_frame(random):
    columns = {
        "text": pd.array(drawn(random, [*TEXTS, None]), "string"),
        "long": pd.array(drawn(random, [2**60 + 1, None, -1]), "Int64"),
        "unsigned": np.array(drawn(random, [2**64 - 1, 0]), np.uint64),
        "single": np.array(drawn(random, [0.1, np.nan, -np.inf]), np.float32),
        "flag": pd.array(drawn(random, [True, False, None]), "boolean"),
        "size": pd.Categorical(drawn(random, ["S", "L", None]), ["S", "M", "L"], ordered=True),
        "when": pd.to_datetime(drawn(random, [1, 10**18 + 1]), utc=True).tz_convert("Asia/Tokyo"),
        "day": drawn(random, [date(1, 1, 1), date(9999, 12, 31), None]),
        "month": pd.PeriodIndex(drawn(random, ["2020-01", "1999-12"]), freq="M"),
        "wait": drawn(random, [timedelta(0), timedelta(-1, 5)]),
        "price": drawn(random, [Decimal("1.10"), Decimal("-12345678901234567890.01")]),
        "bytes": drawn(random, [b"", b"\0\xff", None]),
        "tags": drawn(random, [[], ["a", None], None]),
        "record": drawn(random, [{"a": "b", "c": True}, None]),
    }
    indexes = [
        pd.RangeIndex(ROWS),
        pd.RangeIndex(500, 500 - 3 * ROWS, -3),
        pd.RangeIndex(ROWS, name="line"),
        pd.Index(drawn(random, TEXTS), name="key"),
        pd.MultiIndex.from_arrays([range(ROWS), drawn(random, TEXTS)], names=["a", None]),
    ]
    return pd.DataFrame({"x": places(random), **columns}).set_axis(drawn(random, indexes)[0])


def parquet_table(random, path):
    typed_frame(random).to_parquet(path, row_group_size=17)
    return pd.read_parquet


def geoparquet_table(random, path):
    frame = typed_frame(random)
    points = shapely.points(frame["x"], random.random(ROWS))
    crs, encoding = drawn(random, [(32630, "WKB"), (4326, "geoarrow"), (None, "WKB")])[0]
    frame = geopandas.GeoDataFrame(frame, geometry=points, crs=crs)
    frame["zone"] = geopandas.GeoSeries(shapely.buffer(points, 1), frame.index, crs=3857)
    frame.to_parquet(path, geometry_encoding=encoding, write_covering_bbox=True)

    def read(path):
        frame = geopandas.read_parquet(path)
        return frame.to_wkb().assign(crs=f"{frame.crs} {frame['zone'].crs}")

    return read


def las_table(random, path):
    header = laspy.LasHeader(point_format=drawn(random, [1, 3, 6, 8])[0], version="1.4")
    header.scales = [0.001, 0.25, 1e-5]
    header.offsets = random.integers(-1000, 1000, 3)
    header.add_crs(pyproj.CRS(32630))
    header.add_extra_dim(laspy.ExtraBytesParams("normal", "3f4"))
    header.add_extra_dim(laspy.ExtraBytesParams("h", "i2", offsets=[5.0], scales=[0.1]))
    size = header.point_format.size
    records = np.frombuffer(bytearray(random.bytes(ROWS * size)), header.point_format.dtype())
    cloud = laspy.LasData(header, laspy.PackedPointRecord(records, header.point_format))
    cloud.x = places(random)
    cloud.withheld = np.zeros(ROWS, bool)
    cloud.write(path)

    def read(path):
        cloud = laspy.read(path)
        header = cloud.header
        description = f"{header.parse_crs()} {header.scales} {header.offsets} {header.maxs}"
        table = {"record": [each.tobytes() for each in cloud.points.array], "h": list(cloud["h"])}
        return pd.DataFrame(table).assign(description=description)

    return read


def ply_table(random, path):
    vertices = np.zeros(ROWS, [("x", "f8"), ("y", "f4"), ("z", "f4"), ("red", "u1"), ("near", "O")])
    vertices["x"] = places(random)
    vertices["y"] = random.random(ROWS)
    vertices["red"] = random.integers(256, size=ROWS)
    for row in range(ROWS):
        vertices["near"][row] = np.arange(row % 3 + 1, dtype="i4")
    element = plyfile.PlyElement.describe(vertices, "vertex")
    plyfile.PlyData([element], text=random.random() < 0.5, comments=["a"]).write(path)

    def read(path):
        cloud = plyfile.PlyData.read(path)
        return pd.DataFrame([cloud.header, *map(repr, cloud["vertex"].data.tolist())])

    return read


FORMATS = [
    pytest.param("csv", text_table, id="csv"),
    pytest.param("tsv", text_table, id="tsv"),
    pytest.param("jsonl", json_table, id="jsonl"),
    pytest.param("parquet", parquet_table, id="parquet"),
    pytest.param("parquet", geoparquet_table, id="geoparquet"),
]
CLOUDS = [
    pytest.param("las", las_table, id="las"),
    pytest.param("laz", las_table, id="laz"),
    pytest.param("ply", ply_table, id="ply"),
]


def check_round_trip(command, suffix, write_table, seed, *options):
    given = Path(f"given-{seed}.{suffix}").absolute()
    kept = Path(f"kept-{seed}.{suffix}").absolute()
    read = write_table(np.random.default_rng(seed), given)
    result = command(f"thin {given} --columns x --radius 0.5 --verbatim --output {kept}", *options)
    pd.testing.assert_frame_equal(read(kept), read(given), check_exact=True)
    assert "warning" not in result.err


@pytest.mark.parametrize(("suffix", "write_table"), FORMATS + CLOUDS)
def test_in_process(command, suffix, write_table):
    for seed in range(10):
        check_round_trip(command, suffix, write_table, seed)


@pytest.mark.spark
@pytest.mark.parametrize(("suffix", "write_table"), FORMATS + CLOUDS[:1])
def test_on_spark(command, suffix, write_table):
    check_round_trip(command, suffix, write_table, 10, "--master", "local[2]", "--partitions", 2)
