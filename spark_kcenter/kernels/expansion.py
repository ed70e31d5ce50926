"""Squared distances as matrix products, with a bound on what cancellation can do to them.

|x - c|^2 = |x|^2 + score, where score = [x, 1] . [-2c, |c|^2]. Rounding moves the sum by at most
(d + 8) u (|x| + |c|)^2, with u the unit roundoff. As |c| <= |x| + |x - c|, that is at most
5 (d + 8) u (|x|^2 + |x - c|^2): a bound that one far center cannot spoil for the other pairs.
"""

from typing import Any

import numpy as np

from .arrays import CACHE_VALUES, Array, slices, squared_lengths
from .metrics import Metric
from .threads import in_threads

_FLOAT32_SAFE = 1e30  # squared lengths up to here leave room for products and sums
_NEAR_ZERO = 4.0  # squared spreads; the unit cube's middle is at 3
_CHEAP_SLACK = 2e-4  # of a typical key; so little leaves few rows in doubt


class Expansion:
    """Points as the left factor of that product, around an origin in their midst.

    With `borrow`, points that lie near enough to zero serve as they are, without the column of 1.
    """

    def __init__(
        self, points: Array, metric: Metric, dtype: type[Any] = np.float32, *, borrow: bool = False
    ) -> None:
        few = points[:: len(points) // 15 + 1]
        sample = metric.embed(few)
        d = sample.shape[1]
        self.origin = np.sort(sample, axis=0)[len(sample) // 2]  # outliers don't move a median
        if self.origin.dtype.itemsize < np.dtype(dtype).itemsize:
            self.origin = self.origin.astype(dtype)
        self.error = 3 * (d + 8) * float(np.finfo(dtype).eps)  # the bound above, and a fifth more
        self.underflow = d * float(np.finfo(dtype).tiny)
        with np.errstate(over="ignore"):
            borrow = (
                borrow and metric.is_plain and few.dtype == dtype and self._is_near_zero(sample)
            )
        if borrow:
            self.origin = np.zeros(d, dtype)
        self.left = points if borrow else np.empty((len(points), d + 1), dtype)
        self.squares = np.empty(len(points), dtype)

        @np.errstate(over="ignore")
        def fill(part: slice) -> None:
            shifted = points[part]
            if not borrow:
                self.left[part, d] = 1
                shifted = np.subtract(
                    metric.embed(shifted), self.origin, out=self.left[part, :d], casting="unsafe"
                )
            self.squares[part] = squared_lengths(shifted)

        in_threads(fill, slices(len(points), (32 if borrow else 4) * CACHE_VALUES // d))

    def _is_near_zero(self, sample: Array) -> bool:
        """Whether the slack that a shift would save is too little to pay for the copy."""
        spread = np.sort(squared_lengths(sample - self.origin))[len(sample) // 2]
        return bool(
            squared_lengths(self.origin) <= min(_NEAR_ZERO, _CHEAP_SLACK / self.error) * spread
        )

    @property
    def narrow(self) -> bool:
        return self.left.dtype == np.float32

    def right(self, coordinates: Array) -> Array:
        """Centers as the right factor, one per row."""
        shifted = np.subtract(coordinates, self.origin, dtype=np.float64)
        right = np.empty((len(shifted), shifted.shape[1] + 1), self.left.dtype)
        with np.errstate(over="ignore"):
            np.multiply(shifted, -2, out=right[:, :-1], casting="same_kind")
            right[:, -1] = squared_lengths(shifted)
        return right

    def overflows(self, *squares: Array) -> bool:
        return self.narrow and not all(s.max(initial=0) < _FLOAT32_SAFE for s in squares)

    def slack(self, squares: Array, keys: Array | float) -> Array:
        """How far a computed key can lie from the true one."""
        return self.error * (squares + keys) + self.underflow
