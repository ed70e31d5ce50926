"""Questions about a table of costs in either layout, against the table itself."""

import numpy as np
import pytest

from spark_kcenter.problem.sparse_table_costs import SparseTableCosts
from spark_kcenter.problem.table_costs import TableCosts


@pytest.mark.parametrize("kind", [TableCosts, SparseTableCosts])
def test_a_cost_that_equals_the_radius_is_within_it(kind, random):
    table = np.where(random.random((40, 9)) < 0.6, random.integers(5, size=(40, 9)), np.inf)
    costs = kind(9)
    points = costs.from_matrix(table)
    sites = np.array([[7], [2], [4], [2]])
    is_near = table[:, sites[:, 0]] <= 2
    of_rows = random.integers(1, 9, 40)
    of_sites = random.integers(1, 9, 4)

    np.testing.assert_array_equal(costs.covers(sites, points, 2), is_near.T)
    np.testing.assert_array_equal(costs.ball_weights(sites, points, of_rows, 2), of_rows @ is_near)
    in_reach = costs.weights_in_reach(points, sites, of_sites, 2)
    np.testing.assert_array_equal(in_reach, is_near @ of_sites)
    np.testing.assert_array_equal(costs.neighbours(points, sites, 2).sizes, is_near.sum(axis=1))
