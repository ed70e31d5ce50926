"""Which points are within a radius, against a plain table of distances."""

import pytest

from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.problem.costs import Distances
from tests.oracles import distances


@pytest.mark.parametrize(("site_count", "witness_count"), [(1500, 9000), (20_000, 300)])
def test_boxes_miss_no_witness_in_a_ball(site_count, witness_count, random):
    sites = 2 * random.random((site_count, 2))  # so that some runs have no witness near them
    witnesses = random.random((witness_count, 2))
    weights = random.integers(1, 9, witness_count)
    found = Distances(make_metric("euclidean", 2)).ball_weights(sites, witnesses, weights, 0.05)
    table = distances(sites, witnesses, "euclidean")
    assert ((table <= 0.05) @ weights <= found).all()
    assert (found <= (table <= 0.05 * 1.002) @ weights).all()
