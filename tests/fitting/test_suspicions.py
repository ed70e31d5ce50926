"""Input that is valid, but is likely meant otherwise, gets a warning."""

import numpy as np
import pytest

from spark_kcenter import KCenterWarning, gon


@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
def test_packed_bytes_are_noticed_whatever_their_sign(dtype, random):
    packed = random.integers(256, size=(30, 16)).astype(dtype)
    with pytest.warns(KCenterWarning, match="--packed-bits"):
        gon(packed, 3, metric="hamming")
    of_bits = gon(np.unpackbits(packed.view(np.uint8), axis=1), 3, metric="hamming")
    assert gon(packed, 3, metric="hamming", packed_bits=True).radius == of_bits.radius


def test_jaccard_says_that_it_ignores_counts():
    with pytest.warns(KCenterWarning, match="only which values are present"):
        gon([[1, 5, 0], [5, 1, 0]], 1, metric="jaccard")
