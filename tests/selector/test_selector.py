"""The search: what it selects, when it stops, and what it records."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing, peak
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_digits, load_iris

from sklearn_seqfwer import (
    DataCaution,
    LogisticTest,
    SequentialFWERSelector,
    sequential_fwer,
)

rng = np.random.default_rng(0)


@pytest.mark.parametrize("rule", ["webb_vanderlaan", "webb_petitjean"])
def test_path_is_the_procedure_on_its_pvalues(rule):
    selector = fit(*load_diabetes(return_X_y=True), rule=rule)
    path = selector.path_
    assert list(path["feature"]) == ["x2", "x8", "x3", "x4", "x1"]
    assert selector.stop_reason_ == "not_significant"
    families = map(np.full, path["n_candidates"], path["pvalue"])
    decisions = sequential_fwer(families, rule=rule)
    for key in ["threshold", "alpha_remaining", "adjusted_pvalue"]:
        assert_allclose(path[key], [getattr(d, key) for d in decisions])
    assert list(path["significant"]) == [d.rejected for d in decisions]
    assert list(path["direction"]) == [1, 1, 1, -1, -1]


def test_one_fit_answers_every_smaller_alpha():
    X, y = load_diabetes(return_X_y=True)
    wide = fit(X, y, alpha=0.5)
    for alpha in [1e-30, 1e-3, 0.07]:
        count = np.sum(wide.path_["adjusted_pvalue"] <= alpha)
        assert_array_equal(fit(X, y, alpha=alpha).selected_, wide.selected_[:count])


def test_features_whose_pvalues_underflow_enter_in_order():
    X = np.random.default_rng(0).normal(size=(5000, 10))
    y = X[:, :5] @ [1, 3, 9, 27, 81] + 0.1 * X[:, 9]
    X[:, 8] = X[:, 4] + 0.01 * X[:, 8]
    selector = fit(X[:, :9], y)
    assert list(selector.selected_) == [4, 3, 2, 1, 0]
    assert not selector.path_["pvalue"][:5].any()
    assert np.isfinite(selector.path_["log_pvalue"]).all()


def test_max_features_stops_the_search():
    selector = fit(*make(), max_features=2)
    assert list(selector.selected_) == [3, 1]
    assert (selector.stop_reason_, len(selector.path_["pvalue"])) == ("max_features", 2)


def test_min_features_follows_the_path_past_the_stop():
    selector = fit(*make(), min_features=5)
    assert list(selector.path_["significant"]) == [True] * 3 + [False] * 2
    assert selector.support_.sum() == 5
    assert selector.stop_reason_ == "not_significant"


def test_selecting_nothing_warns_once():
    X, y = make()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = SequentialFWERSelector().fit_transform(X[:, 10:], y)
    assert ["min_features" in str(w.message) for w in caught] == [True]
    assert result.shape == (len(X), 0)


@may_select_nothing
@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (load_diabetes().target, "Linear"),
        (rng.integers(50, 900, 200) * 1000, "Linear"),
        (rng.choice([199, 249, 299, 349, *range(400, 1500, 100)], 200), "Linear"),
        (rng.poisson(6, 500), "Linear"),
        (rng.choice([0.5, 1.5, 2.25], 200), "Linear"),
        (np.arange(8), "Linear"),
        (rng.choice([1, 2], 200), "Logistic"),
        (rng.choice([-1.0, 1.0], 200), "Logistic"),
        (rng.choice([10, 20, 30], 200), "Logistic"),
        (np.arange(200) % 20, "Logistic"),
        (rng.random(200) < 0.3, "Logistic"),
        (list(rng.choice(["a", "b", "c"], 200)), "Logistic"),
        (pd.Series(rng.choice([0.5, 1.5, 2.25], 200), dtype="category"), "Logistic"),
        (pd.Series(rng.choice([0, 1], 200), dtype="Int64"), "Logistic"),
        (make("cox")[1], "Cox"),
    ],
)
def test_auto_picks_the_test_that_suits_y(y, expected):
    X = np.random.default_rng(0).normal(size=(len(y), 2))
    assert type(fit(X, y).test_).__name__ == f"{expected}Test"


@pytest.mark.parametrize("calibrate", [True, False])
def test_a_separating_feature_is_selected_alone_with_a_caution(calibrate):
    test = LogisticTest(calibrate)
    assert list(fit(*load_iris(return_X_y=True), test).selected_[:2]) == [2, 3]
    X = np.random.default_rng(0).normal(size=(40, 500))
    with pytest.warns(DataCaution, match="'x17' alone determines y"):
        selector = fit(X, X[:, 17] > 0, test)
    assert (list(selector.selected_), selector.stop_reason_) == ([17], "no_residual")


def test_pvalues_stay_finite_as_many_classes_approach_separation():
    X, y = load_digits(n_class=5, return_X_y=True)
    selector = fit(X, y)
    assert len(selector.selected_) >= 5
    assert np.isfinite(selector.path_["log_pvalue"]).all()


def test_an_exact_fit_stops_the_search():
    X, _ = make()
    selector = fit(X, X[:, 2] + X[:, 5] + 1e3)
    assert (set(selector.selected_), selector.stop_reason_) == ({2, 5}, "no_residual")


@pytest.mark.parametrize("columns", [[3], [3, 1, 7]])
def test_the_search_ends_when_every_feature_is_selected(columns):
    X, y = make()
    selector = fit(X[:, columns], y)
    assert selector.support_.all()
    assert selector.stop_reason_ == "no_candidates"


@may_select_nothing
def test_two_rows_leave_no_degrees_of_freedom():
    selector = fit([[0.0, 1.0], [1.0, 3.0]], [0.5, 2.0])
    assert selector.stop_reason_ == "no_degrees_of_freedom"
    assert {len(column) for column in selector.path_.values()} == {0}


def test_more_fixed_features_than_rows_leave_no_degrees_of_freedom():
    selector = fit(*make(n=10), fixed_features=range(15))
    assert selector.stop_reason_ == "no_degrees_of_freedom"


def test_a_class_with_one_member_hides_no_effect():
    X, y = make("logistic")
    y[0] = 2
    assert list(fit(X, y).selected_) == [3, 1, 7]


def test_y_as_a_column_equals_y_as_a_vector():
    X, y = make()
    assert_same_path(fit(X, y[:, None]), fit(X, pd.DataFrame({"y": y})), 0)
    assert_same_path(fit(X, y[:, None]), fit(X, y), 0)


@pytest.mark.parametrize(
    ("y", "test", "message"),
    [
        (["a"] * 9, "auto", "only one class"),
        ([0.1] * 9, "auto", "constant"),
        ([0.1] * 9, "linear", "constant"),
        ([*range(8), np.nan], "auto", "missing value .* row 8"),
        ([*"abababab", np.nan], "auto", "missing value .* row 8"),
        (pd.array([None, *range(8)], dtype="Int64"), "auto", "missing value .* row 0"),
        ([np.inf, *range(8)], "auto", "infinity at row 0"),
        (range(8), "auto", "inconsistent"),
        (list("abcabcabc"), "linear", "numeric y"),
        (range(-1, 8), "poisson", "negative"),
        (np.ones((9, 2)), "auto", "constant in every column"),
        (np.c_[range(9), np.arange(9) % 2], "auto", "test='cox'"),
        (np.eye(9), "linear", "too many to test together"),
        (np.c_[range(9), range(9)], "poisson", "one column"),
        (range(9), "cox", "event, time"),
        (np.c_[range(9), [2] * 9], "cox", "must be 0/1"),
        (np.c_[[0] * 9, range(9)], "cox", "no events"),
    ],
)
def test_a_bad_y_is_refused(y, test, message):
    with pytest.raises(ValueError, match=message):
        fit(make(n=9)[0], y, test)


@pytest.mark.parametrize(
    "setting",
    [
        {"alpha": 0},
        {"alpha": "0.05"},
        {"rule": "holm"},
        {"test": "ridge"},
        {"test": LogisticTest},
        {"max_features": 0.5},
        {"min_features": -1},
        {"min_features": 3, "max_features": 2},
        {"weight_kind": "other"},
        {"prune": "yes"},
        {"n_jobs": 0},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        fit(*make(), **setting)


def test_a_failed_refit_leaves_the_selector_as_it_was():
    X, y = make()
    selector = fit(X, y)
    before = pickle.dumps(selector)
    with pytest.raises(ValueError, match="constant"):
        selector.fit(pd.DataFrame({"a": y}), 0 * y)
    assert pickle.dumps(selector) == before


def test_too_many_rows_and_classes_are_refused_before_any_large_array():
    X, y = np.arange(100_000.0)[:, None], np.arange(100_000) % 1000

    def refused():
        with pytest.raises(ValueError, match=r"1,000 classes .* Merge rare classes"):
            fit(X, y, "logistic")

    assert peak(refused)[1] < 30e6


@pytest.mark.parametrize("columns", [1, 3])
def test_a_model_with_too_many_values_is_refused(monkeypatch, columns):
    monkeypatch.setattr("sklearn_seqfwer._models.base.MAX_MODEL_CELLS", 300 * columns)
    with pytest.raises(ValueError, match=f"300 rows times {columns + 1} columns"):
        fit(*make())


def test_running_out_of_memory_names_the_way_out(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("sklearn_seqfwer._models.design.Design.extended", exhausted)
    with pytest.raises(MemoryError, match="select on a sample of the rows"):
        fit(*make())
