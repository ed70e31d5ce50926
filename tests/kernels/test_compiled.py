"""The compiled loops give NumPy's very answers, and Numba is loaded only where that pays."""

import subprocess
import sys
from pkgutil import resolve_name

import numpy as np
import pytest

from spark_kcenter import gon
from spark_kcenter.kernels.choosing import make_metric
from tests.conftest import allow_tiny_inputs
from tests.oracles import distances

from .test_gon import KINDS


def assert_same_with_and_without_numba(monkeypatch, *arguments, **options):
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "0")
    by_numpy = gon(*arguments, **options)
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "1")
    by_numba = gon(*arguments, **options)
    for name in ("center_rows", "pick_distances", "cluster_sizes", "cluster_radii"):
        np.testing.assert_array_equal(getattr(by_numpy, name), getattr(by_numba, name))
    assert by_numpy.lower_bound == pytest.approx(by_numba.lower_bound, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("metric", "d"), [("euclidean", 3), ("cosine", 2), ("euclidean", 40)])
@pytest.mark.slow
@allow_tiny_inputs
def test_compiled_loops_change_no_bit_of_a_result(metric, d, kind, random, monkeypatch):
    points = KINDS[kind](3000, d, random) / 10
    if metric == "cosine":
        points += 1  # a zero vector has no direction
    assert_same_with_and_without_numba(monkeypatch, points, 150, metric=metric)
    assert_same_with_and_without_numba(
        monkeypatch, points, 20, metric=metric, initial_centers=points[:99] * 1.01
    )


@pytest.mark.parametrize("metric", ["jaccard", "hamming"])
@pytest.mark.parametrize(("width", "share"), [(8, 0.5), (520, 0.02), (2048, 0.2), (256, 0.6)])
@pytest.mark.slow
@allow_tiny_inputs
def test_compiled_loops_change_no_result_for_rows_of_bits(
    metric, width, share, random, monkeypatch
):
    points = np.packbits(random.random((2100, width)) < share, axis=1)
    options = {"metric": metric, "packed_bits": True}
    assert_same_with_and_without_numba(monkeypatch, points, 1100, **options)
    assert_same_with_and_without_numba(monkeypatch, points, 70, outliers=3, **options)
    assert_same_with_and_without_numba(monkeypatch, points, radius=0.45, **options)


def make_tracker(name, points, metric):
    """Import the class only now: once a compiled module is loaded, all later fits use it."""
    return resolve_name(f"spark_kcenter.kernels.{name}")(points, metric)


def labels_by_position(tracker):
    assignment = tracker.assignment()
    return assignment.labels[np.argsort(assignment.positions)]


@pytest.mark.parametrize(
    ("tracker_name", "metric", "d", "values"),
    [
        ("tracking.buckets:BucketTracker", "euclidean", 2, 40),
        ("compiled.tree:TreeTracker", "euclidean", 2, 40),
        ("tracking.screen:ScreenTracker", "euclidean", 8, 3),
        ("compiled.screen:CompiledScreenTracker", "euclidean", 8, 3),
        ("tracking.tables:TableTracker", "manhattan", 2, 40),
        ("tracking.tables:TriangleTracker", "manhattan", 2, 40),
        ("compiled.bits:BitsTracker", "jaccard", 16, 2),
    ],
)
def test_every_tracker_gives_a_tie_to_the_lowest_label(tracker_name, metric, d, values, random):
    points = random.integers(values, size=(3000, d)).astype(np.float32)
    centers = points[:200]
    tracker = make_tracker(tracker_name, points, make_metric(metric, d))
    for stop in (100, 200):  # ties within one call, and with the centers of an earlier one
        tracker.add(centers[stop - 100 : stop])
        expected = distances(points, centers[:stop], metric).argmin(axis=1)
        np.testing.assert_array_equal(labels_by_position(tracker), expected)


@pytest.mark.parametrize("centers_per_call", [1, 2])
@pytest.mark.parametrize(
    "tracker_name", ["tracking.screen:ScreenTracker", "compiled.screen:CompiledScreenTracker"]
)
def test_the_screen_tells_apart_what_float32_cannot(tracker_name, centers_per_call, random):
    centers = random.normal(size=(2, 16))
    axis = centers[1] - centers[0]
    # Points on the plane halfway between the centers, each then moved a hair toward one of them.
    offsets = random.normal(size=(2000, 16))
    offsets -= np.outer(offsets @ axis, axis) / (axis @ axis)
    expected = random.integers(2, size=2000)
    points = centers.mean(axis=0) + offsets + np.outer(expected - 0.5, axis) * 1e-9

    tracker = make_tracker(tracker_name, points, make_metric("euclidean", 16))
    for start in range(0, 2, centers_per_call):
        tracker.add(centers[start : start + centers_per_call])
        labels = labels_by_position(tracker)
    np.testing.assert_array_equal(labels, expected)


def loads_numba(statements):
    """Run the statements in a new process that has `points`, and return whether it loaded Numba."""
    lines = [
        "import sys, numpy, spark_kcenter",
        "points = numpy.random.rand(30_000, 3)",
        statements,
        "print(bool(sys.modules.get('numba')))",
    ]
    return subprocess.check_output([sys.executable, "-c", "\n".join(lines)]) == b"True\n"


@pytest.mark.slow
def test_numba_is_loaded_only_where_it_pays_and_is_installed(monkeypatch):
    fit = "assert spark_kcenter.gon(points, 5000).k == 5000"
    monkeypatch.delenv("SPARK_KCENTER_NUMBA", raising=False)
    assert not loads_numba(fit)
    assert loads_numba(f"for _ in range(5): {fit}")

    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "1")
    uninstall = "sys.modules['numba'] = sys.modules['threadpoolctl'] = None"
    assert not loads_numba(f"{uninstall}; {fit}")


def test_an_array_loads_no_spark():
    script = (
        "import sys, spark_kcenter; spark_kcenter.gon([[0], [1], [3]], 2, refine=True);"
        "sys.exit(any(name.startswith(('pyspark', 'py4j', 'pyarrow')) for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_cache_from_an_older_version_that_names_a_lost_class_does_no_harm(tmp_path):
    source = """
import collections
from spark_kcenter.kernels.compiled.jit import compiled
{0} = collections.namedtuple("{0}", "x")
@compiled
def double(record): return 2 * record.x
print(double({0}(21)))
"""
    for name in ("Old", "New"):
        (tmp_path / "loop.py").write_text(source.format(name))
        command = [sys.executable, "-B", "-c", "import loop"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout == "42\n", done.stderr
