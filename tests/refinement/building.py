"""Small pools and set cover problems, for the tests of single parts."""

import numpy as np

from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.problem.costs import Distances
from spark_kcenter.problem.outliers import NO_OUTLIERS
from spark_kcenter.refinement.graph.graph import Coverage
from spark_kcenter.refinement.graph.lists import Lists
from spark_kcenter.refinement.pool.pool import Pool
from spark_kcenter.rows import MeasuredRows, Rows


def rows_of(points):
    return MeasuredRows(Rows(points, np.arange(len(points))), np.full(len(points), np.inf))


def pool_of(points, outliers=NO_OUTLIERS):
    rows = rows_of(points)
    costs = Distances(make_metric("euclidean", points.shape[1]))
    return Pool(rows, rows.rows, costs, outliers, pair_capacity=10**7)


def coverage_of(covers):
    """From a (sites, witnesses) mask."""
    return Coverage(Lists.of_mask(covers.T), Lists.of_mask(covers))
