"""A tree of bounding boxes, to find the buckets that a center may matter to."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

_FANOUT = 8
_ROUNDING = 1 + 1e-12


class Links(NamedTuple):
    """`center` is at least the key `near` from `bucket`, and may own a point of it."""

    bucket: Array
    center: Array
    near: Array

    def where(self, mask: Array) -> "Links":
        kept = mask.nonzero()[0]
        return Links(self.bucket[kept], self.center[kept], self.near[kept])

    def joined(self, other: "Links") -> "Links":
        return Links(*map(np.concatenate, zip(self, other, strict=True)))


class BoxTree:
    def __init__(self, low: Array, high: Array) -> None:
        """The buckets' corners, by (axis, bucket)."""
        self.levels: list[Array] = []  # from the buckets up: by (corner, axis, parent, child)
        while not self.levels or low.shape[1] > 1:
            self.levels.append(np.stack([_families(low, np.inf), _families(high, -np.inf)]))
            low, high = self.levels[-1][0].min(axis=2), self.levels[-1][1].max(axis=2)

    def links(self, centers: Array, labels: Array, ceiling: Array) -> Links:
        """Walk down with all these centers at once, lowering the buckets' `ceiling` on the way.

        No point of a box is nearer than its nearest face, or farther than its farthest corner.
        """
        ceilings = [_families(ceiling, -1.0)]
        while len(ceilings) < len(self.levels):
            ceilings.append(_families(np.maximum.reduce(ceilings[-1].T.copy()), -1.0))
        node = np.zeros(len(labels), np.intp)
        for boxes, tops in zip(self.levels[::-1], ceilings[::-1], strict=True):
            below, above = boxes.take(node, axis=2).reshape(2, len(centers), -1)
            at = centers.take(labels, axis=1).repeat(_FANOUT, axis=1)
            below -= at
            np.subtract(at, above, out=above)
            near = _sum_of_squares(np.maximum(np.maximum(below, above, out=at), 0, out=at))
            kept = (near <= tops.take(node, axis=0).ravel() * _ROUNDING).nonzero()[0]
            parent = kept // _FANOUT
            node, labels = (node[parent] - parent) * _FANOUT + kept, labels[parent]
            far = _sum_of_squares(np.minimum(below.take(kept, axis=1), above.take(kept, axis=1)))
            np.minimum.at(tops.ravel(), node, far * _ROUNDING)
            found = Links(node, labels, near[kept] / _ROUNDING)
            node, labels, _ = found = found.where(found.near <= tops.ravel()[node])
        ceiling[:] = ceilings[0].ravel()[: len(ceiling)]
        return found


def _sum_of_squares(gaps: Array) -> Array:
    return np.einsum("ij,ij->j", gaps, gaps)


def _families(values: Array, filler: float) -> Array:
    """The last axis cut into groups of siblings, the last group filled up."""
    count = values.shape[-1]
    filled = np.full((*values.shape[:-1], count + -count % _FANOUT), filler)
    filled[..., :count] = values
    return filled.reshape(*values.shape[:-1], -1, _FANOUT)
