"""Hochbaum and Shmoys' 2-approximation, which the paper asks about as MRG's last round."""

import numpy as np

from ..kernels.arrays import Array
from ..kernels.metrics import Metric


def hochbaum_shmoys(points: Array, k: int, metric: Metric) -> Array:
    """Positions of up to k centers. Holds all n x n distances, so it is for small samples.

    A maximal set of points more than t apart covers all within t, and has at most k members once t
    is 2 OPT. Bisection over the distances finds a t that works, next to one that does not.
    """
    table = metric.table(points, points)
    thresholds = np.unique(table)
    low, high, best = -1, len(thresholds) - 1, [0]
    while high - low > 1:
        middle = (low + high) // 2
        centers: list[int] = []
        bare = np.ones(len(points), bool)
        while bare.any() and len(centers) < k:
            centers.append(int(bare.argmax()))
            bare &= table[centers[-1]] > thresholds[middle]
        if bare.any():
            low = middle
        else:
            high, best = middle, centers
    return np.array(best)
