"""Cells of text files come back as they were written, and what must change is named."""

import csv
import json
import resource
import subprocess
import sys
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_kcenter.reading.formats import text as text_format

KEEP_ALL = "--columns x --radius 0.1"


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def save_notes(path, notes, delimiter, count=2000):
    """Save rows without any quoting, and return all their notes. They outgrow a file's head."""
    column = [notes.get(row, "a note " * 15) for row in range(count)]
    lines = [delimiter.join([f"{row}.5", note, "end"]) for row, note in enumerate(column)]
    Path(path).write_text("\n".join([delimiter.join(["x", "note", "last"]), *lines, ""]))
    return column


@pytest.mark.parametrize("row", [4, 1500])
@pytest.mark.parametrize(
    "notes",
    [
        ['"Big Pond" south of "Upper Weir"', '"Weir"'],
        ['"Weir"'],
        ['"Old mill'],
        ['"Old mill', '"New mill'],
        ['"Old mill', 'a pipe of 5"'],
        ['"', '"'],
        [' "padded', '5" pipe'],
    ],
    ids=" ".join,
)
def test_quotes_in_a_tsv_without_quoting_are_text(command, row, notes):
    written = save_notes("a.tsv", dict(zip((row, row + 30), notes, strict=False)), "\t")
    result = command(f"thin a.tsv {KEEP_ALL} --skip-bad-rows --output kept.csv")
    assert "skipped" not in result.err
    assert [row["note"] for row in rows_of("kept.csv")] == written
    command(f"thin a.tsv {KEEP_ALL} --output kept.tsv")
    assert Path("kept.tsv").read_text() == Path("a.tsv").read_text()


def test_a_quote_in_a_csv_swallows_no_rows_unless_it_is_closed(command):
    notes = {1400: '"Big Pond" south', 1500: '"Old mill', 1530: '"New mill'}
    written = save_notes("a.csv", notes, ",")
    command(f"thin a.csv {KEEP_ALL} --output kept.csv")
    assert [row["note"] for row in rows_of("kept.csv")] == written


def test_each_skipped_line_is_counted(command):
    save_notes("a.tsv", {1500: '"Old mill', 1510: "a\tcell too many", 1530: '"New mill'}, "\t")
    summary = command(f"thin a.tsv {KEEP_ALL} --skip-bad-rows --output kept.csv --json").json
    assert (summary["n"], summary["skipped"], len(rows_of("kept.csv"))) == (1999, 1, 1999)


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ({1500: '"two\nlines"', 1600: '"a, b"'}, {1500: "two\nlines", 1600: "a, b"}),
        ({1500: '"a\tb\nsaid ""c"""'}, {1500: 'a\tb\nsaid "c"'}),
        (dict.fromkeys(range(2000), '"Weir"') | {3: "NA"}, {2: "Weir", 1500: "Weir"}),
        ({3: '"a, b"', 1500: '"Pond"'}, {3: "a, b", 1500: '"Pond"'}),
    ],
)
def test_a_tsv_that_quotes_its_cells_loses_those_quotes(command, notes, expected):
    save_notes("a.tsv", notes, "\t")
    command(f"thin a.tsv {KEEP_ALL} --output kept.csv")
    rows = rows_of("kept.csv")
    assert len(rows) == 2000
    assert {row: rows[row]["note"] for row in expected} == expected


@pytest.mark.parametrize(
    "notes", [['"Old mill', '5"', '"', "a"], ['"a\nb"', '"""\n"', '"\t"', "a"]]
)
def test_a_tsv_is_read_alike_wherever_it_is_cut(command, random, monkeypatch, notes):
    monkeypatch.setattr(text_format, "MAX_LINE_BYTES", 200)
    monkeypatch.setattr(text_format, "BATCH_BYTES", 400)
    monkeypatch.setattr(text_format, "READ_BYTES", 64)
    save_notes("a.tsv", dict(enumerate(random.choice(notes, 300))), "\t", count=300)
    for partitions in (1, 13, 97):
        line = f"thin a.tsv {KEEP_ALL} --verbatim --output kept.tsv --overwrite"
        command(line, "--partitions", partitions)
        assert Path("kept.tsv").read_text() == Path("a.tsv").read_text()


