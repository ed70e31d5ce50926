"""The paper's synthetic data sets, for the study and for the `generate` command.

UNIF is uniform in a cube. GAU has Gaussian clusters of equal expected size, whose means are uniform
in that cube. UNB is like GAU, but unbalanced: one cluster has half of all points.

Points are generated in chunks, each from a seed of its own. So any task can make any range of
rows, and the points do not depend on the partitioning.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..kernels.arrays import Array
from ..limits import MAX_DIMENSION
from ..options import whole_number
from ..reading.sources.base import default_partitions
from ..runtime.engine import RDD, Engine, even_offsets

_CUBE_SIDE = 100.0  # the paper says "unit", but its tables show 100
_CLUSTER_DEVIATION = 0.1  # the standard deviation along each axis

# A change to any of these changes the points that a seed gives.
_CHUNK_VALUES = 2**20  # 8 MB, which is all that a task needs to hold at a time
_MOST_CHUNK_ROWS = 2**18
_MEANS_STREAM = 0  # which of a seed's random streams gives the clusters' means
_CHUNKS_STREAM = 1  # and which the chunks


@dataclass(frozen=True)
class Synthetic:
    """A recipe for n points of d values. `generate --json` prints its fields.

    `kind` is "unif", "gau" or "unb". UNIF makes no use of `clusters`.
    """

    kind: str
    n: int
    d: int
    clusters: int
    seed: int

    @classmethod
    def of(cls, kind: str, n: int, d: int | None = None, clusters: int = 25, seed: int = 0) -> Self:
        """Check a user's values. Unless it is given, d is 2 for UNIF and 3 for the others."""
        if d is None:
            d = 2 if kind == "unif" else 3
        d = whole_number("d", d, 1)
        if d > MAX_DIMENSION:
            raise InputError(f"d = {d:,} is above the limit of {MAX_DIMENSION:,}")
        n = whole_number("n", n, 1)
        seed = whole_number("seed", seed, 0)
        clusters = whole_number("clusters", clusters, 1)
        return cls(kind, n, d, clusters, seed)

    def points(self) -> Array:
        """Return all points, as an (n, d) array of float64."""
        return np.concatenate(list(self._blocks(0, self.n)))

    def tables(self, engine: Engine, partitions: int | None) -> RDD[pa.Table]:
        """Return the points as Arrow tables, in order, which the engine's tasks generate."""
        names = ["x", "y", "z"][: self.d] if self.d <= 3 else [f"x{axis}" for axis in range(self.d)]

        def generate(row_ranges: Iterable[tuple[int, int]]) -> Iterator[pa.Table]:
            for start, stop in row_ranges:
                for block in self._blocks(start, stop):
                    yield pa.table(list(block.T), names=names)

        total_bytes = 8 * self.n * self.d
        offsets = even_offsets(self.n, partitions or default_partitions(engine, total_bytes))
        return engine.parallelize(list(pairwise(offsets))).mapPartitions(generate)

    def _blocks(self, start: int, stop: int) -> Iterator[Array]:
        """Yield the rows from `start` up to `stop`, as a block from each chunk that has some."""
        chunk_rows = min(_CHUNK_VALUES // self.d, _MOST_CHUNK_ROWS)
        while start < stop:
            index, offset = divmod(start, chunk_rows)
            chunk = self._chunk(index, count=min(chunk_rows, self.n - index * chunk_rows))
            block = chunk[offset : offset + stop - start]
            yield block
            start += len(block)

    def _chunk(self, index: int, count: int) -> Array:
        """Return the (count, d) points of the chunk with that index."""
        random = np.random.default_rng([self.seed, _CHUNKS_STREAM, index])
        if self.kind == "unif":
            return _CUBE_SIDE * random.random((count, self.d))
        random_of_means = np.random.default_rng([self.seed, _MEANS_STREAM])
        means = _CUBE_SIDE * random_of_means.random((self.clusters, self.d))
        weights = np.ones(self.clusters)
        if self.kind == "unb":
            weights[0] = max(self.clusters - 1, 1)  # as much as all the others together
        labels = random.choice(self.clusters, count, p=weights / weights.sum())
        return means[labels] + random.normal(0, _CLUSTER_DEVIATION, (count, self.d))
