"""Problems for the tests of single parts, which as a rule only a fit makes."""

import numpy as np

from spark_kcenter.kernels.metrics import Euclidean
from spark_kcenter.problem.costs import Distances
from spark_kcenter.problem.objectives import SmallestRadius
from spark_kcenter.problem.outliers import NO_OUTLIERS
from spark_kcenter.problem.problem import Problem
from spark_kcenter.problem.sites import AnyRow


def problem_of(d, k, initial_centers=()):
    return Problem(
        sites=AnyRow(Distances(Euclidean(d))),
        objective=SmallestRadius(k),
        outliers=NO_OUTLIERS,
        initial_centers=np.array(initial_centers, float).reshape(-1, d),
        max_centers=k,
    )
