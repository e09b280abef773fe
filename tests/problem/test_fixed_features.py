"""A fixed feature is adjusted for in full, whatever its gaps and its levels."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import KINDS, assert_same_path, fit, make, name_of_test, outcome, peak
from numpy.testing import assert_allclose

from sklearn_seqfwer import DataCaution, LinearTest
from sklearn_seqfwer._hypothesis_tests.logistic import Multinomial
from sklearn_seqfwer._hypothesis_tests.poisson import Poisson
from sklearn_seqfwer._inputs import Outcome, SampleInfo
from sklearn_seqfwer._models.fixed_effects import FixedEffects


def centres(kind, rng, n=900, count=150):
    """Only m0 has an effect, but all columns and y differ between the centres."""
    site = rng.integers(count, size=n)
    X = rng.normal(size=(n, 6)) + 2 * rng.normal(size=(count, 6))[site]
    y = outcome(kind, rng.normal(size=count)[site] + 0.4 * X[:, 0], rng)
    return pd.DataFrame(X).add_prefix("m").assign(site=pd.Categorical(site)), y


def dummies(*factors):
    return np.hstack([pd.get_dummies(own, dtype=float) for own in factors])


def test_several_factors_are_removed_as_by_weighted_least_squares():
    rng = np.random.default_rng(0)
    factors = tuple(rng.integers(count, size=400) for count in (7, 60, 20))
    weights, vectors = rng.lognormal(size=400), rng.normal(size=(2, 400))
    both = dummies(*factors) * weights[:, None] ** 0.5, (vectors * weights**0.5).T
    expected = vectors - (dummies(*factors) @ np.linalg.lstsq(*both, rcond=None)[0]).T
    assert_allclose(
        FixedEffects(factors, weights).removed(vectors), expected, atol=1e-6
    )


@pytest.mark.parametrize("count", [60, 150])
def test_the_linear_test_is_that_with_an_indicator_for_each_level(count):
    X, y = centres("linear", np.random.default_rng(0), 300, count)
    assert (X.site.value_counts() == 1).sum() > 1  # such levels are not pooled either
    expected = sm.OLS(y, np.c_[X.m0, dummies(X.site)]).fit().pvalues[0]
    selector = fit(X, y, LinearTest(calibrate=False), fixed_features=["site"])
    assert selector.path_["pvalue"][0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["logistic", "poisson"])
def test_an_absorbed_category_gives_the_maximum_likelihood_fit(kind):
    X, y = centres(kind, np.random.default_rng(0), 600, 8)
    site, x = X.site.cat.codes.to_numpy(np.intp), X.m0.to_numpy()
    samples = SampleInfo(np.ones(600), None, None, factors=(site,))
    model = (Poisson if kind == "poisson" else Multinomial)(Outcome(y, samples, False))
    own = model.fit(model.intercept().extended(x[None] / x.std()), None)
    family = sm.families.Poisson() if kind == "poisson" else sm.families.Binomial()
    expected = sm.GLM(y, np.c_[x, dummies(site)], family).fit().resid_response
    assert_allclose(own.residuals[0], expected, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_many_centres_select_no_noise(kind):
    errors = 0
    for seed in range(8):
        X, y = centres(kind, np.random.default_rng(seed))
        selector = fit(X, y, name_of_test(kind), fixed_features=["site"])
        assert selector.support_[0]
        errors += selector.support_[1:6].any()
    assert errors <= 1


def test_ten_thousand_levels_take_little_memory():
    X, y = centres("logistic", np.random.default_rng(0), 200_000, 10_000)
    selector, used = peak(lambda: fit(X, y, fixed_features=["site"]))
    assert list(selector.selected_) == [6, 0] and used < 2**28


@pytest.mark.parametrize("kind", KINDS)
def test_rows_that_lack_a_fixed_feature_take_no_part(kind):
    X, y = make(kind)
    rows = np.arange(300)
    frame = pd.DataFrame(X).add_prefix("x").assign(site=pd.Categorical(rows % 3))
    frame.loc[rows < 30, "x0"], frame.loc[rows >= 280, "site"] = np.nan, np.nan
    settings = {"test": name_of_test(kind), "fixed_features": ["x0", "site"]}
    selector = fit(frame, y, **settings)
    assert_same_path(selector, fit(frame[30:280], y[30:280], **settings))
    assert "50 rows lack a fixed feature" in selector.summary()
    assert 3 in selector.stand_ins(frame, y)


@pytest.mark.parametrize(
    ("observed", "words"),
    [
        (lambda y: np.arange(300) < 120, "Only 120 of 300 .* use only those"),
        (lambda y: y > 0, "No test is possible on those"),
        (lambda y: y > 1, "Only 0 of 300 .* 'x0' lacks"),
    ],
)
def test_too_few_complete_rows_get_a_caution(observed, words):
    X, y = make("logistic")
    X[~observed(y), 0] = np.nan
    with pytest.warns(DataCaution) as caught:
        assert fit(X, y, fixed_features=[0]).support_[3]
    assert re.search(words, str(caught[0].message))
