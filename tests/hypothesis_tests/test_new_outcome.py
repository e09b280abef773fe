"""A new outcome is a model, a family, a test, and a line in the registry."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import fit
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_seqfwer import PoissonTest
from sklearn_seqfwer._hypothesis_tests.base import ModelTest
from sklearn_seqfwer._hypothesis_tests.registry import TESTS
from sklearn_seqfwer._models.family import Family
from sklearn_seqfwer._models.information import LikelihoodPoint
from sklearn_seqfwer._models.likelihood import Likelihood


class Gamma(Likelihood):
    """A log link, with the score and the expected information of shape 1."""

    def __init__(self, y):
        self.values = y.numbers()
        super().__init__(y, np.zeros((1, len(self.values))), np.log(self.values.mean()))

    def at(self, predictors):
        ratios = self.values * np.exp(-predictors)
        loss = self.weights @ (ratios + predictors)[0]
        return LikelihoodPoint(loss, 1 - ratios, np.ones_like(ratios))


class Positive(Family):
    ratio = "mean ratio"

    def model(self, y):
        return Gamma(y)


class GammaTest(ModelTest):
    def _declared_family(self):
        return Positive()


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(TESTS, "gamma", GammaTest)


def test_a_new_outcome_model_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    y = rng.exponential(np.exp(X @ [0.5, 0.15]))
    family = sm.families.Gamma(sm.families.links.Log())
    mean = sm.GLM(y, sm.add_constant(X[:, 0]), family).fit(tol=1e-12).params
    full, point = sm.GLM(y, sm.add_constant(X), family), np.append(mean, 0)
    score = full.score(point, scale=1)
    information = -full.hessian(point, scale=1, observed=False)
    expected = stats.chi2.sf(score @ np.linalg.solve(information, score), 1)
    selector = fit(X, y, GammaTest(calibrate=False), fixed_features=[0])
    assert_allclose(selector.path_["pvalue"], expected, rtol=1e-4)


def test_a_new_family_gets_effects_under_its_own_name():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    y = rng.exponential(np.exp(X @ [0.5, 0.4]))
    table = fit(X, y, "gamma", fixed_features=[0, 1]).effects(X, y)
    family = sm.families.Gamma(sm.families.links.Log())
    expected = sm.GLM(y, sm.add_constant(X), family).fit(tol=1e-12).params[1:]
    assert_allclose(table["estimate"], expected, rtol=1e-4)
    assert str(table).startswith("Mean ratios")


def test_a_new_outcome_model_handles_missing_values_and_groups():
    groups, kept = np.arange(400) // 5, []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(80, 12))[groups]
        X[:, :2] = rng.normal(size=(400, 2))
        y = rng.gamma(
            3, np.exp(X[:, :2] @ [0.6, 0.4] + rng.normal(size=80)[groups] / 2)
        )
        X[:, 6:] += X[:, :1]
        X[y > np.quantile(y, 0.8), 6:] = np.nan
        # Within a group these columns equal column 0. They are noise only given that.
        kept.append(fit(X, y, "gamma", groups=groups, fixed_features=[0]).support_)
    assert np.all(kept, axis=0)[1] and np.array(kept)[:, 2:].any(axis=1).sum() <= 2


class IndependentCounts(Likelihood):
    def __init__(self, y):
        counts = np.array([own.numbers() for own in y.split_columns()])
        super().__init__(y, counts, np.log(counts.mean(axis=1, keepdims=True)))

    def at(self, predictors):
        mean = np.exp(predictors)
        loss = self.weights @ (mean - self.observed * predictors).sum(axis=0)
        return LikelihoodPoint(loss, mean, mean)


class SeveralCounts(Family):
    def model(self, y):
        return IndependentCounts(y)


class IndependentCountsTest(ModelTest):
    def _declared_family(self):
        return SeveralCounts()


def test_the_score_statistics_of_independent_outputs_add_up():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(300, 4)), rng.poisson(2, size=(300, 2))
    each = [PoissonTest(calibrate=False).pvalues(X[:, :1], X[:, 1:], y) for y in Y.T]
    joint = IndependentCountsTest(calibrate=False).pvalues(X[:, :1], X[:, 1:], Y)
    expected = stats.chi2.sf(stats.chi2.isf(each, 1).sum(axis=0), 2)
    assert_allclose(joint, expected, rtol=1e-4)
