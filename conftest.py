"""One real Spark session for all tests, and for the examples in the docstrings."""

import pytest

from spark_kcenter.runtime.session import start_session


@pytest.fixture(scope="session")
def spark():
    settings = {"spark.driver.memory": "2g", "spark.sql.shuffle.partitions": "3"}
    # local[2, 2] retries a failed task once, as a cluster would.
    session = start_session("local[2,2]", settings)
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def _names_for_docstring_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        names = request.getfixturevalue("doctest_namespace")
        names["tmp_path"] = request.getfixturevalue("tmp_path")
        if any("spark." in e.source or "spark," in e.source for e in request.node.dtest.examples):
            names["spark"] = request.getfixturevalue("spark")
