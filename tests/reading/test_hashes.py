"""Hashes of 64 bits are read whole from every source, and measured by their bits."""

import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_kcenter import InputError, KCenterWarning, Result, gon, mrg, sklearn, thin
from tests.thinning.plain import plain_loop

PACKED = {"metric": "hamming", "packed_bits": True}
FLAGS = "--metric hamming --packed-bits"
RADIUS = 3 / 64


def some_hashes():
    """Random ones, each followed by two that differ in its low bits, which a float would lose."""
    first = np.random.default_rng(5).integers(2**64, size=12, dtype=np.uint64)
    first[:3] = [2**63 + 2**62, 0, 2**63]
    return (first[:, None] ^ np.uint64([0, 5, 255])).ravel()


HASHES = some_hashes()
BITS = np.array([[int(bit) for bit in f"{value:064b}"] for value in HASHES.tolist()])
EXPECTED = plain_loop(BITS, RADIUS, "hamming").tolist()
HEX = [f"{value:016x}" for value in HASHES.tolist()]
both_signs = pytest.mark.parametrize("hashes", [HASHES, HASHES.view(np.int64)], ids=["u", "signed"])


def photos(hashes):
    n = len(hashes)
    return {"file": [f"{i}.jpg" for i in range(n)], "width": [640] * n, "phash": hashes}


IN_MEMORY = {
    "array": lambda hashes: hashes,
    "big-endian column": lambda hashes: hashes.astype(hashes.dtype.newbyteorder(">"))[:, None],
    "list": lambda hashes: hashes.tolist(),
    "lists": lambda hashes: hashes[:, None].tolist(),
    "objects": lambda hashes: hashes.astype(object),
    "series": pd.Series,
    "pandas": lambda hashes: pd.DataFrame(photos(hashes)),
    "pandas objects": lambda hashes: pd.DataFrame(photos(hashes.astype(object))),
    "polars": lambda hashes: pl.DataFrame(photos(hashes)),
    "arrow": lambda hashes: pa.table(photos(hashes)),
    "arrow lists": lambda hashes: pa.table({"words": list(hashes[:, None])}),
    "decimals": lambda hashes: pa.table(photos([Decimal(value) for value in hashes.tolist()])),
}
FILES = {
    "h.csv": lambda hashes, name: pd.DataFrame(photos(hashes)).to_csv(name, index=False),
    "h.txt": lambda hashes, name: Path(name).write_text("\n".join(map(str, hashes))),
    "h.jsonl": lambda hashes, name: Path(name).write_text(
        "\n".join(json.dumps({"id": 1, "h": value}) for value in hashes.tolist())
    ),
    "lists.jsonl": lambda hashes, name: Path(name).write_text(
        "\n".join(json.dumps({"h": [value]}) for value in hashes.tolist())
    ),
    "h.parquet": lambda hashes, name: pq.write_table(pa.table(photos(hashes)), name),
    "h.npy": lambda hashes, name: np.save(name, hashes),
    "h.npz": lambda hashes, name: np.savez(name, hashes=hashes),
}


@both_signs
@pytest.mark.parametrize("way", IN_MEMORY)
def test_in_memory(way, hashes, tmp_path):
    points = IN_MEMORY[way](hashes)
    assert thin(points, RADIUS, **PACKED).representatives.tolist() == EXPECTED
    of_bits = gon(BITS, 20, metric="hamming")
    gon(points, 20, **PACKED).save(tmp_path / "model")
    loaded = Result.load(tmp_path / "model")
    assert loaded.radius == of_bits.radius
    assert loaded.predict(points).tolist() == of_bits.predict(BITS).tolist()
    with pytest.raises(InputError, match="--packed-bits"):
        thin(points, RADIUS, metric="hamming")


@both_signs
@pytest.mark.parametrize("name", FILES)
def test_in_files(name, hashes, command):
    FILES[name](hashes, name)
    command(f"thin {name} {FLAGS} --radius {RADIUS} --all-rows --output all.parquet")
    assert pq.read_table("all.parquet")["representative"].to_pylist() == EXPECTED

    assert "warning" not in command(f"fit {name} {FLAGS} -k 20 --algorithm gon --output model").err
    assert command(f"verify model {name} --json").json["verified"]
    command(f"assign model {name} --output labels.parquet")
    clusters = gon(BITS, 20, metric="hamming").predict(BITS)
    assert pq.read_table("labels.parquet")["cluster"].to_pylist() == clusters.tolist()


def test_several_words_initial_centers_and_scikit_learn():
    words = HASHES.reshape(-1, 2)
    bits = BITS.reshape(-1, 128)
    expected = gon(bits[1:], 3, metric="jaccard", initial_centers=bits[:1])
    result = gon(words[1:], 3, metric="jaccard", packed_bits=True, initial_centers=words[:1])
    assert (result.center_rows.tolist(), result.radius) == (
        expected.center_rows.tolist(),
        expected.radius,
    )
    fitted = sklearn.KCenter(20, **PACKED).fit(HASHES[:, None])
    assert fitted.labels_.tolist() == gon(BITS, 20, metric="hamming").predict(BITS).tolist()


