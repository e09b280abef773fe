"""What every test must do. Add a new one to TESTS."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression

from sklearn_seqfwer import (
    CoxTest,
    EstimatorTest,
    LinearTest,
    LogisticTest,
    NonlinearTest,
    OrdinalTest,
    PoissonTest,
)

TESTS = [
    (LinearTest(), "linear"),
    (LinearTest(calibrate=False), "linear"),
    (LogisticTest(), "logistic"),
    (LogisticTest(), "multiclass"),
    (LogisticTest(calibrate=False), "multiclass"),
    (OrdinalTest(), "ordinal"),
    (OrdinalTest(calibrate=False), "ordinal"),
    (PoissonTest(), "poisson"),
    (CoxTest(), "cox"),
    (CoxTest(calibrate=False), "cox"),
    (NonlinearTest(), "linear"),
    (NonlinearTest(), "logistic"),
    (NonlinearTest(), "cox"),
    (EstimatorTest(LinearRegression(), random_state=0), "linear"),
    (EstimatorTest(LogisticRegression(), random_state=0), "multiclass"),
]
pytestmark = pytest.mark.parametrize(("test", "kind"), TESTS, ids=str)
EFFECTS = {3, 1, 7}


def data(kind):
    return make(kind, n=400, p=12, seed=1)


def skip_if_it_has_folds(test):
    if isinstance(test, EstimatorTest):
        pytest.skip("folds and fits depend on the order and the units of the rows")


def test_finds_the_effects_and_changes_nothing(test, kind):
    X, y = data(kind)
    X.flags.writeable = y.flags.writeable = False
    before = pickle.dumps(test)
    selector = fit(X, y, test)
    assert list(selector.selected_) == [3, 1, 7]
    assert pickle.dumps(test) == before
    assert len(pickle.dumps(selector)) < 3000
    assert_same_path(clone(selector).set_params(n_jobs=1).fit(X, y), selector, 0)


@may_select_nothing
def test_finds_nothing_in_noise(test, kind):
    X, y = data(kind)
    assert not fit(X, y[::-1], test).support_.any()


def test_feature_groups_enter_whole_after_the_fixed_features(test, kind):
    selector = fit(
        *data(kind), test, feature_groups=[[1, 0], [4, 5]], fixed_features=[3]
    )
    assert list(selector.selected_) == [3, 0, 1, 7]
    assert list(selector.path_["n_candidates"]) == [9, 8, 7]


def test_effects_are_found_among_missing_values_and_categories(test, kind):
    X, y = data(kind)
    frame = pd.DataFrame(X).mask(np.random.default_rng(0).random(X.shape) < 0.05)
    frame[1], frame[2] = pd.qcut(frame[1], 4), pd.qcut(frame[2], 4)
    assert set(fit(frame, y, test).selected_) == EFFECTS


def test_sparse_equals_dense(test, kind):
    X, y = data(kind)
    X[np.abs(X) < 0.7] = 0
    X[:9, 3] = np.nan
    assert_same_path(fit(sparse.csr_array(X), y, test), fit(X, y, test))


@pytest.mark.filterwarnings("ignore:.*rows are copies of other rows")
def test_whole_weights_repeat_rows(test, kind):
    X, y = data(kind)
    weights = np.random.default_rng(0).integers(4, size=len(y))
    weighted = fit(X, y, test, weights)
    assert set(weighted.selected_) >= EFFECTS
    skip_if_it_has_folds(test)
    assert_same_path(weighted, fit(X.repeat(weights, 0), y.repeat(weights), test))


def test_sampling_weights_have_no_scale(test, kind):
    X, y = data(kind)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    selector = fit(X, y, test, weights)
    assert set(selector.selected_) == EFFECTS
    assert_same_path(selector, fit(X, y, test, weights * 1e-6))
    assert selector.path_["log_pvalue"][0] != fit(X, y, test).path_["log_pvalue"][0]


def test_units_and_order_do_not_matter(test, kind):
    skip_if_it_has_folds(test)
    X, y = data(kind)
    rng = np.random.default_rng(0)
    changed = X * rng.choice([1e-12, 1e12, -1, 1e200, 1e-200], X.shape[1])
    changed[:, 1:3] = X[:, 1:3] + 1e9
    rows = rng.permutation(len(y))
    assert_same_path(fit(changed[rows], y[rows], test), fit(X, y, test), 1e-4)


def test_constant_and_spanned_columns_are_no_candidates(test, kind):
    X, y = data(kind)
    X[:, 0], X[:, 10], X[:, 11] = 0.1, X[:, 3], 2 - 3 * X[:, 3]
    selector = fit(X, y, test)
    assert list(selector.selected_) == [3, 1, 7]
    assert list(selector.path_["n_candidates"]) == [11, 8, 7, 6]


@pytest.mark.filterwarnings("ignore:.*alone determines y")
@pytest.mark.parametrize("n", [6, 12])
def test_runs_out_of_rows_cleanly(test, kind, n):
    X, y = make(kind, n=n, p=40, seed=3)
    if isinstance(test, EstimatorTest):
        test = clone(test).set_params(cv=2)
        y = np.arange(n) % 3 if kind == "multiclass" else y
    selector = fit(X, y, test, min_features=30)
    assert len(selector.selected_) == 30
    assert selector.path_["step"].max() < n - 1
    assert np.isfinite(selector.path_["log_pvalue"]).all()


def test_a_copy_is_a_stand_in_after_pruning(test, kind):
    X, y = data(kind)
    X[:, 9] = X[:, 1]
    selector = fit(X, y, test, prune=True)
    sets = {key: list(value) for key, value in selector.stand_ins(X, y).items()}
    assert sets == {3: [3], 1: [1, 9], 7: [7]}
