"""A metric that is added by the steps in docs/architecture.md, and by nothing else."""

import logging

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spark_kcenter import gon, thin
from spark_kcenter.kernels.choosing import METRICS
from spark_kcenter.kernels.metrics import Metric

from ..conftest import spread_over


def minkowski_3(a, b):
    return cdist(a, b, "minkowski", p=3)


@pytest.fixture(params=["distances", "cubes"])
def metric(request, monkeypatch):
    """Its classes are local, so that Spark sends them to the tasks."""

    class Minkowski3(Metric):
        name = "minkowski3"
        norm_order = 3

        def keys(self, a, b):
            return cdist(a, b, "minkowski", p=3)

    class ByCubes(Minkowski3):
        def keys(self, a, b):
            return (np.abs(a[:, None] - b) ** 3).sum(axis=2)

        def key(self, distance):
            return distance**3

        def distance(self, keys):
            return np.cbrt(keys)

    monkeypatch.setitem(METRICS, "minkowski3", ByCubes if request.param == "cubes" else Minkowski3)
    return "minkowski3"


def plain_loop(points, radius):
    kept = []
    representatives = []
    for row, point in enumerate(points):
        near = np.flatnonzero(minkowski_3([point], points[kept])[0] <= radius)
        if not len(near):
            kept.append(row)
        representatives.append(kept[near[0]] if len(near) else row)
    return np.array(representatives)


@pytest.mark.parametrize("capacity", [None, 1500])
@pytest.mark.parametrize(("d", "radius"), [(2, 0.015), (3, 0.045), (12, 0.5)])
@pytest.mark.parametrize("unit", [1, 1000])
def test_it_thins_as_the_plain_loop_does(metric, d, radius, unit, capacity, random, caplog):
    caplog.set_level(logging.INFO, "spark_kcenter.progress")
    points = unit * random.random((2500, d))
    result = thin(points, unit * radius, metric=metric, capacity=capacity)
    expected = plain_loop(points, unit * radius)
    np.testing.assert_array_equal(result.representatives, expected)
    assert result.exact
    gaps = (np.abs(points - points[expected]) ** 3).sum(axis=1) ** (1 / 3)
    assert result.radius == pytest.approx(gaps.max())
    assert (" boxes" in caplog.text) == (capacity is not None and d < 12)


def test_it_thins_so_across_partitions(metric, spark, random):
    points = random.random((3000, 2))
    result = thin(spread_over(spark, points, 3), 0.015, metric=metric, capacity=2000)
    found = [row.representative for row in result.representatives.collect()]
    np.testing.assert_array_equal(found, plain_loop(points, 0.015))


def test_it_fits_and_bounds(metric, random):
    points = random.random((1500, 2))
    result = gon(points, 40, metric=metric, refine=True, max_passes=1)
    assert result.radius == pytest.approx(minkowski_3(points, result.centers).min(axis=1).max())
    assert 0.8 * result.radius < result.lower_bound <= result.radius