def test_spaces_before_a_cell_stay_beside_a_short_row(command):
    Path("a.csv").write_text('x,note,last\n1, padded,a\n2, "b, c",b\n3,short\n')
    command(f"thin a.csv {KEEP_ALL} --output kept.csv")
    assert [row["note"] for row in rows_of("kept.csv")] == [" padded", "b, c", "short"]


def test_decimal_commas_are_read_only_in_coordinates(command):
    Path("a.csv").write_text("Art;lat;lon;Quadrant\nA;48,137;11,575;3446,1\nB;52,5;13,4;3446,10")
    command("thin a.csv --metric haversine --radius 1 --output kept.csv")
    command("thin a.csv --metric haversine --radius 1 --output kept.parquet")
    command("fit a.csv --metric haversine -k 2 --algorithm gon --output m")
    command("assign m a.csv --output labelled.csv")
    tables = map(rows_of, ("kept.csv", "m/centers.csv", "labelled.csv"))
    for rows in (*tables, pq.read_table("kept.parquet").to_pylist()):
        cells = sorted((float(row["lat"]), row["Quadrant"]) for row in rows)
        assert cells == [(48.137, "3446,1"), (52.5, "3446,10")]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.50", "2.25"], [1.5, 2.25]),
        (["1.0", "2.25"], [1.0, 2.25]),
        (["7", ""], [7, None]),
        (["1.1", "1.10"], None),
        (["0.12345678901234567891", "1"], None),
        (["12345678901234567", "0.5"], None),
        (["123 456", "12e4"], None),
        (["-007", "5"], None),
        (["Nan", "Inf"], None),
        (["1e-400", "3"], None),
        (["1.500000000000000000e-120", "3"], [1.5e-120, 3]),
    ],
)
@pytest.mark.parametrize("output", ["kept.parquet", "kept.jsonl"])
def test_text_becomes_numbers_only_if_that_loses_nothing(command, cells, expected, output):
    for at, cell in enumerate(cells):
        Path(f"{at}.csv").write_text(f"x,value\n{at},{cell}\n")
    command(f"thin 0.csv 1.csv {KEEP_ALL} --output {output}")
    assert [row["value"] for row in typed_rows(output)] == (expected or cells)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,5;1.100\n2,5;1100", ["1.100", "1100"]),
        ("1.5;1,100\n2.5;7.25", ["1,100", "7.25"]),
        ("1,5;1.100,50\n2,5;7,25", [1100.5, 7.25]),
        ("1.5;inf\n2.5;7.25", [float("inf"), 7.25]),
    ],
)
def test_a_cell_is_a_number_only_if_its_column_shows_that(command, rows, expected):
    Path("a.csv").write_text(f"x;value\n{rows}\n")
    command(f"thin a.csv {KEEP_ALL} --output out.parquet")
    assert [row["value"] for row in typed_rows("out.parquet")] == expected


@pytest.mark.parametrize("value", ["19.999999999999999999", "1e400", "[0.12345678901234567891]"])
def test_json_numbers_that_a_float_would_round_stay_text(command, value):
    Path("a.jsonl").write_text(f'{{"x": 1.00000000000000000001, "odd": {value}}}\n{{"x": 2}}\n')
    assert "values: 'odd'\n" in command(f"thin a.jsonl {KEEP_ALL} --output out.parquet").err
    assert typed_rows("out.parquet") == [{"x": 1, "odd": value}, {"x": 2, "odd": None}]


def test_a_time_keeps_its_nanoseconds(command):
    pq.write_table(pa.table({"x": [1], "at": pa.array([1001], pa.time64("ns"))}), "a.parquet")
    command(f"thin a.parquet {KEEP_ALL} --output out.csv")
    assert rows_of("out.csv")[0]["at"] == "00:00:00.000001001"


def test_cells_of_a_workbook_that_change_their_type_are_named(command):
    book = openpyxl.Workbook()
    book.active.append(["x", "flag", "label", "code", "count"])
    book.active.append([1.5, True, "12", "007", 3])
    book.active.append([2.5, False, "13", "8", None])
    book.save("a.xlsx")
    for output in ("out.jsonl", "out.parquet"):
        assert "in 'flag', 'label'\n" in command(f"thin a.xlsx {KEEP_ALL} --output {output}").err
    assert "warning" not in command(f"thin a.xlsx {KEEP_ALL} --output out.csv").err


