"""The proportional-odds test, against statsmodels and by simulation."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from sklearn_seqfwer import LogisticTest, OrdinalTest
from sklearn_seqfwer._hypothesis_tests.ordinal import ProportionalOdds

GRADES = ["none", "mild", "moderate", "severe", "critical"]


def ordered_model(X, y):
    return OrderedModel(y, X, distr="logit")


def test_the_textbook_pvalue_is_the_score_test():
    X, y = make("ordinal")
    null = ordered_model(X[:, [3, 1]], y).fit(method="newton", disp=0)
    full = ordered_model(X[:, [3, 1, 7]], y)
    point = np.insert(null.params, 2, 0)
    score = full.score(point)
    statistic = score @ np.linalg.solve(-full.hessian(point), score)
    pvalues = OrdinalTest(calibrate=False).pvalues(X[:, [3, 1]], X[:, [7]], y)
    assert_allclose(stats.chi2.isf(pvalues, 1), statistic, rtol=1e-4)


def test_effects_are_those_of_statsmodels():
    X, y = make("ordinal")
    selector = fit(X, y, "ordinal")
    table = selector.effects(X, y)
    model = ordered_model(X[:, selector.selected_], y)
    expected = model.fit(method="newton", disp=0, cov_type="HC0")
    assert_allclose(table["estimate"], expected.params[:3], rtol=1e-5)
    assert_allclose(table["std_error"], expected.bse[:3], rtol=0.03)
    assert str(table).startswith("Odds ratios of a higher grade (from 0 up to 4)")


def test_two_grades_are_logistic_regression():
    X, y = make("logistic")
    ordinal = fit(X, y, OrdinalTest(calibrate=False))
    assert_same_path(ordinal, fit(X, y, LogisticTest(calibrate=False)))


@pytest.mark.parametrize("form", ["pandas", "polars", "unused grade", "other numbers"])
def test_only_the_order_matters(form):
    X, codes = make("ordinal")
    labels = np.array(GRADES)[codes]
    y = {
        "pandas": pd.Categorical(labels, GRADES, ordered=True),
        "polars": pl.Series(labels, dtype=pl.Enum(GRADES)),
        "unused grade": pd.Categorical(labels, ["dead", *GRADES], ordered=True),
        "other numbers": 10.0**codes / 7,
    }[form]
    X[::9, 1] = np.nan
    first = fit(X, y, "ordinal")
    second = fit(X, codes, "ordinal")
    assert_same_path(first, second)
    assert_allclose(first.effects(X, y)["low"], second.effects(X, codes)["low"])


def test_reversing_the_order_reverses_the_signs():
    X, y = make("ordinal")
    rising = fit(X, y, "ordinal")
    falling = fit(X, -y, "ordinal")
    assert_same_path(rising, falling, 1e-3)
    assert_array_equal(rising.path_["direction"], -falling.path_["direction"])


def test_what_has_no_order_is_refused_with_the_way_out():
    X, y = make("ordinal")
    for labels in np.array(GRADES)[y], pd.Categorical(np.array(GRADES)[y]):
        with pytest.raises(ValueError, match=r"'critical', 'mild'.*ordered=True"):
            fit(X, labels, "ordinal")
    with pytest.raises(ValueError, match=r"300 distinct values.*test='rank'"):
        fit(X, X[:, 0], "ordinal")
    with pytest.raises(ValueError, match="one column"):
        fit(X, np.c_[y, y], "ordinal")
    with pytest.raises(ValueError, match="constant"):
        fit(X, 0 * y, "ordinal")


def test_the_default_stays_and_its_hint_names_the_test():
    X, codes = make("ordinal")
    selector = fit(X, pd.Categorical.from_codes(codes, GRADES, ordered=True))
    assert isinstance(selector.test_, LogisticTest)
    assert "test='ordinal'" in selector.summary()


def test_every_method_works_with_groups_weights_and_gaps():
    X, y = make("ordinal")
    X[::9, 1] = np.nan
    given = {"groups": np.arange(300) // 3, "sample_weight": np.linspace(0.5, 2, 300)}
    selector = fit(X, y, "ordinal", random_state=0, **given)
    assert list(selector.selected_) == [3, 1, 7]
    assert (selector.effects(X, y, **given)["estimate"] > 0).all()
    evidence = selector.evidence(X, y, given="all", **given)
    assert set(np.flatnonzero(evidence["holm"] < 0.001)) == {1, 3, 7}
    assert selector.stability(X, y, n_resamples=2, **given)["frequency"][3] == 1
    assert list(selector.stand_ins(X, y, **given)[3]) == [3]


NOISE = {
    "rare, where high grades are likely": lambda z, fixed: 1.0 * (z + fixed > 3),
    "skewed": lambda z, fixed: np.exp(1.5 * z),
    "spread out where y is": lambda z, fixed: z * np.exp(fixed / 2),
}


@pytest.mark.slow
@may_select_nothing
@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@pytest.mark.parametrize("noise", NOISE)
def test_the_error_rate_holds_with_rare_grades_and_an_effect_is_found(noise):
    kept = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 100))
        X[:, 2:] = NOISE[noise](X[:, 2:], X[:, :1])
        spread = np.exp(X[:, 0] / 2) if "spread" in noise else 1
        latent = X[:, 0] + 1.2 * X[:, 1] + spread * rng.logistic(size=300)
        y = np.digitize(latent, [2, 4, 5.5])
        kept.append(fit(X, y, "ordinal", fixed_features=[0]).support_)
    kept = np.array(kept)
    assert kept[:, 2:].any(axis=1).mean() <= 0.075
    assert kept[:, 1].mean() > 0.85


@pytest.mark.parametrize("separated", ["all rows", "a few rows"])
def test_separation_takes_few_evaluations_of_the_likelihood(separated, monkeypatch):
    X, y = make("ordinal")
    if separated == "all rows":
        y = np.digitize(X[:, 3], [-2, 0, 1])
    else:
        X[:, 3] = (y == y.max()) & (np.arange(len(y)) < 60)
    calls = []
    loss = ProportionalOdds._loss
    monkeypatch.setattr(
        ProportionalOdds, "_loss", lambda *given: calls.append(1) or loss(*given)
    )
    with warnings.catch_warnings(action="ignore"):
        assert fit(X, y, "ordinal", fixed_features=[3]).support_[3]
    assert len(calls) < 2000