def test_bytes_in_wider_integers_stay_bytes():
    packed = np.packbits(BITS, axis=1).astype(np.int64)
    for points in (packed, pd.DataFrame(packed), packed.tolist()):
        assert thin(points, RADIUS, **PACKED).representatives.tolist() == EXPECTED


@pytest.mark.parametrize("cell", [None, "", "1.5", "1e19", str(2**64), str(-(2**63) - 1)])
def test_a_cell_that_is_no_hash_is_a_bad_row(cell):
    table = pa.table({"h": [str(2**64 - 1), cell, "-1", "+7"]})
    with pytest.raises(InputError, match=r"row 1 .*column 'h'"):
        thin(table, 0, columns="h", **PACKED)
    with pytest.warns(KCenterWarning, match="skipped 1"):
        result = thin(table, 0, columns="h", skip_bad_rows=True, **PACKED)
    assert result.representatives.tolist() == [0, -1, 0, 3]


def test_hashes_that_are_rounded_or_measured_as_numbers():
    with pytest.raises(InputError, match="64-bit integers"):
        thin(HASHES.astype(float), RADIUS, **PACKED)
    with pytest.warns(KCenterWarning, match="--metric hamming --packed-bits"):
        thin(HASHES, 3)


@pytest.mark.parametrize("flags", ["--metric hamming", FLAGS])
@pytest.mark.parametrize("has_header", [False, True])
def test_hexadecimal_hashes(flags, has_header, command):
    if has_header:
        pd.DataFrame(photos(HEX)).to_csv("h.csv", index=False)
    else:
        Path("h.csv").write_text("\n".join(HEX))
    ran = command(f"thin h.csv {flags} --radius {RADIUS} --all-rows --output all.parquet")
    assert pq.read_table("all.parquet")["representative"].to_pylist() == EXPECTED
    assert "warning" not in ran.err


@pytest.mark.parametrize("after", ["", " a.jpg", ",a.jpg"])
@pytest.mark.parametrize("position", [0, 1, 9])
def test_a_hash_that_looks_like_a_number_makes_no_header(position, after, command):
    lines = HEX[9::3]
    lines.insert(position, "20198e6257187281")
    Path("h.txt").write_text("".join(f"{line}{after}\n" for line in lines))
    facts = command("thin h.txt --metric hamming --radius 0 --output kept.csv --json").json
    assert (facts["n"], facts["count"], facts["warnings"]) == (10, 10, [])


def test_a_column_that_may_be_the_hash_is_asked_about_and_a_digest_is_not():
    sizes = {"width": [640, 800] * 18, "height": [480, 480, 600] * 12}
    unpadded = [text.lstrip("0") for text in HEX]
    for name, cells in [("signature", HEX), ("signature", HASHES), ("phash", unpadded)]:
        with pytest.raises(InputError, match=f"hashes in '{name}'"):
            gon(pa.table({name: cells, **sizes}), 2, metric="hamming")
    assert gon(pa.table({"md5": HEX, **sizes}), 2, metric="hamming").columns == ("width", "height")


SPARK_COLUMNS = {
    "long": HASHES.view(np.int64).tolist(),
    "decimal(20,0)": [Decimal(value) for value in HASHES.tolist()],
    "array<long>": HASHES.view(np.int64)[:, None].tolist(),
    "string": HEX,
}


def frame_of(spark, spark_type, more=()):
    rows = [(at, 640, cell) for at, cell in enumerate([*SPARK_COLUMNS[spark_type], *more])]
    return spark.createDataFrame(rows, f"id long, width int, phash {spark_type}").coalesce(1)


@pytest.mark.parametrize("spark_type", ["long", "string"])
def test_a_dataframe_is_thinned(spark_type, spark):
    result = thin(frame_of(spark, spark_type), RADIUS, **PACKED)
    assert [row.representative for row in result.representatives.collect()] == EXPECTED


@pytest.mark.parametrize("spark_type", ["long", "decimal(20,0)", "array<long>"])
def test_spark_ml(spark_type, spark):
    from spark_kcenter import KCenter

    frame = frame_of(spark, spark_type)
    estimator = KCenter(k=20, algorithm="gon", featuresCols=["phash"], skipBadRows=True)
    model = estimator.setParams(metric="hamming", packedBits=True).fit(frame)
    of_bits = gon(BITS, 20, metric="hamming")
    labelled = model.transform(frame_of(spark, spark_type, [None])).collect()
    assert [row.prediction for row in labelled] == [*of_bits.predict(BITS).tolist(), None]
    assert [row.id for row in model.centerRows(frame).collect()] == of_bits.center_rows.tolist()
    assert model.predict([int(HASHES[2])]) == of_bits.predict(BITS)[2]


def test_hexadecimal_centers_are_found_again_in_a_dataframe(spark, command):
    frame_of(spark, "string").write.orc(str(Path("rows").resolve()))
    command("fit rows --input-format orc --metric hamming -k 5 --algorithm gon --output model")
    rows = gon(BITS, 5, metric="hamming").center_rows
    assert pd.read_csv("model/centers.csv")["id"].tolist() == rows.tolist()


@pytest.mark.classic
def test_an_rdd_of_pythons_integers(spark):
    rdd = spark.sparkContext.parallelize(HASHES.tolist(), 1)
    assert mrg(rdd, 20, **PACKED).radius == gon(BITS, 20, metric="hamming").radius
