"""The checks of the final model, and the splines that follow a test for curves."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import fit, make, name_of_test
from numpy.testing import assert_allclose
from patsy import dmatrix

from sklearn_seqfwer import CoxTest, NonlinearTest

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")


def text_of(table):
    return " ".join(str(table).split())


def hazards():
    """Tied times with late entry, in which the hazard ratio of a changes."""
    rng = np.random.RandomState(0)  # its stream never changes
    X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["a", "b"])
    X["ward"] = rng.choice(list("pqr"), 400)
    X["site"] = np.arange(400) % 2
    shape = np.exp(0.4 * X["a"])
    time = rng.exponential(np.exp(-0.5 * X["b"])) ** (1 / shape)
    stop = np.ceil(20 * np.minimum(time, rng.exponential(3, 400)))
    start = np.floor(stop * rng.random(400) / 2)
    return X, pd.DataFrame({"start": start, "stop": stop, "event": stop >= 20 * time})


# From R's survival package: cox.zph(coxph(Surv(...) ~ a + b + ward + ...))$table[,
# "p"].
@pytest.mark.parametrize(
    ("columns", "strata", "expected"),
    [
        (["stop", "event"], None, [1.549440e-10, 8.846256e-01, 3.173734e-01]),
        (
            ["start", "stop", "event"],
            ["site"],
            [5.454476e-08, 8.018641e-02, 3.922419e-01],
        ),
    ],
)
def test_the_check_of_proportional_hazards_is_that_of_r(columns, strata, expected):
    X, y = hazards()
    X = X if strata else X.drop(columns="site")
    selector = fit(
        X, y[columns], CoxTest(strata=strata), fixed_features=["a", "b", "ward"]
    )
    table = selector.effects(X, y[columns])
    assert_allclose(table["proportional_pvalue"], [*expected, expected[-1]], rtol=1e-4)
    assert "not proportional for a (p =" in text_of(table)


def curved():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(500, 5))).add_prefix("x")
    X["x0"] = np.exp(X["x0"])
    X["rx"] = 1.0 * (X["x0"] + rng.normal(size=500) > 1.5)
    return X, np.log(X["x0"]) + 0.5 * X["x1"] + 0.3 * X["rx"] + rng.normal(size=500)


def test_a_curve_gets_a_note_with_the_way_out():
    X, y = curved()
    table = fit(X, y, fixed_features=["rx"]).effects(X, y)
    pvalues = dict(zip(table["feature"], table["curved_pvalue"], strict=True))
    assert pvalues["x0"] < 1e-8 and pvalues["x1"] > 0.01 and np.isnan(pvalues["rx"])
    assert "than a line for x0 (p =" in text_of(table)
    assert "test='nonlinear'" in text_of(table)
    times = np.column_stack([np.ones(500), np.exp(-y)])
    table = fit(X, times, "cox").effects(X, times)
    assert "NonlinearTest('survival')" in text_of(table)
    assert "than a line" not in text_of(
        fit(X, times, NonlinearTest("survival")).effects(X, times)
    )


def test_after_a_test_for_curves_the_quartiles_of_a_spline_are_compared():
    X, y = curved()
    table = fit(X, y, "nonlinear", fixed_features=["rx"]).effects(X, y)
    assert list(table["feature"]) == ["rx", "x0", "x1"]
    low, *knots, high = X["x0"].quantile([0.05, 0.275, 0.5, 0.725, 0.95])
    formula = f"cr(x0, knots={knots}, lower_bound={low}, upper_bound={high}) - 1"
    basis = dmatrix(formula, X)
    expected = sm.OLS(y, np.column_stack([X[["rx", "x1"]], basis])).fit(cov_type="HC1")
    quartiles = X["x0"].quantile([0.25, 0.75])
    [change] = np.diff(dmatrix(basis.design_info, {"x0": quartiles}), axis=0)
    contrasts = np.array([np.eye(7)[0], np.r_[0, 0, change], np.eye(7)[1]])
    test = expected.t_test(contrasts)
    assert_allclose(table["estimate"], test.effect, rtol=1e-6)
    assert_allclose(table["std_error"], test.sd, rtol=1e-6)
    assert (
        table["unit"][1] == f"quartiles: {quartiles[0.75]:.4g} vs {quartiles[0.25]:.4g}"
    )
    assert "products of features are left out" in text_of(table)


def test_a_pair_gets_no_interval_that_claims_to_allow_for_its_selection():
    X = np.random.default_rng(0).normal(size=(300, 6))
    y = X[:, 0] * X[:, 1] + 0.3 * X[:, 5]
    table = fit(X[:, :5], y, "interactions").effects(X[:, :5], y)
    assert np.isnan(table["low"]).any() and np.isfinite(table["textbook_low"]).all()
    assert "passed in a product" in text_of(table)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["linear", "logistic", "cox"])
def test_sound_models_rarely_fail_a_check(kind):
    tables = []
    for seed in range(60):
        X, y = make(kind, p=8, seed=seed)
        tables.append(fit(X, y, name_of_test(kind)).effects(X, y))
    assert sum("(p =" in text_of(table) for table in tables) <= 3
    key = "proportional_pvalue" if kind == "cox" else "curved_pvalue"
    assert 0.3 < np.median(np.concatenate([table[key] for table in tables])) < 0.7


def test_a_curve_in_a_column_of_mostly_zeros_is_compared_with_zero():
    rng = np.random.default_rng(0)
    x = rng.exponential(size=(1000, 1)) * (rng.random((1000, 1)) < 0.2)
    y = 3 * np.tanh(4 * x[:, 0]) + rng.normal(size=1000)
    table = fit(x, y, "nonlinear").effects(x, y)
    assert table["unit"][0].startswith("typical") and table["unit"][0].endswith("vs 0")
    assert table["estimate"][0] == pytest.approx(3, abs=0.3)


def test_the_rank_test_says_that_y_is_scored_though_no_feature_is():
    X, y = make()
    X = pd.DataFrame({"arm": np.where(X[:, 3] > 0, "new", "old")})
    assert "for the normal score of y" in text_of(fit(X, y, "rank").effects(X, y))
    assert "normal score" not in text_of(fit(X, y).effects(X, y))


@pytest.mark.parametrize("test", ["ordinal", "logistic", "rank"])
def test_a_difference_has_the_sign_of_its_correlation(test):
    X, y = make()
    y = pd.Categorical(np.where(y > 0, "good", "poor"), ["poor", "good"], ordered=True)
    table = fit(X, y, test).evidence(X, y, given="fixed")
    assert table["difference"][3] * table["correlation"][3] > 0
