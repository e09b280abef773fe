"""Rows that are rates, proportions and means."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_same_path, fit, make, may_select_nothing
from numpy.testing import assert_allclose
from reference import partial_f
from simulations.outcome_cells import means

from sklearn_seqfwer import LinearTest, LogisticTest, PoissonTest

TESTS = {"linear": LinearTest, "logistic": LogisticTest, "poisson": PoissonTest}


def draw(test, extra=0.0, seed=0):
    return means(test, "gaussian", 200, extra, np.random.default_rng(seed))


def precise(X, y, test, weights, **settings):
    return fit(X, y, test, weights, weight_kind="precision", **settings)


@pytest.mark.filterwarnings("ignore:score test has not been verified with var_weights")
@pytest.mark.parametrize("test", TESTS)
def test_textbook_values_match_statsmodels(test):
    data = draw(test)
    X, y, w = data.X[:, :2], data.y, data.weights
    null = sm.add_constant(X[:, :1])
    if test == "linear":
        expected = sm.WLS(y, sm.add_constant(X), w).fit().pvalues[-1]
    else:
        model = sm.GLM(y, null, sm.families.Binomial(), var_weights=w)
        if test == "poisson":
            model = sm.GLM(np.rint(y * w), null, sm.families.Poisson(), exposure=w)
        expected = model.fit(tol=1e-12).score_test(X[:, 1:])[1]
    selector = precise(X, y, TESTS[test](calibrate=False), w, fixed_features=[0])
    assert_allclose(selector.path_["pvalue"], expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["precision", "sampling", "auto"])
@pytest.mark.parametrize("unit", [12, 365.25, 1e-5])
def test_the_unit_of_exposure_changes_nothing(kind, unit):
    data = draw("poisson")
    first, second = (
        fit(data.X, data.y / u, "poisson", data.weights * u, weight_kind=kind)
        for u in (1, unit)
    )
    assert 0 in first.selected_
    assert_same_path(first, second, rtol=1e-4)


@may_select_nothing
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.slow
def test_error_rate_and_power_hold_under_overdispersion(test):
    results = {True: [], False: []}
    for seed, calibrate in np.ndindex(25, 2):
        data = draw(test, 0.7, seed)
        selector = precise(
            data.X, data.y, TESTS[test](bool(calibrate)), data.weights, max_features=3
        )
        results[calibrate].append(data.score(selector.selected_))
    error, found = np.sum(results[True], axis=0)
    assert error <= 3 < np.sum(results[False], axis=0)[0]
    assert found >= 8


@pytest.mark.slow
@may_select_nothing
def test_the_error_rate_holds_on_few_rows():
    results = []
    for seed in range(400):
        data = means("logistic", "gaussian", 30, 0.2, np.random.default_rng(seed))
        selector = precise(data.X, data.y, "logistic", data.weights)
        results.append(data.score(selector.selected_))
    error, found = np.mean(results, axis=0)
    assert error <= 0.05
    assert found >= 0.25


def test_an_effect_that_goes_with_the_exposure_is_found():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(64, 3))
    years = rng.uniform(20, 40, 64) * 30.0 ** X[:, 1]
    rates = rng.poisson(0.2 * years * 0.6 ** X[:, 1]) / years
    assert list(precise(X, rates, "poisson", years).selected_) == [1]


def test_what_cannot_be_a_mean_is_refused():
    (X, y), weights = make("multiclass"), np.arange(1, 301)
    with pytest.raises(ValueError, match="between 0 and 1"):
        precise(X, y, "logistic", weights)
    for test in ("rank", "nonlinear", partial_f):
        with pytest.raises(ValueError, match="linear, logistic and Poisson"):
            precise(X, y, test, weights)
