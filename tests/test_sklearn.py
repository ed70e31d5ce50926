"""The scikit-learn clusterer."""

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from spark_kcenter.sklearn import KCenter
from tests.oracles import blobs, distances


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    # As for KMeans. These shuffle the weighted rows, and expect the very same centers in the same
    # order; and a row of weight 0 to be dropped, whereas without outliers it is served.
    reason = "centers depend on the order of the rows"
    unmet = {f"check_sample_weight_equivalence_on_{x}_data": reason for x in ("dense", "sparse")}
    checks = check_estimator(KCenter(), on_skip=None, expected_failed_checks=unmet)
    assert sum(check["status"] == "passed" for check in checks) > 40


def test_in_a_pipeline():
    points = blobs(300, 3)
    pipeline = make_pipeline(StandardScaler(), KCenter(3)).fit(points)
    scaled, model = pipeline[0].transform(points), pipeline[-1]
    table = distances(scaled, scaled[model.center_indices_])
    assert pipeline.predict(points).tolist() == model.labels_.tolist() == table.argmin(1).tolist()
    np.testing.assert_allclose(pipeline.transform(points), table, atol=1e-12)
    assert pipeline.score(points) == pytest.approx(-table.min(axis=1).max())


def test_scikit_learn_matches_candidates_by_name():
    points = pd.DataFrame({"x": [0.0, 1], "y": [10.0, 10]})
    candidates = pd.DataFrame({"y": [10.0, 0], "x": [0.0, 10]})
    assert KCenter(1, candidates=candidates).fit(points).cluster_centers_.tolist() == [[0, 10]]


def test_scikit_learn_takes_sites_by_name():
    table = pd.DataFrame({"North": [4.0, 11], "Mid": [9.0, 9], "South": [12.0, 3]})
    fitted = KCenter(1, metric="precomputed", initial_centers=["North"]).fit(table)
    assert (fitted.result_.center_names[0], fitted.radius_) == ("South", 4)


def test_scikit_learn_gives_an_empty_text_no_cluster():
    words = TfidfVectorizer()
    fitted = KCenter(2, metric="cosine").fit(words.fit_transform(["red fox", "blue jay"]))
    assert fitted.predict(words.transform(["blue", "unseen"])).tolist() == [1, -1]
