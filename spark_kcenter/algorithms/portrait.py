"""A bounded picture of how the centers serve the rows, from one pass."""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array, largest
from ..kernels.block import Block
from ..model import OUTLIER, Model
from ..runtime.dataset import Dataset
from .sampling import drawn

BINS = 40
_FARTHEST = 300
_SAMPLE_ROWS, _SAMPLE_VALUES = 12_000, 2**22


@dataclass(frozen=True, eq=False)
class Portrait:
    sample: Block
    farthest: Block  # carrying distances, farthest first: all outliers, and some rows more
    histogram: Array  # rows by distance, in equal bins up to the radius


def portray(data: Dataset, model: Model) -> Portrait:
    n, size = data.n, min(_SAMPLE_ROWS, _SAMPLE_VALUES // data.d)
    far = model.outliers + min(_FARTHEST, size)

    def summarize(block: Block, model: Model) -> Portrait:
        labels, distances = model.predict(block.points)
        inside = distances[labels != OUTLIER] / (model.radius or 1)
        return Portrait(
            block[drawn(block, size, n, seed=0)],
            block.carrying(distances)[largest(distances, far)],
            np.histogram(inside.clip(max=1), BINS, (0, 1))[0],
        )

    def merge(a: Portrait, b: Portrait) -> Portrait:
        both = (a.farthest + b.farthest).in_row_order()
        return Portrait(
            a.sample + b.sample, both[largest(both.values, far)], a.histogram + b.histogram
        )

    return data.fold("drawing the report's sample", summarize, merge, model, rows=far)