def typed_rows(path):
    if path.endswith(".parquet"):
        return pq.read_table(path).to_pylist()
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize(
    ("line", "written"),
    [
        (f"thin a.csv {KEEP_ALL} --output out.csv", "out.csv"),
        ("assign m a.csv --output out.tsv", "out.tsv"),
        ("fit a.csv -k 4 --algorithm gon --output out", "out/centers.csv"),
    ],
)
def test_the_guard_against_formulas_is_counted_and_can_be_lifted(command, line, written):
    Path("a.csv").write_text("x,note\n-1.5,@walker\n2,-\n4,-05:00\n9,plain\n")
    command("fit a.csv -k 1 --algorithm gon --output m")

    def notes():
        return set(pd.read_csv(written, sep="\t" if "tsv" in written else ",")["note"])

    assert "--verbatim leaves them as they are): 3\n" in command(line).err
    assert notes() == {"'@walker", "'-", "'-05:00", "plain"}
    assert "apostrophe" not in command(line, "--verbatim", "--overwrite").err
    assert notes() == {"@walker", "-", "-05:00", "plain"}


RECORDS = [
    {"x": 0.5, "id": 2**62, "ok": True, "tags": ["a"], "meta": {"n": 1, "at": [0.5]}, "ID": "7"},
    {"x": 9.5, "id": -1, "ok": None, "tags": [], "meta": {"n": None, "at": None}, "ID": "8"},
]


@pytest.mark.parametrize("output", ["out.parquet", "out.jsonl"])
def test_json_keeps_its_types(command, output):
    Path("a.jsonl").write_text("\n".join(map(json.dumps, RECORDS)))
    assert "warning" not in command(f"thin a.jsonl {KEEP_ALL} --output {output}").err
    assert json.dumps(typed_rows(output)) == json.dumps(RECORDS)

    command("fit a.jsonl --columns x -k 1 --algorithm gon --output m")
    command(f"assign m a.jsonl --output {output} --overwrite")
    rows = typed_rows(output)
    assert sorted(row.pop("distance") + row.pop("cluster") for row in rows) == [0, 9]
    assert json.dumps(rows) == json.dumps(RECORDS)


@pytest.mark.parametrize("values", [[1, "a"], [2**70, 1], [2**62, 0.5], [[1], ["a"]], [{}, {}]])
def test_json_values_that_no_type_holds_are_named(command, values):
    for x, value in enumerate(values):
        Path(f"{x}.jsonl").write_text(json.dumps({"x": x, "odd": value}) + "\n")
    assert "'odd'" in command(f"thin 0.jsonl 1.jsonl {KEEP_ALL} --output out.parquet").err
    texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
    assert pq.read_table("out.parquet")["odd"].to_pylist() == texts


def test_a_key_that_the_first_rows_lack_stays_in_json(command):
    records = [{"x": x, "note": "a" * 100} for x in range(1500)] + [{"x": -1, "late": True}]
    Path("a.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert "'late'" not in command(f"thin a.jsonl {KEEP_ALL} --output out.jsonl").err
    assert typed_rows("out.jsonl") == records
    assert "'late'" in command(f"thin a.jsonl {KEEP_ALL} --output out.parquet").err


def test_what_json_cannot_hold_is_named(command):
    single = pa.array([0.1, float("-inf")], pa.float32())
    pq.write_table(
        pa.table({"x": [1, 2], "v": single, "day": [date(2020, 1, 2), None]}), "a.parquet"
    )
    warnings = command(f"thin a.parquet {KEEP_ALL} --output out.jsonl").err
    assert "became null, as JSON has neither: 1" in warnings
    assert "'day' written as text" in warnings
    assert typed_rows("out.jsonl") == [
        {"x": 1, "v": 0.1, "day": "2020-01-02"},
        {"x": 2, "v": None, "day": None},
    ]
    assert "warning" not in command(f"thin a.parquet {KEEP_ALL} --output out.csv").err
    assert [row["v"] for row in rows_of("out.csv")] == ["0.1", "-inf"]


def test_an_output_above_the_limit_on_size_is_named(command):
    save_notes("a.csv", {}, ",")
    command("fit a.csv -k 1 --algorithm gon --output m")
    line = "-B -m spark_kcenter assign m a.csv --output big.csv"
    result = subprocess.run(
        [sys.executable, *line.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
        capture_output=True,
        text=True,
    )
    assert result.stderr == f"error: cannot write {Path('big.csv').resolve()}: File too large\n"
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "m"]
