import pytest

from spark_kcenter.refinement.stopping import Deadline
from spark_kcenter.refinement.workers import Workers
from spark_kcenter.runtime.local import LocalEngine


@pytest.fixture
def tune(monkeypatch):
    """Changes fields of a frozen tuning for one test."""

    def change(tuning, **values):
        for name, value in values.items():
            assert hasattr(tuning, name)
            monkeypatch.setitem(vars(tuning), name, value)

    return change


@pytest.fixture
def workers():
    return Workers(LocalEngine(), Deadline(None))
