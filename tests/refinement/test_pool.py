"""The pool, and the passes that bring its rows."""

from dataclasses import replace

import numpy as np
import pytest

from spark_kcenter.refinement.pool.passes import TopRows
from tests.oracles import distances

from .building import pool_of, rows_of


def test_top_rows_do_not_depend_on_the_blocks(random):
    rows = rows_of(random.random((900, 1)))
    labels = random.integers(6, size=900)
    scores = random.integers(40, size=900).astype(float)  # with ties
    parts = (slice(500, 900), slice(0, 7), slice(7, 500))
    first, *others = (TopRows.of(rows[part], labels[part], scores[part], 3) for part in parts)
    ranked = sorted(range(900), key=lambda row: (-scores[row], row))
    expected = [[row for row in ranked if labels[row] == label][:3] for label in range(6)]
    assert sum(others, first).rows.numbers.reshape(6, 3).tolist() == expected


@pytest.mark.parametrize("moved", [0, 3, 12])
@pytest.mark.parametrize("has_initial_center", [False, True])
def test_a_cover_from_an_earlier_one_is_the_plain_one(moved, has_initial_center, random):
    points = random.random((400, 6))
    pool = pool_of(points)
    if has_initial_center:
        to_initial = distances(points, points[:1] / 2, "euclidean")[:, 0]
        pool = replace(pool, rows=replace(pool.rows, distances=to_initial))
    cover = pool.cover(np.arange(12))
    for _ in range(5):
        unused = np.setdiff1d(np.arange(400), cover.centers)
        centers = np.append(cover.centers[moved:], random.choice(unused, moved, replace=False))
        cover = pool.cover(random.permutation(centers), earlier=cover)
        table = distances(points, points[cover.centers], "euclidean")
        assert cover.distances == pytest.approx(np.minimum(table.min(1), pool.to_initial_centers))
        is_theirs = table.min(axis=1) < pool.to_initial_centers
        np.testing.assert_array_equal(cover.labels[is_theirs], table.argmin(axis=1)[is_theirs])
