"""The exact finish, against trying every choice."""

import itertools

import numpy as np
import pytest

from spark_kcenter.problem.outliers import Outliers
from spark_kcenter.refinement.exact.reduction import reduced
from spark_kcenter.refinement.exact.solver import cover_exactly
from spark_kcenter.refinement.stopping import Deadline


@pytest.mark.parametrize("outliers", [0, 1])
def test_reduction_and_the_solver_agree_with_trying_every_choice(random, outliers):
    for _ in range(25):
        covers = random.random((9, 10)) < 0.35
        missed = (
            np.count_nonzero(~covers[list(choice)].any(axis=0))
            for choice in itertools.combinations(range(9), 3)
        )
        sites, smaller = reduced(covers, Outliers(outliers))
        chosen = cover_exactly(
            smaller, 3, np.ones(smaller.shape[1]), Outliers(outliers), Deadline(None)
        )
        assert (chosen is not None) == (min(missed) <= outliers)
        if chosen is not None:
            assert len(chosen) <= 3
            assert np.count_nonzero(~covers[sites[chosen]].any(axis=0)) <= outliers
