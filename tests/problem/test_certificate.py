"""What witnesses prove."""

import numpy as np

from spark_kcenter.problem.certificate import Witnesses
from spark_kcenter.rows import Rows

from .building import problem_of


def test_a_witness_that_an_initial_center_serves_proves_nothing_beyond_that():
    rows = Rows(np.array([[0.0], [10.0]]), np.arange(2))
    for initial_centers, optimum in [((), 10), ([11], 1)]:
        problem = problem_of(d=1, k=1, initial_centers=initial_centers)
        certificate = problem.certificate(Witnesses.with_equal_weights(rows), k=1, cap=99)
        assert certificate.bound_over(rows.points, problem.costs) == optimum
