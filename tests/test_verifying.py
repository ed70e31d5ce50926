from dataclasses import replace

import numpy as np
import pytest

from spark_kcenter import gon, verifying
from spark_kcenter.options import Dialect
from spark_kcenter.reading.sources.files import FileSource
from spark_kcenter.storage import Mounted
from spark_kcenter.verifying import far_pairs
from spark_kcenter.writing.model_files import load_model
from tests.oracles import distances, radius_of


def saved(result, points, folder):
    """Return the result's model and a source of the points, both by way of files."""
    result.save(folder / "model")
    np.save(folder / "points.npy", points)
    model = load_model(Mounted.at(str(folder / "model")))
    return model, FileSource([str(folder / "points.npy")], Dialect())


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "haversine", "cosine"])
@pytest.mark.parametrize("variant", ["plain", "refined", "outliers", "sites"])
def test_what_it_skips_changes_no_figure(metric, variant, random, tmp_path):
    """There are millions of pairs, as with few it skips none."""
    k = 150
    points = random.uniform(-1, 1, (12_000, 2)) ** 3 * [90, 180]
    sites = points[::2] / 2 if variant == "sites" else None
    outliers = 3 if variant == "outliers" else 0
    more = {"refine": True, "max_passes": 1, "gap": 0.3} if variant == "refined" else {}
    result = gon(points, k, metric=metric, outliers=outliers, candidates=sites, **more)
    model, source = saved(result, points, tmp_path)

    verdict = verifying.verify(model, source)
    assert verdict.failures == []
    assert verdict.radius == pytest.approx(radius_of(points, result.centers, metric, outliers))
    weights = model.witnesses.weights
    table = distances(points if sites is None else sites, model.witnesses.points, metric)
    order = table.argsort(axis=1)
    to_cover = np.sort(weights)[: len(weights) - outliers].sum()
    is_enough = weights[order].cumsum(axis=1) * k >= to_cover
    least = min(np.sort(table, axis=1)[is_enough].min(), result.radius)
    assert verdict.lower_bound == pytest.approx(least)
    assert verifying.verify(replace(model, lower_bound=1.001 * least), source).failures


def test_an_initial_center_limits_what_the_witnesses_prove(tmp_path):
    """Two rows 10 apart prove a radius of 10 for one center, unless another stands beside one."""
    points = np.array([[0.0], [10.0]])
    model, source = saved(gon(points, 1), points, tmp_path)
    assert verifying.verify(model, source).lower_bound == 10

    # The model keeps its center on the first row, but one on the second would give a radius of 1.
    forged = replace(model, initial_centers=np.array([[-1.0]]), lower_bound=10)
    verdict = verifying.verify(forged, source)
    assert verdict.failures == ["the certificate proves 1, not 10"]
    assert "optimal" not in verdict.checked


def test_a_witness_that_may_be_an_outlier_proves_nothing(tmp_path):
    points = np.array([[0.0], [1.0], [2.0], [1000.0]])
    model, source = saved(gon(points, 1), points, tmp_path)
    assert model.witnesses.points.tolist() == [[0], [1000]]

    # Without the last row, the center at 0 has a radius of 2, but one at 1 would do better.
    forged = replace(model, outliers=1, radius=2, lower_bound=2)
    assert verifying.verify(forged, source).failures == ["the certificate proves 0, not 2"]


@pytest.mark.parametrize("odd_rows", [0, 3, 200])
def test_cells_have_each_row_once_even_if_most_are_equal(odd_rows, random):
    rows = np.ones((2000, 3), np.float32)
    rows[1 : odd_rows + 1] = random.normal(size=(odd_rows, 3))
    for halvings in (1, 5, 8):
        cells = far_pairs._cells(rows, halvings)
        assert sorted(np.concatenate(cells)) == list(range(2000))
        assert all(0 < len(cell) < 2000 for cell in cells)


def test_a_wide_cosine_model_is_verified(command, random):
    # Rows that nearly agree, so that 1 - cos would lose most of its digits.
    points = 1 + 1e-4 * random.normal(size=(6, 65_536))
    np.save("wide.npy", points)
    gon(points, 2, metric="cosine").save("m")
    assert command("verify m wide.npy --json").json["verified"]
