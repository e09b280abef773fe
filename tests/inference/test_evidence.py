"""A p-value for every feature."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import KINDS, fit, make, may_select_nothing, name_of_test
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.feature_selection import SelectFdr, f_regression
from sklearn.linear_model import LinearRegression
from statsmodels.stats.multitest import multipletests

from sklearn_seqfwer import CoxTest, LinearTest, SequentialFWERSelectorCV

MODELS = {"selected": [0, 2, 3, 1, 7], "fixed": [0, 2], "all": range(10)}


@pytest.mark.parametrize("given", MODELS)
def test_textbook_values_are_those_of_statsmodels(given):
    X, y = make(p=10)
    selector = fit(X, y, LinearTest(calibrate=False), fixed_features=[0, 2])
    table = selector.evidence(X, y, given=given)

    def ols(columns):
        return sm.OLS(y, sm.add_constant(X[:, columns])).fit()

    for j in range(10):
        others = [k for k in MODELS[given] if k != j]
        larger, smaller = ols([*others, j]), ols(others)
        assert table["pvalue"][j] == pytest.approx(larger.pvalues[-1], rel=1e-6, abs=0)
        assert table["direction"][j] == np.sign(larger.params[-1])
        share = (smaller.ssr - larger.ssr) / max(ols([0, 2]).ssr, smaller.ssr)
        assert table["explained"][j] == pytest.approx(share)
    family = table["result"] != "fixed"
    for key, method in [("holm", "holm"), ("qvalue", "fdr_bh")]:
        expected = multipletests(table["pvalue"][family], method=method)[1]
        assert_allclose(table[key][family], np.nan if given == "selected" else expected)
        assert np.isnan(table[key][~family]).all()
    assert ("* The feature was chosen" in str(table)) == (given == "selected")


@pytest.mark.parametrize("test", [*KINDS, "rank", "nonlinear"])
def test_pvalues_are_the_calibrated_ones_of_the_test(test):
    X, y = make(test if test in KINDS else "linear", p=8)
    selector = fit(X, y, name_of_test(test), fixed_features=[0])
    table, model = selector.evidence(X, y), list(selector.selected_)
    for j in (0, 1, 2):
        others = X[:, [k for k in model if k != j]]
        expected = selector.test_.pvalues(others, X[:, [j]], y)
        assert_allclose(np.log(table["pvalue"][j]), np.log(expected), rtol=1e-3)


def test_a_pair_is_tested_together():
    X = make(p=8)[0]
    y = X[:, 3] * X[:, 7] > 0
    pvalues = fit(X, y, "interactions").evidence(X, y)["pvalue"]
    assert pvalues[3] == pvalues[7] < 1e-10


def test_only_a_feature_that_fits_as_well_is_said_to_stand_in():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 3)), columns=["cause", "weak", "noise"])
    X["copy"], X["proxy"] = X["cause"], X["cause"] + rng.normal(size=400) / 2
    y = X["cause"] + 0.1 * X["weak"] + rng.normal(size=400)
    table = fit(X, y, min_features=2).evidence(X, y)
    assert list(table["stands_in_for"]) == ["", "", "", "cause", ""]
    assert table["pvalue"][3] == 1


def test_what_cannot_be_tested_has_no_pvalue():
    X, y = make("cox", p=10)
    X[:, 0], X[:, 2], X[:, 4], X[::3, 5] = (
        np.arange(300) % 2,
        np.arange(300) // 3,
        1,
        np.nan,
    )
    selector = fit(X, y, CoxTest(strata=[0]), group_column=2, feature_groups=[[8, 9]])
    table = selector.evidence(X, y, given="fixed")
    assert_array_equal(np.flatnonzero(np.isnan(table["pvalue"])), [0, 2, 4])
    assert (table["n_rows"][5], table["pvalue"][8]) == (200, table["pvalue"][9])
    assert np.nanmin(table["holm"]) == pytest.approx(
        6 * np.nanmin(table["pvalue"]), abs=0
    )


@may_select_nothing
def test_qvalues_find_what_the_textbook_finds_and_no_skewed_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 100))
    y = X[:, :20].sum(axis=1) + rng.normal(size=300)
    found = fit(X, y, max_features=1).evidence(X, y, given="fixed")["qvalue"] <= 0.05
    textbook = SelectFdr(f_regression).fit(X, y).get_support()
    assert found[textbook].mean() >= 0.9 and textbook.sum() > 15
    X, y = rng.lognormal(0, 2, (100, 200)), rng.lognormal(0, 2, 100)
    assert SelectFdr(f_regression).fit(X, y).get_support().any()
    assert fit(X, y).evidence(X, y, given="fixed")["qvalue"].min() > 0.05


def test_the_shortcut_for_wide_tables_changes_no_small_value(monkeypatch):
    X, y = make("logistic", p=40)
    selector = fit(X, y)
    exact = selector.evidence(X, y, given="fixed")
    given_selected = selector.evidence(X, y)
    monkeypatch.setattr(
        sys.modules["sklearn_seqfwer._inference.evidence"], "_MAX_IN_FULL", 9
    )
    quick = selector.evidence(X, y, given="fixed")
    for key in ("pvalue", "holm", "qvalue"):
        assert_allclose(quick[key], exact[key])
    assert_array_equal(np.isnan(quick["explained"]), exact["pvalue"] > 0.1)
    assert "lower bound" not in " ".join(str(quick).split())
    quick = selector.evidence(X, y)
    assert_allclose(quick["pvalue"].clip(0, 0.1), given_selected["pvalue"].clip(0, 0.1))
    assert "lower bound" in " ".join(str(quick).split())


@pytest.mark.parametrize(
    ("kind", "p"), [("linear", 299), ("logistic", 80), ("cox", 99)]
)
def test_the_full_model_is_refused_where_rows_are_too_few(kind, p):
    X, y = make(kind, p=p)
    selector = fit(X, y, kind, max_features=1)
    with pytest.raises(ValueError, match=r"too few for given='all'.*given='fixed'"):
        selector.evidence(X, y, given="all")
    with pytest.raises(ValueError, match="given must be one of"):
        selector.evidence(X, y, given="none")


def test_the_full_model_uses_the_rows_that_have_every_feature():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 3))
    X[:, 1], y = 0.8 * X[:, 0] + 0.6 * X[:, 1], X[:, 0] + rng.normal(size=500)
    X[::4, 0] = np.nan
    selector = fit(X, y, LinearTest(calibrate=False))
    table = selector.evidence(X, y, given="all")
    expected = sm.OLS(y, sm.add_constant(X), missing="drop").fit().pvalues[1:]
    assert_allclose(table["pvalue"], expected)
    assert (table["n_rows"] == 375).all() and table["pvalue"][1] > 0.05
    X[np.arange(500) % 4 > 0, 2] = np.nan
    with pytest.raises(ValueError, match="only 0 have every feature"):
        selector.evidence(X, y, given="all")


@pytest.mark.parametrize(("size", "forced"), [(2, 0), (5, 2)])
def test_the_cv_class_reports_its_own_choice(size, forced):
    X, y = make(p=10)
    tuner = SequentialFWERSelectorCV(LinearRegression(), sizes=[size], cv=2).fit(X, y)
    table = tuner.evidence(X, y)
    assert_array_equal(table["result"] != "not selected", tuner.support_)
    assert (table["result"] == "forced").sum() == forced
    expected = LinearTest().pvalues(X[:, tuner.selected_[:3]], X[:, [0]], y)
    assert_allclose(table["pvalue"][0], expected)


def test_the_sizes_are_the_partial_correlation_and_the_adjusted_difference():
    X, y = make(p=8)
    X[::7, 2] = np.nan
    table = fit(X, y, fixed_features=[3]).evidence(X, y, given="fixed")
    for j in (1, 2):
        test = sm.OLS(y, sm.add_constant(X[:, [j, 3]]), missing="drop").fit()
        t = test.tvalues[1]
        assert table["correlation"][j] == pytest.approx(
            t / np.hypot(t, test.df_resid**0.5)
        )
    assert np.isnan(table["difference"]).all()

    labels = np.where(y > 1, "ill", "healthy")
    table = fit(X, labels, fixed_features=[3]).evidence(X, labels, given="fixed")
    for j in (1, 2):
        columns = sm.add_constant(np.column_stack([y > 1, X[:, 3]]))
        test = sm.OLS(X[:, j], columns, missing="drop").fit(cov_type="HC2")
        ends = table["difference_low"][j], table["difference_high"][j]
        assert table["difference"][j] == pytest.approx(test.params[1])
        assert_allclose(ends, test.conf_int()[1], atol=0.02 * test.bse[1] * 2)
    assert "in class ill less that in class healthy" in " ".join(str(table).split())


@may_select_nothing
def test_the_difference_in_pairs_is_that_of_the_paired_t_test():
    rng = np.random.default_rng(0)
    pair, after = np.divmod(np.arange(24), 2)
    X = pd.DataFrame(rng.normal(size=(24, 3)) + 3 * rng.normal(size=(12, 3))[pair])
    X = X.add_prefix("x").assign(pair=pd.Categorical(pair))
    table = fit(X, after, fixed_features=["pair"]).evidence(X, after, given="fixed")
    expected = stats.ttest_rel(X["x0"][1::2], X["x0"][::2]).confidence_interval()
    assert_allclose([table["difference_low"][0], table["difference_high"][0]], expected)


def test_many_features_are_drawn_as_a_volcano_with_the_corrected_threshold():
    X, y = make("logistic", p=60)
    table = fit(X, y).evidence(X, y, given="fixed")
    ax = Figure().subplots()
    table.plot(ax)
    *points, line = ax.lines
    drawn = np.concatenate([marks.get_xydata() for marks in points])
    assert_allclose(np.sort(drawn[:, 0]), np.sort(table["difference"]))
    assert (
        np.sum(drawn[:, 1] >= line.get_ydata()[0]) == np.sum(table["holm"] <= 0.05) > 1
    )
    assert [text.get_text() for text in ax.texts[:2]] == ["x3", "x1"]


def test_the_tables_name_the_stand_ins_of_the_method_and_no_others():
    X, y = make(p=10)
    X[:, 0] = X[:, 3] + 0.02 * X[:, 0]
    X[:, 2] = X[:, 1] + 0.8 * X[:, 2]  # it goes with y, but fits far worse
    X[:, 9] = np.arange(300) // 3
    selector = fit(X, y, group_column=9, random_state=0)
    others = {j for members in selector.stand_ins(X, y).values() for j in members[1:]}
    table = selector.evidence(X, y)
    assert set(np.flatnonzero(table["stands_in_for"])) == others < {0, 3}
    assert table["result"][9] == "not tested"
    assert selector.stability(X, y, n_resamples=3)["frequency_with_stand_ins"][2] == 0
