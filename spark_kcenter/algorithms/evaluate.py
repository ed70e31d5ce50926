"""The radius pass: exact cluster sizes and radii, the farthest rows, and a lower bound."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import RowsChanged
from ..kernels.arrays import Array, largest
from ..kernels.block import Block
from ..kernels.certificate import Certificate, equal_weights
from ..kernels.nearest import assign, told_of
from ..kernels.tracking.base import Assignment
from ..model import ROUNDING
from ..runtime.dataset import Dataset, bytes_per_row
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`sizes` and `radii` leave out the `far` rows, as long as they might be outliers."""

    sizes: Array
    radii: Array
    far: Block  # carrying distances, farthest first
    far_labels: Array
    farthest: Block  # the one farthest row, outlier or not
    bound: float

    @property
    def radius(self) -> float:
        return float(self.radii.max())

    def keeping(self, count: int) -> "Evaluation":
        """With all but the `count` farthest rows counted into their clusters."""
        order = np.lexsort((self.far.rows, -self.far.values))
        kept, counted = order[:count], order[count:]
        sizes, radii = self.sizes.copy(), self.radii.copy()
        np.add.at(sizes, self.far_labels[counted], 1)
        np.maximum.at(radii, self.far_labels[counted], self.far.values[counted])
        return replace(
            self, sizes=sizes, radii=radii, far=self.far[kept], far_labels=self.far_labels[kept]
        )

    def __add__(self, other: "Evaluation") -> "Evaluation":
        return Evaluation(
            self.sizes + other.sizes,
            np.maximum(self.radii, other.radii),
            self.far + other.far,
            np.concatenate([self.far_labels, other.far_labels]),
            max(self.farthest, other.farthest, key=lambda one: (one.values[0], -one.rows[0])),
            min(self.bound, other.bound),
        )


def evaluate(
    data: Dataset,
    centers: Block,
    problem: Problem,
    certificate: Certificate | None = None,
    *,
    met: int = 0,
) -> Evaluation:
    """One pass. The certificate's bound comes free if its witnesses are the centers plus one.

    The blocks may have been `told_of` the first `met` centers.
    """
    metric, outliers = problem.metric, problem.outliers
    free = certificate is not None and _is_one_pick_more(certificate.witnesses, centers)

    def summarize(block: Block, shared: tuple[Array, Certificate | None]) -> Evaluation:
        points, proof = shared
        if met:
            known = told_of(block, points[met:], met, metric).values
            found = Assignment(np.arange(len(block)), known["label"], known["key"])
        else:
            found = assign(block.points, points, metric)
        distances = metric.distance(found.keys)
        tally = _tally(block, found, distances, len(points), outliers)
        if proof is None:
            return tally
        if free:
            if len(points) >= len(proof.witnesses):  # a fixed center is no witness
                found = found._replace(runner_up_with=None)
            bound = proof.least_radius_given(block.points, found, distances, metric)
        else:
            bound = proof.least_radius(block.points, metric)
        return replace(tally, bound=bound)

    shared = (np.concatenate([centers.points, problem.fixed]), certificate)
    total = data.fold(
        "measuring the radius",
        summarize,
        lambda a, b: (a + b).keeping(outliers),
        shared,
        size=16 * len(shared[0]) + (outliers + 1) * bytes_per_row(data.width),
    )
    if total.sizes.sum() + len(total.far) != data.n:  # as when a partition comes back empty
        raise RowsChanged("the input gave other rows when Spark read it again; store it first")
    return total.keeping(int((total.far.values > total.radius * ROUNDING).sum()))


def evaluate_assignment(
    rows: Block, found: Assignment, centers: Block, problem: Problem
) -> tuple[Block, Evaluation]:
    """As `evaluate`, for rows assigned already. Also returns the centers plus the farthest row."""
    distances = problem.metric.distance(found.keys)
    tally = _tally(rows, found, distances, len(centers), 0)
    if tally.radius == 0:
        return centers, tally
    order = centers + tally.farthest
    proof = free_certificate(order, len(centers), problem)
    bound = proof.least_radius_given(rows.points, found, distances, problem.metric)
    return order, replace(tally, bound=bound)


def free_certificate(order: Block, k: int, problem: Problem) -> Certificate:
    """Equal weights on a farthest-first order. Its last two picks bound the bound."""
    return Certificate.of(
        equal_weights(order), k, problem.outliers, problem.fixed, problem.metric, order.values[-1]
    )


def _is_one_pick_more(witnesses: Block, centers: Block) -> bool:
    return np.array_equal(witnesses.rows[:-1], centers.rows) and bool((witnesses.values == 1).all())


def _tally(block: Block, found: Assignment, distances: Array, k: int, outliers: int) -> Evaluation:
    top = np.flatnonzero(distances == distances.max())
    top = top[[found.positions[top].argmin()]]
    far = largest(distances, outliers)
    labels, counted = found.labels, distances
    if len(far):
        labels, counted = np.delete(labels, far), np.delete(distances, far)
    radii = np.zeros(k)
    np.maximum.at(radii, labels, counted)
    return Evaluation(
        np.bincount(labels, minlength=k),
        radii,
        block[found.positions[far]].carrying(distances[far]),
        found.labels[far],
        block[found.positions[top]].carrying(distances[top]),
        bound=0.0,
    )
