"""Small pools and set cover problems, for the tests of single parts."""

import numpy as np

from spark_kcenter.kernels.choosing import make_metric
from spark_kcenter.problem.costs import Distances
from spark_kcenter.problem.outliers import NO_OUTLIERS
from spark_kcenter.refinement.graph.graph import Coverage, NeighbourGraph
from spark_kcenter.refinement.graph.lists import Lists
from spark_kcenter.refinement.pool.pool import Pool
from spark_kcenter.refinement.tuning import Tuning
from spark_kcenter.rows import MeasuredRows, Rows
from tests.oracles import distances


def rows_of(points):
    return MeasuredRows(Rows(points, np.arange(len(points))), np.full(len(points), np.inf))


def pool_of(points, initial_centers=(), pair_capacity=10**7):
    rows = rows_of(points)
    if len(initial_centers):
        rows = MeasuredRows(rows.rows, distances(points, initial_centers).min(axis=1))
    costs = Distances(make_metric("euclidean", points.shape[1]))
    return Pool(rows, rows.rows, costs, NO_OUTLIERS, pair_capacity, Tuning())


def complete_graph(pool, reach, workers):
    return NeighbourGraph.empty(pool, reach).extended(np.arange(len(pool)), workers)


def coverage_of(covers):
    """From a (sites, witnesses) mask."""
    return Coverage(Lists.of_mask(covers.T), Lists.of_mask(covers))
