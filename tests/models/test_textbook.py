"""Textbook p-values against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, fit, make
from reference import oracle
from scipy import stats

from sklearn_seqfwer import CoxTest, LinearTest, LogisticTest, PoissonTest

TESTS = dict(
    zip(
        KINDS,
        [LinearTest, LogisticTest, LogisticTest, PoissonTest, CoxTest],
        strict=True,
    )
)


@pytest.mark.parametrize("kind", KINDS)
def test_every_step_is_the_best_by_statsmodels(kind):
    X, y = make(kind, n=250, p=8)
    X[:, 5] += X[:, 3]
    selector = fit(X, y, TESTS[kind](calibrate=False))
    assert len(selector.selected_) >= 3
    for step, name in enumerate(selector.path_["feature"]):
        before = selector.selected_[:step]
        pvalues = {
            f"x{j}": oracle(kind, X[:, before], X[:, [j]], y)
            for j in np.setdiff1d(range(8), before)
        }
        assert name == min(pvalues, key=pvalues.get)
        assert selector.path_["pvalue"][step] == pytest.approx(pvalues[name], 1e-6, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_feature_groups_and_categories_match_statsmodels(kind):
    X, y = make(kind)
    test, settings = TESTS[kind](calibrate=False), {"fixed_features": [0]}
    grouped = fit(X[:, [3, 1, 2, 4]], y, test, feature_groups=[[1, 2, 3]], **settings)
    expected = oracle(kind, X[:, [3]], X[:, [1, 2, 4]], y)
    assert grouped.path_["pvalue"] == pytest.approx([expected], 1e-6, 0)

    frame = pd.DataFrame({"a": X[:, 3], "b": pd.qcut(X[:, 1], 5)})
    dummies = pd.get_dummies(frame["b"]).to_numpy(float)[:, 1:]
    expected = oracle(kind, X[:, [3]], dummies, y)
    assert fit(frame, y, test, **settings).path_["pvalue"] == pytest.approx(
        [expected], 1e-6, 0
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_pvalues_method_matches_statsmodels_and_calibration_claims_no_more(kind):
    X, y = make(kind, p=8)
    expected = [oracle(kind, X[:, 3:5], X[:, [j]], y) for j in range(3)]
    textbook = TESTS[kind](calibrate=False).pvalues(X[:, 3:5], X[:, :3], y)
    assert textbook == pytest.approx(expected, 1e-6, 0)
    calibrated = TESTS[kind]().pvalues(X[:, 3:5], X[:, :3], y)
    ratios = stats.norm.isf(calibrated / 2) / stats.norm.isf(textbook / 2)
    assert np.all(ratios < 1.05)
