import subprocess
import sys

import numpy as np
import pytest

from spark_kcenter import gon

from .test_gon import KINDS


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("metric", "d"), [("euclidean", 3), ("cosine", 2), ("euclidean", 40)])
@pytest.mark.slow
def test_compiled_loops_change_no_bit_of_a_result(metric, d, kind, random, monkeypatch):
    points = KINDS[kind](3000, d, random) / 10 + (metric == "cosine")
    assert_alike(monkeypatch, points, 150, metric=metric)
    assert_alike(monkeypatch, points, 20, metric=metric, initial_centers=points[:99] * 1.01)


@pytest.mark.parametrize("metric", ["jaccard", "hamming"])
@pytest.mark.parametrize(("width", "share"), [(8, 0.5), (520, 0.02), (2048, 0.2), (256, 0.6)])
@pytest.mark.slow
def test_nor_do_they_for_bits(metric, width, share, random, monkeypatch):
    points = np.packbits(random.random((2100, width)) < share, axis=1)
    assert_alike(monkeypatch, points, 1100, metric=metric, packed_bits=True)
    assert_alike(monkeypatch, points, 70, metric=metric, packed_bits=True, outliers=3)
    assert_alike(monkeypatch, points, radius=0.45, metric=metric, packed_bits=True)


def assert_alike(monkeypatch, *given, **options):
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "0")
    one = gon(*given, **options)
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "1")
    other = gon(*given, **options)
    for name in ("center_rows", "pick_distances", "cluster_sizes", "cluster_radii"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    assert one.lower_bound == pytest.approx(other.lower_bound, rel=1e-9, abs=1e-14)


def loads_numba(program):
    start = "import sys, numpy, spark_kcenter\npoints = numpy.random.rand(30_000, 3)\n"
    end = "\nprint(bool(sys.modules.get('numba')))"
    return subprocess.check_output([sys.executable, "-c", start + program + end]) == b"True\n"


@pytest.mark.slow
def test_numba_is_loaded_only_where_it_pays_and_is_there(monkeypatch):
    monkeypatch.delenv("SPARK_KCENTER_NUMBA", raising=False)
    fit = "assert spark_kcenter.gon(points, 5000).k == 5000"
    assert not loads_numba(fit)
    assert loads_numba(f"for _ in range(5): {fit}")
    monkeypatch.setenv("SPARK_KCENTER_NUMBA", "1")
    assert not loads_numba(f"sys.modules['numba'] = sys.modules['threadpoolctl'] = None; {fit}")


def test_an_array_loads_no_spark():
    script = (
        "import sys, spark_kcenter; spark_kcenter.gon([[0], [1], [3]], 2, refine=True);"
        "sys.exit(any(name.startswith(('pyspark', 'py4j', 'pyarrow')) for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
