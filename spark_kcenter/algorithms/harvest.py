"""Refinement's pass over the data: measure centers and a certificate, and bring back new rows."""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array, largest, least_per_group
from ..kernels.block import Block, concatenate
from ..kernels.certificate import Certificate
from ..kernels.metrics import Metric
from ..kernels.nearest import nearest
from ..runtime.dataset import Dataset
from .problem import Problem


@dataclass(frozen=True, eq=False)
class _Best:
    """The rows of least score, up to a quota for each label."""

    rows: Block
    labels: Array
    scores: Array
    quota: int

    @classmethod
    def of(cls, rows: Block, labels: Array, scores: Array, quota: int, total: int) -> "_Best":
        likely = np.sort(largest(-scores, 8 * total))  # spares sorting a whole block
        return cls(rows[likely], labels[likely], scores[likely], quota)._trimmed()

    def __add__(self, other: "_Best") -> "_Best":
        labels = np.concatenate([self.labels, other.labels])
        scores = np.concatenate([self.scores, other.scores])
        return _Best(self.rows + other.rows, labels, scores, self.quota)._trimmed()

    def _trimmed(self) -> "_Best":
        order = np.argsort(self.rows.rows)  # so that ties do not depend on the order of merging
        kept = order[least_per_group(self.labels[order], self.scores[order], self.quota)]
        return _Best(self.rows[kept], self.labels[kept], self.scores[kept], self.quota)


@dataclass(frozen=True, eq=False)
class Harvest:
    farthest: _Best  # the outliers and one more
    news: tuple[_Best, ...]
    bound: float

    @property
    def radius(self) -> float:
        return float(-self.farthest.scores.max())

    @property
    def rows(self) -> Block:
        return concatenate([self.farthest.rows, *(best.rows for best in self.news)])

    def __add__(self, other: "Harvest") -> "Harvest":
        news = tuple(a + b for a, b in zip(self.news, other.news, strict=True))
        return Harvest(self.farthest + other.farthest, news, min(self.bound, other.bound))


def harvest(
    data: Dataset, name: str, centers: Array, proof: Certificate | None, problem: Problem, room: int
) -> Harvest:
    """The blocks carry their distances to the fixed centers. About `room` rows come back."""
    metric, outliers = problem.metric, problem.outliers
    return data.fold(
        name,
        lambda block, shared: _harvest_block(
            block, shared[0], shared[1], metric, outliers, room // 3
        ),
        Harvest.__add__,
        (centers, proof),
        rows=max(room, 3 * len(centers)) + outliers,
    )


def _harvest_block(
    block: Block,
    centers: Array,
    proof: Certificate | None,
    metric: Metric,
    outliers: int,
    room: int,
) -> Harvest:
    labels, to_centers = nearest(block.points, centers, metric)
    distances, alike = np.minimum(to_centers, block.values), np.zeros(len(block), np.int8)
    quota = max(1, room // len(centers))
    news = [
        _Best.of(block, labels, -distances, quota, room),  # witnesses
        _Best.of(block, labels, to_centers, quota, room),  # candidates
    ]
    bound = 0.0
    if proof is not None:
        held = proof.held(block.points, proof.cap, metric)
        bound = proof.least_among(block.points, held, proof.cap, metric)
        news.append(_Best.of(block, labels, -held, quota, room))  # rows that weaken the proof
    farthest = _Best.of(block, alike, -distances, outliers + 1, outliers + 1)
    return Harvest(farthest, tuple(news), bound)
