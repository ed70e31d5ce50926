import csv
import logging
import os
import signal

import numpy as np
import pytest

from spark_kcenter import gon

from .oracles import METRICS, assert_exact, blobs, optimum, points_for, radius_of


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("variant", ["plain", "outliers", "fixed", "both"])
def test_bound_is_at_most_the_optimum_is_at_most_the_radius(metric, variant, random):
    ratios = []
    for trial in range(10):
        points, k = points_for(metric, 15, random, grid=trial % 2), 1 + trial % 3
        points = points.astype(np.float32) if trial % 3 == 0 else points
        outliers = 2 if variant in ("outliers", "both") else 0
        fixed, points = (points[:2] if variant in ("fixed", "both") else None), points[2:]
        options = {"metric": metric, "outliers": outliers, "initial_centers": fixed}
        start = gon(points, k, **options)
        result = gon(points, k, refine=True, gap=0, **options)
        best, noise = optimum(points, k, metric, outliers, fixed), 1e-11 * (metric == "haversine")
        assert start.lower_bound <= result.lower_bound <= best + 1e-15
        assert best - noise - 1e-15 <= result.radius * (1 + 1e-9) <= start.radius * (1 + 2e-9)
        assert start.radius <= start.guarantee * best + noise + 1e-15
        centers = result.centers if fixed is None else np.concatenate([result.centers, fixed])
        expected = radius_of(points, centers, metric, outliers)
        assert result.radius == pytest.approx(expected, abs=1e-11)
        ratios.append(result.radius / best if best > 1e-11 else 1)
    assert np.median(ratios) < 1.1


@pytest.mark.parametrize("k", ["10", "90"])
def test_a_proven_optimum(public_data, k):
    with public_data("tsplib/optima.csv").open() as table:
        best = next(float(r) for name, size, r in csv.reader(table) if (name, size) == ("u1060", k))
    points = np.loadtxt(public_data("tsplib/u1060.tsp"), skiprows=6, max_rows=1060)[:, 1:]
    result = gon(points, int(k), refine=True, gap=0.04)
    assert 0.95 * best < result.lower_bound <= best + 0.005
    assert best - 0.005 <= result.radius < 1.04 * best


def test_refinement_follows_each_algorithm_with_a_bounded_pool(cluster_with):
    points = blobs(9000, 5, sigma=1)
    result = cluster_with(points, 5, refine=True, capacity=400, max_passes=4, gap=0.05)
    passes, _, radii, bounds, _ = np.array(result.history).T
    assert passes.tolist() == list(range(len(passes)))
    assert (np.diff(radii) <= 0).all()
    assert (np.diff(bounds) >= 0).all()
    assert result.radius == pytest.approx(radii[-1])
    assert result.radius < 0.75 * radii[0]
    assert 0 <= result.gap < 0.1
    assert result.pick_distances is None
    assert_exact(result, points)


def test_the_least_capacity(random):
    result = gon(random.random((50, 2)), 3, refine=True, capacity=1)
    assert result.radius < result.history[0].radius


def test_a_seed_repeats_its_result(random):
    points = random.random((150, 2))
    first, second = (gon(points, 12, refine=True, gap=0, seed=3, max_passes=2) for _ in range(2))
    assert first.center_rows.tolist() == second.center_rows.tolist()
    assert first.lower_bound == second.lower_bound


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"gap": 0.3}, "gap"),
        ({"gap": 0, "max_passes": 1}, "max_passes"),
        ({"time_limit": 0}, "time_limit"),
        ({"gap": 0, "max_passes": 100}, "stalled"),
    ],
)
def test_it_says_why_it_stopped(options, reason):
    # Three centers for a ring of 10: a fractional cover needs fewer, so a gap always remains.
    angles = np.arange(10) * 2 * np.pi / 10
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.concatenate([ring, ring + 50, ring - 50])
    assert gon(points, 10 if reason != "gap" else 3, refine=True, **options).stop_reason == reason


def test_ctrl_c_keeps_the_best_so_far(random, caplog):
    class InterruptAfterOnePass(logging.Handler):
        def emit(self, record):
            if record.getMessage().startswith("refining, pass 1:"):
                os.kill(os.getpid(), signal.SIGINT)

    points, logger = random.random((500, 2)), logging.getLogger("spark_kcenter.progress")
    before = signal.getsignal(signal.SIGINT)
    caplog.set_level(logging.INFO, logger.name)
    logger.addHandler(handler := InterruptAfterOnePass())
    try:
        result = gon(points, 12, refine=True, gap=0)
    finally:
        logger.removeHandler(handler)
    assert result.stop_reason == "interrupted"
    assert result.radius < result.history[0].radius
    assert signal.getsignal(signal.SIGINT) is before
    assert_exact(result, points)


def test_it_helps_with_over_a_thousand_centers(random):
    points = random.random((9000, 2))
    result = gon(points, 1100, refine=True, max_passes=1)
    assert result.radius < 0.97 * result.history[0].radius
    assert_exact(result, points)
