"""The pool, and the passes that bring its rows."""

import numpy as np
import pytest

from spark_kcenter.algorithms.algorithm import Gon
from spark_kcenter.algorithms.solve import solve
from spark_kcenter.problem.certificate import Witnesses
from spark_kcenter.refinement.best import BestSoFar
from spark_kcenter.refinement.pool import passes
from spark_kcenter.refinement.pool.passes import TopRows
from spark_kcenter.refinement.settings import Context, Settings
from spark_kcenter.refinement.stopping import Deadline
from spark_kcenter.runtime.dataset import Dataset
from tests.oracles import distances
from tests.problem.building import problem_of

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
    pool = pool_of(points, points[:1] / 2 if has_initial_center else ())
    cover = pool.cover(np.arange(12))
    for _ in range(5):
        unused = np.setdiff1d(np.arange(400), cover.centers)
        centers = np.append(cover.centers[moved:], random.choice(unused, moved, replace=False))
        cover = pool.cover(random.permutation(centers), earlier=cover)
        table = distances(points, points[cover.centers], "euclidean")
        assert cover.distances == pytest.approx(np.minimum(table.min(1), pool.to_initial_centers))
        is_theirs = table.min(axis=1) < pool.to_initial_centers
        np.testing.assert_array_equal(cover.labels[is_theirs], table.argmin(axis=1)[is_theirs])


def test_a_pass_proves_only_what_holds_in_every_block(random):
    # Only the middle row's ball holds both witnesses at a radius of 1.
    rows = rows_of(np.array([[0.0], [2.0], [1.0]]))
    problem = problem_of(d=1, k=1)
    certificate = problem.certificate(Witnesses.with_equal_weights(rows.rows[:2]), k=1, cap=5)
    data = Dataset.in_process(rows, 1).cut_at([0, 2, 3])
    found = passes.measure(data, "measuring", rows.points[:1], certificate, problem, row_count=3)
    assert (found.radius, found.bound) == (2, 1)


def test_the_best_so_far_takes_nothing_worse(random):
    rows = rows_of(random.random((50, 2)))
    problem = problem_of(d=2, k=3)
    data = Dataset.in_process(rows.rows, 2)
    algorithm = Gon(capacity=50, seed=0, start=None)
    start = solve(data, problem, algorithm)
    settings = Settings(gap=0.01, max_passes=1, time_limit=None, pool_capacity=None)
    best = BestSoFar(start, Context(data, problem, algorithm, settings, Deadline(None)))

    crowded = rows.rows[np.argsort(rows.points.sum(axis=1))[:4]]
    weak = problem.certificate(Witnesses.with_equal_weights(crowded), k=3, cap=1)
    found = passes.measure(Dataset.in_process(rows, 2), "", crowded.points[:3], weak, problem, 9)
    assert found.radius > start.radius
    assert found.bound < start.bound
    best.keep_gains(crowded[:3], weak, found)
    assert (best.radius, best.bound) == (start.radius, start.bound)
    assert best.witnesses is start.witnesses
