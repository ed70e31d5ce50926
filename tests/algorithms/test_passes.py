"""GON above the capacity, and runs of many turns or partitions."""

import numpy as np
import pytest

from spark_kcenter import InputError, eim, gon, mrg, read_points
from spark_kcenter.algorithms import capacity, gon_in_passes
from spark_kcenter.options import Dialect
from spark_kcenter.reading.sources.files import FileSource
from spark_kcenter.rows import Rows
from spark_kcenter.runtime import engine_for
from spark_kcenter.runtime.dataset import Dataset
from spark_kcenter.runtime.lineage import ShallowLineage
from spark_kcenter.runtime.local import LocalEngine, SimulatedLocalSpark
from tests.conftest import allow_tiny_inputs, allow_warnings, jobs_of, spread_over
from tests.oracles import METRICS, assert_exact, plain_gon, points_for

pytestmark = [allow_tiny_inputs, allow_warnings("no name says which is which")]


@pytest.fixture
def in_passes(monkeypatch, tmp_path):
    """The rounds of a cluster, in this process, so that many cases are quick."""
    monkeypatch.setattr(gon_in_passes, "WORTH_CACHING", 3)

    def run(points, k=None, **options):
        np.save(tmp_path / "points.npy", points)
        source = FileSource([str(tmp_path / "points.npy")], Dialect())
        return gon(source.with_simulated_spark(), k, **options)

    return run


def same(a, b):
    for name in ("center_rows", "cluster_sizes", "outlier_rows"):
        assert getattr(a, name).tolist() == getattr(b, name).tolist()
    assert (a.radius, a.lower_bound) == pytest.approx((b.radius, b.lower_bound), rel=1e-9)


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_passes_make_the_picks_of_one_array(in_passes, metric, grid, random):
    for partitions, rows in ((1, 1), (7, 5), (3, 60)):
        points = points_for(metric, 300, random, grid=grid)
        points = points[np.argsort(points[:, 0], kind="stable")]  # so that partitions differ
        whole = gon(points, 40, metric=metric, seed=rows)
        options = {"metric": metric, "partitions": partitions, "capacity": rows}
        result = in_passes(points, 40, seed=rows, **options)
        same(result, whole)
        assert (result.rounds > 1, result.guarantee) == (True, whole.guarantee)
        for variant in (
            {"radius": whole.pick_distances[9]},
            {"k": 9, "start": 177},
            {"k": 9, "initial_centers": points[100:105]},
            {"radius": whole.pick_distances[9], "initial_centers": points[100:105]},
        ):
            same(in_passes(points, **variant, **options), gon(points, metric=metric, **variant))


@pytest.mark.parametrize("d", [3, 4, 5, 9, 33])
@pytest.mark.parametrize("n", [500, 20_000])
def test_ties_that_rounding_decides_fall_alike(in_passes, random, n, d):
    points = random.integers(9 if d < 9 else 2, size=(n, d)) * 0.1 + 0.7
    same(in_passes(points, 250, partitions=3, capacity=n // 5), gon(points, 250))


@pytest.mark.parametrize("d", [2, 12])
def test_a_large_pool_is_traversed_exactly(in_passes, random, d):
    points = random.integers(60 if d == 2 else 3, size=(70_000, d)).astype(float)
    result = in_passes(points, 300, partitions=3, capacity=50_000)
    assert result.center_rows.tolist() == plain_gon(points, 300)
    assert_exact(result, points)


def test_passes_with_outliers_too_few_rows_and_no_such_start(in_passes, random):
    points, options = random.normal(size=(3000, 2)) ** 3, {"partitions": 4, "capacity": 100}
    same(in_passes(points, 4, outliers=9, **options), gon(points, 4, outliers=9))
    assert in_passes(np.ones((200, 2)), 4, **options).center_rows.tolist() == [0]
    with pytest.raises(InputError, match="start = 3000 is not a usable row"):
        in_passes(points, 4, start=3000, **options)


def test_passes_on_spark(spark, random):
    points = random.random((3000, 5))
    result = gon(spread_over(spark, points, 2), 600, capacity=1200)
    assert result.center_rows.tolist() == plain_gon(points, 600)
    assert 2 < result.rounds < 10
    assert_exact(result, points)


def test_a_lineage_is_shallow_and_misses_no_center():
    def advance(version, centers):
        heard, depth = version.data.blocks
        assert version.centers_applied == len(heard)
        return Dataset(engine, ([*heard, *centers], depth + 1), (), 1)

    engine, released, depths = LocalEngine(), [], []
    engine.uncache = released.append
    turns = ShallowLineage(Dataset(engine, ([], 0), (), 1), advance)
    for count in range(1, 1000):
        heard, depth = turns.advance(np.arange(count)).blocks
        assert heard == list(range(count))
        depths.append(depth)
    assert max(depths) <= 45
    assert len(released) >= 995


@pytest.mark.classic
@pytest.mark.slow
def test_a_radius_that_takes_many_turns(spark):
    result = mrg(spread_over(spark, np.arange(18.0)[:, None], 1), radius=0.5, capacity=2)
    assert (result.k, result.radius) == (18, 0)


@pytest.mark.classic
@pytest.mark.slow
def test_jobs_do_not_grow_with_partitions(spark, tmp_path, random):
    np.save(tmp_path / "points.npy", random.random((9000, 2)))
    counts = []
    for partitions in (2, 12):
        with jobs_of(spark) as jobs:
            eim(read_points(spark, tmp_path / "points.npy"), 2, capacity=900, partitions=partitions)
        counts.append(len(jobs))
    assert counts[1] <= counts[0] + 2


def test_summaries_that_are_much_for_the_driver_are_merged_first_and_in_order(spark):
    def number_of(rows, _):
        return rows.numbers[0]

    blocks = [Rows(np.zeros((1, 1)), np.array([number])) for number in range(6)]
    with engine_for(spark) as engine:
        data = Dataset(engine, engine.parallelize(blocks), (1,) * 6, width=1)
        merged = data.fold("pairing", number_of, lambda a, b: (a, b), None, summary_bytes=2**30)
    assert merged == ((((0, 1), 2), 3), (4, 5))


def test_centers_above_pysparks_limit_are_refused_beforehand(monkeypatch):
    monkeypatch.setattr(LocalEngine, "distributed", True)
    engine, d = LocalEngine(), 2**16

    def data(kind):
        return Dataset(engine, engine.parallelize([Rows(np.ones((1, d), kind), [0])]), (1,), d)

    capacity.refuse_if_unsendable(data(np.float32), 8000)
    with pytest.raises(
        InputError, match=r"2 GB .* lower k to 4,093, or store the points as float32"
    ):
        capacity.refuse_if_unsendable(data(np.float64), 8000)


def test_a_large_block_is_cached_in_pieces(random):
    engine = SimulatedLocalSpark()
    n = 1_200_000  # 48 MB, as they are planned for
    rows = Rows(random.random((n, 2)), np.arange(n))
    data = Dataset(engine, engine.parallelize([rows, rows[:0]]), (n, 0), width=2)
    cached = data.with_blocks("copying", data.blocks)
    assert [len(block) for block in cached.blocks.collect()] == [n // 3] * 3
    np.testing.assert_array_equal(cached.gather("gathering").points, rows.points)
