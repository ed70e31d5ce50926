"""Budgets of weight at their extremes, against brute force and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from spark_kcenter import gon
from tests.conftest import allow_tiny_inputs
from tests.oracles import distances
from tests.test_weights import EXACTLY, assert_verified, best_radius, radius_leaving_out


@pytest.mark.parametrize("weightless", [0, 5])
def test_a_sample_that_holds_every_row_has_the_true_budget(weightless):
    """Twenty rings of radius 1 are just enough. A looser budget prefers the tighter decoy."""
    random = np.random.default_rng(0)
    ring = np.r_[[[0, 0]], np.c_[np.cos(np.arange(29)), np.sin(np.arange(29))]]
    rings = np.concatenate([ring + np.array([100 * number, 0]) for number in range(20)])
    decoy = np.r_[0.9 * ring[:26], 1.3 * ring[26:]] - [0, 300]
    noise = np.c_[3.3 * np.arange(2100 + weightless), np.full(2100 + weightless, 500)]
    points = np.concatenate([rings, decoy, noise])
    weights = np.append(random.uniform(1, 1.05, len(points) - weightless), np.zeros(weightless))
    budget = weights[len(rings) :].sum()
    # Brute force: below a radius of 1, even the 20 heaviest balls together hold too little.
    ball_weights = (distances(points, points) < 0.999) @ weights
    assert np.sort(ball_weights)[-20:].sum() < weights.sum() - budget

    result = gon(points, 20, weights=weights, outliers=budget)
    assert result.radius == pytest.approx(1)
    assert_verified(result, points, weights, best=1)


@pytest.mark.parametrize("budget", [0.5, 1.5])
def test_many_weightless_rows_take_no_part_in_such_a_sample(random, budget):
    points = np.r_[[[0], [1], [2], [50]], random.uniform(100, 900, (30_000, 1))]
    weights = np.append(np.ones(4), np.zeros(30_000))
    result = gon(points, 1, weights=weights, outliers=budget / 4)
    best = best_radius(distances(points, points[:4]), 1, weights, budget)
    assert result.radius == best
    assert_verified(result, points, weights, best)


@allow_tiny_inputs
def test_a_budget_of_99_percent_among_few_rows(random):
    for _ in range(3):
        points = random.random((300, 2))
        weights = random.uniform(0.5, 1.5, 300)
        best = best_radius(distances(points, points), 1, weights, 0.99 * weights.sum())
        quick = gon(points, 1, weights=weights, outliers="99%")
        assert quick.lower_bound <= best <= quick.radius + 1e-12 <= quick.guarantee * best
        exact = gon(points, 1, weights=weights, outliers="99%", **EXACTLY)
        assert (exact.radius, exact.optimal) == (pytest.approx(best), True)


@pytest.mark.parametrize("n", [2200, 4000])
def test_a_budget_of_99_percent_on_a_sample(random, n):
    points = random.random((n, 2))
    points[: n // 80] = random.normal(0.5, 0.005, (n // 80, 2))
    weights = random.uniform(1, 2, n)
    budget = 0.99 * weights.sum()
    table = distances(points, points)
    order = table.argsort(axis=1)
    enough = (weights[order].cumsum(axis=1) >= weights.sum() - budget).argmax(axis=1)
    best = table[np.arange(n), order[np.arange(n), enough]].min()

    result = gon(points, 1, weights=weights, outliers="99%")
    nearest = table[result.center_rows[0]]
    assert result.radius == pytest.approx(radius_leaving_out(nearest, weights, budget))
    assert result.lower_bound <= best <= result.radius <= 1.2 * best
    assert_verified(result, points, weights, best)


@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize(("budget", "radius"), [("100000", 1), ("99999.99", 1000)])
def test_a_million_tenths_weigh_exactly_their_sum(spread, budget, radius):
    far = 1000 + spread * np.linspace(0, 1, 10**6)
    points = np.append([0, 1], far)[:, None]
    weights = np.append([1e6, 1e6], np.full(10**6, 0.1))
    assert (10**6 * Fraction("0.1") <= Fraction(budget)) == (radius == 1)

    result = gon(points, 1, candidates=[[0]], weights=weights, outliers=budget)
    assert result.radius == radius
    assert_verified(result, points, weights)
