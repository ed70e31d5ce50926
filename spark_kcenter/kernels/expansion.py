"""Squared Euclidean distances as a matrix product, with a bound on their rounding error.

For a point x and a center c,

    |x - c|^2 = |x|^2 + score,    where    score = [x, 1] . [-2c, |c|^2],

so one call of BLAS scores many points against many centers. But the terms cancel, and a key found
in this way is approximate. Rounding moves it by at most (d + 8) u (|x| + |c|)^2, where u is the
unit roundoff. As |c| <= |x| + |x - c|, that is at most

    5 (d + 8) u (|x|^2 + |x - c|^2).

This form has no |c| in it, so one far center cannot spoil the bound for the other pairs. To keep
|x| small, coordinates are taken from an origin in the midst of the points.

Callers rely on one invariant: unless `overflows` says otherwise, a computed key is within `slack`
of the true one. Whatever that leaves in doubt, they measure by float64 differences.
"""

from typing import Any

import numpy as np

from .arrays import CACHE_VALUES, Array, slices, squared_lengths
from .metrics import Metric
from .threads import in_threads

# The greatest squared length that leaves float32 room for products and their sums.
_FLOAT32_SAFE = 1e30
# Points whose median is the origin. A few are enough, as it only has to lie among the points.
_SAMPLE_SIZE = 15
# The median's squared length, over the points' typical squared distance from it, up to which they
# are near zero. For points that fill the unit cube, the ratio is 3.
_NEAR_ZERO = 4.0
# Share of a typical key that not shifting may add to the slack. So little leaves few rows in doubt.
_CHEAP_SLACK = 2e-4
# Values that a thread takes at a time: few if it makes temporaries, and more if it only reads.
_VALUES_PER_SHIFT = 4 * CACHE_VALUES
_VALUES_PER_READ = 32 * CACHE_VALUES


class Expansion:
    """The left factor of the product for n points, and the means to make right factors for it.

    With `borrow`, points that are their own coordinates, have the dtype and lie near zero are not
    copied. `left` is then the points themselves, and the caller adds |c|^2 to the products.

    Attributes:
        origin: (d,), what is subtracted from the coordinates of points and centers.
        left: (n, d + 1) in the dtype, the rows [x, 1]; or the (n, d) points if they are borrowed.
        squares: (n,) in the dtype, each |x|^2.
        error: the bound on rounding, as a share of |x|^2 + |x - c|^2.
        underflow: the bound on what is lost by products too small for the dtype.
    """

    def __init__(
        self, points: Array, metric: Metric, dtype: type[Any] = np.float32, *, borrow: bool = False
    ) -> None:
        sample = metric.embed(points[:: len(points) // _SAMPLE_SIZE + 1])
        d = sample.shape[1]
        # As eps is 2u, this is the module's bound and a fifth more.
        self.error = 3 * (d + 8) * float(np.finfo(dtype).eps)
        self.underflow = d * float(np.finfo(dtype).tiny)
        self.squares = np.empty(len(points), dtype)

        median = _median(sample)  # outliers do not move it, as they would a mean
        if median.dtype.itemsize < np.dtype(dtype).itemsize:
            median = median.astype(dtype)
        may_borrow = borrow and metric.is_plain and points.dtype == dtype
        if may_borrow and _is_near_zero(sample, median, self.error):
            self.origin = np.zeros(d, dtype)
            self.left = points
            self._fill_squares()
        else:
            self.origin = median
            self.left = np.empty((len(points), d + 1), dtype)
            self._fill_left_and_squares(points, metric)

    def _fill_squares(self) -> None:
        def fill(part: slice) -> None:
            with np.errstate(over="ignore"):  # callers ask `overflows`
                self.squares[part] = squared_lengths(self.left[part])

        in_threads(fill, slices(len(self.left), _VALUES_PER_READ // len(self.origin)))

    def _fill_left_and_squares(self, points: Array, metric: Metric) -> None:
        d = len(self.origin)

        def fill(part: slice) -> None:
            self.left[part, d] = 1
            shifted = self.left[part, :d]
            with np.errstate(over="ignore"):  # callers ask `overflows`
                np.subtract(metric.embed(points[part]), self.origin, out=shifted, casting="unsafe")
                self.squares[part] = squared_lengths(shifted)

        in_threads(fill, slices(len(points), _VALUES_PER_SHIFT // d))

    @property
    def narrow(self) -> bool:
        """Whether the factors are float32, so that float64 ones would be more precise."""
        return self.left.dtype == np.float32

    def right(self, coordinates: Array) -> Array:
        """Return the (m, d + 1) rows [-2c, |c|^2] for the coordinates of m centers."""
        m, d = coordinates.shape
        right = np.empty((m, d + 1), self.left.dtype)
        for part in slices(m, _VALUES_PER_SHIFT // d):
            shifted = np.subtract(coordinates[part], self.origin, dtype=np.float64)
            with np.errstate(over="ignore"):  # callers ask `overflows`
                np.multiply(shifted, -2, out=right[part, :d], casting="same_kind")
                right[part, d] = squared_lengths(shifted)
        return right

    def overflows(self, *squares: Array) -> bool:
        """Return whether any of these squared lengths is too large, so that float64 is needed."""
        if not self.narrow:
            return False
        return not all(values.max(initial=0) < _FLOAT32_SAFE for values in squares)

    def slack(self, squares: Array, keys: Array | float) -> Array:
        """Return how far computed keys can be from the true ones, for points with these |x|^2."""
        return self.error * (squares + keys) + self.underflow


def _median(values: Array) -> Array:
    """Return the median along the first axis; of an even number of values, the upper one."""
    return np.sort(values, axis=0)[len(values) // 2]


def _is_near_zero(sample: Array, median: Array, error: float) -> bool:
    """Return whether shifting to the median would save too little slack to pay for a copy."""
    greatest_ratio = min(_NEAR_ZERO, _CHEAP_SLACK / error)
    with np.errstate(over="ignore"):
        squared_spread = _median(squared_lengths(sample - median))
        return bool(squared_lengths(median) <= greatest_ratio * squared_spread)
