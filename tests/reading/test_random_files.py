"""A random table in a random dialect gives its own points or a refusal, and never a traceback."""

import csv
import io
from random import Random

import pytest

from spark_kcenter import InputError

from .test_right_points import WAYS, points_of  # noqa: F401

NAMES = ["x", "Sepal.Length", "größe (cm)", "a,b", 'the "y"', "a;b", "value 2", "#tag", "Δt", "%"]
WORDS = ["a", "Zürich", "b, c", '5" pipe', '"', "two\nlines", "x;y", "#1", "it's", "(note)", "a|b"]


def random_file(random):
    n, d, labels = random.randint(3, 30), random.randint(1, 5), random.randint(0, 2)
    points = [[round(random.gauss(0, 50), 4) + 0.00001 for _ in range(d)] for _ in range(n)]
    delimiter, place = random.choice(",;\t| "), random.randint(0, d)
    decimal = random.choice(".," if delimiter in ";\t" and d + labels > 1 else ".")
    rows = [[f"{value:.5f}".replace(".", decimal) for value in point] for point in points]
    for row in rows:
        row[place:place] = random.choices(WORDS, k=labels)
    if random.random() < 0.7:
        rows.insert(0, random.sample(NAMES[: 7 if delimiter == " " else None], d + labels))
    style = {"quoting": random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), "delimiter": delimiter}
    writer = csv.writer(
        text := io.StringIO(), lineterminator=random.choice(["\n", "\r\n"]), **style
    )
    writer.writerows(rows)
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16"])
    return text.getvalue().encode(encoding), [[float(f"{v:.5f}") for v in p] for p in points]


def test_a_table_gives_its_points_or_is_refused(points_of):  # noqa: F811
    refused = 0
    for seed in range(400):
        content, points = random_file(Random(seed))
        try:
            assert points_of(content) == points, (seed, content[:300])
        except InputError:
            refused += 1
    assert refused < 20


@pytest.mark.parametrize("seeds", [range(300), range(300, 600)])
def test_a_damaged_file_is_read_or_refused(points_of, seeds):  # noqa: F811
    texts, outcomes = [way.encode() for way in WAYS.values() if isinstance(way, str)], set()
    for seed in seeds:
        random = Random(seed)
        content = bytearray(random_file(random)[0] if seed % 2 else random.choice(texts))
        for _ in range(random.randint(1, 5)):
            at = random.randrange(len(content) + 1)
            junk = random.choice(
                [b"", b'"', b"\n", b"\r", b"\0", b",", b"[", b"\xff", b"{", b"1e999"]
            )
            content[at : at + random.choice([0, 1, 9, 999])] = junk
        try:
            outcomes.add(bool(points_of(bytes(content))))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
