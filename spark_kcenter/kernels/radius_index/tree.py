"""Finding pairs with SciPy's k-d tree, which is fastest in few dimensions if pairs are few.

The tree returns all its pairs at once, and has no weights. Where the pairs would fill the memory,
and for lists and weights, this kind does as `Boxes` does.
"""

from typing import Any

import numpy as np

from ..arrays import Array, slices
from .base import OnPairs
from .boxes import Boxes

_MOST_PAIRS_PER_POINT = 32
_SAMPLED_POINTS = 2**11  # enough to meet any heap of points whose pairs would fill the memory
_POINTS_PER_QUERY = 2**17


class Tree(Boxes):
    """Misses no pair. The metric must have a `norm_order`."""

    def _find_pairs(
        self, points: Array, targets: Array, on_pairs: OnPairs, *, lower_half: bool
    ) -> None:
        p = self.metric.norm_order
        tree = self._tree(targets)
        if len(points) * len(targets) > _SAMPLED_POINTS**2:
            sample = self._tree(np.random.default_rng(0).choice(points, _SAMPLED_POINTS))
            if sample.count_neighbors(tree, self._norm_limit, p) > _MOST_PAIRS_PER_POINT * sample.n:
                super()._find_pairs(points, targets, on_pairs, lower_half=lower_half)
                return

        def give_true_pairs(rows: Array, columns: Array) -> None:
            is_within = self.metric.paired_keys(points, rows, targets, columns) <= self.radius_key
            on_pairs(rows[is_within], columns[is_within])

        if lower_half:
            columns, rows = tree.query_pairs(self._norm_limit, p, output_type="ndarray").T
            give_true_pairs(rows, columns)
            return
        for part in slices(len(points), _POINTS_PER_QUERY):
            of_part = self._tree(points[part])
            found = of_part.sparse_distance_matrix(tree, self._norm_limit, p, output_type="ndarray")
            give_true_pairs(found["i"] + part.start, found["j"])

    def _tree(self, points: Array) -> Any:
        from scipy.spatial import KDTree  # slow to import, and the compiled loops need none

        return KDTree(self.metric.embed(points), balanced_tree=False, compact_nodes=False)
