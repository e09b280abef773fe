"""The share of the deviance that is explained, and stopping by it."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import KINDS, fit, make, name_of_test
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from sklearn_seqfwer import DataCaution, LinearTest

FAMILIES = {
    "linear": sm.families.Gaussian,
    "logistic": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def deviance(kind, X, y, weights):
    design = np.column_stack([np.ones(len(y)), X])
    if kind in FAMILIES:
        return sm.GLM(y, design, FAMILIES[kind](), var_weights=weights).fit().deviance
    if kind == "multiclass":
        return -sm.MNLogit(y, design).fit(disp=0).llf
    # With d events tied at a time, the best partial likelihood has the factor 1 / d!.
    tied = np.unique(y["time"][y["event"]], return_counts=True)[1]
    saturated = -sum(np.log(np.arange(1, d + 1)).sum() for d in tied)
    model = sm.PHReg(
        y["time"], design[:, -1:] * 0 if not X.size else X, y["event"], ties="efron"
    )
    return saturated - model.loglike(model.fit().params if X.size else np.zeros(1))


@pytest.mark.parametrize("fixed", [[], [1]])
@pytest.mark.parametrize(
    ("kind", "weight_kind"),
    [(kind, None) for kind in KINDS]
    + [(kind, "frequency") for kind in KINDS]
    + [(kind, weights) for kind in FAMILIES for weights in ("sampling", "precision")],
)
def test_explained_is_that_of_statsmodels(kind, weight_kind, fixed):
    X, y = make(kind, p=10)
    rng, weights = np.random.default_rng(1), None
    if weight_kind:
        weights = rng.integers(1, 4, len(y))
    if weight_kind == "sampling":
        weights = weights * (1 + (y > 0))
    if (kind, weight_kind) == ("logistic", "precision"):
        y = rng.binomial(weights, 1 / (1 + np.exp(-X[:, 3] - X[:, 7]))) / weights
    options = {"weight_kind": weight_kind or "auto", "fixed_features": fixed}
    selector = fit(X, y, name_of_test(kind), weights, max_features=2, **options)
    if weight_kind == "frequency":
        X, y, weights = X.repeat(weights, axis=0), y.repeat(weights), None
    deviances = np.array(
        [
            deviance(kind, X[:, selector.selected_[: len(fixed) + k]], y, weights)
            for k in range(3)
        ]
    )
    assert_allclose(selector.path_["explained"], 1 - deviances[1:] / deviances[0], 1e-6)


def test_several_labels_add_their_deviances():
    X, y = make("logistic")
    y = np.column_stack([y, X[:, 3] + X[:, 0] > 0])
    selector = fit(X, y, max_features=1)
    null, left = (
        sum(deviance("logistic", X[:, at], label, None) for label in y.T)
        for at in ([], selector.selected_)
    )
    assert_allclose(selector.path_["explained"], 1 - left / null)


@pytest.mark.parametrize("test", ["nonlinear", "interactions", LinearRegression()])
def test_curves_count_in_what_is_explained(test):
    X, noise = make(p=8)[0], np.random.default_rng(1).normal(size=300)
    y = X[:, 0] ** 2 + noise
    explained = fit(X, y, test).path_["explained"][0]
    assert explained == pytest.approx(1 - noise.var() / y.var(), abs=0.04)


def test_explained_is_nan_where_it_has_no_meaning():
    X, y = make()
    X[:, 0] = X[:, 3] + 0.1 * X[:, 0]
    path = fit(X, y, keep="relevant", min_features=6).path_
    steps = path["selected"] & ~path["redundant"] & (path["step"] > 0)
    assert path["redundant"].any()
    assert_array_equal(np.isfinite(path["explained"]), steps)
    by_user = fit(X, y, LinearTest().pvalues)
    assert (
        np.isnan(by_user.path_["explained"]).all()
        and "explained" not in by_user.summary()
    )


@pytest.mark.parametrize("kind", KINDS)
def test_tol_stops_before_the_first_step_that_adds_less(kind):
    X, y = make(kind, n=600)
    whole = fit(X, y, name_of_test(kind))
    gain = whole.path_["explained"][2] - whole.path_["explained"][1]
    stopped = fit(X, y, name_of_test(kind), tol=1.001 * gain)
    assert (list(stopped.selected_), stopped.stop_reason_) == ([3, 1], "tol")
    assert "less than tol" in " ".join(stopped.summary().split())
    assert f"{whole.path_['explained'][1]:.3f}" in stopped.summary()
    for options in ({"tol": 0.999 * gain}, {"tol": 0.9, "min_features": 3}):
        assert list(fit(X, y, name_of_test(kind), **options).selected_) == [3, 1, 7]


@pytest.mark.parametrize(
    "options",
    [
        {"tol": -1},
        {"tol": 5},
        {"tol": "1se"},
        {"tol": 0.1, "keep": "relevant"},
        {"tol": 0.1, "test": LinearTest().pvalues},
    ],
)
def test_tol_is_refused_where_it_has_no_meaning(options):
    with pytest.raises(ValueError, match=r"^tol "):
        fit(*make(), **options)


def test_cautions_see_the_last_feature():
    X, _ = make()
    with pytest.warns(DataCaution, match="alone determines y"):
        fit(X, 2 * X[:, 0], max_features=1)
