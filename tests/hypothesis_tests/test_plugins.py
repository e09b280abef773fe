"""Tests that users write, and tests with a model or a curve inside."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from reference import partial_f
from sklearn import config_context
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import make_friedman1
from sklearn.ensemble import (
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    VotingRegressor,
)
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeRegressor

from sklearn_seqfwer import (
    CandidateTest,
    EstimatorTest,
    LinearTest,
    SequentialFWERSelector,
)


class Scaled(CandidateTest):
    def __init__(self, factor=1.0):
        self.factor = factor

    def pvalues(self, X_selected, X_candidates, y):
        return np.minimum(self.factor * partial_f(X_selected, X_candidates, y), 1)


@pytest.mark.parametrize("test", [partial_f, Scaled()])
@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.slow
def test_a_users_test_equals_the_built_in_one(test, n_jobs):
    X, y = make()
    X[:, 0], X[:, 19], X[:5, 1] = 0.1, X[:, 3], np.nan
    weights = np.arange(len(y)) % 3
    expected = fit(X, y, LinearTest(calibrate=False), weights)
    assert_same_path(fit(X, y, test, weights, n_jobs=n_jobs), expected)


@may_select_nothing
def test_parameters_of_a_users_test_are_reachable():
    selector = SequentialFWERSelector(Scaled()).set_params(test__factor=1e200)
    assert not selector.fit(*make()).support_.any()


@may_select_nothing
def test_the_override_in_a_subclass_of_a_built_in_test_is_used():
    class Never(LinearTest):
        def pvalues(self, X_selected, X_candidates, y):
            return super().pvalues(X_selected, X_candidates, y) ** 0

    assert not fit(*make(), Never()).support_.any()


def test_a_group_pays_for_its_columns():
    X, y = make()
    selector = fit(X, y, partial_f, feature_groups=[[2, 3, 4]])
    smallest = partial_f(X[:, :0], X[:, [3]], y)[0]
    assert selector.path_["pvalue"][0] == pytest.approx(3 * smallest, 1e-9, 0)


def test_a_users_test_cannot_change_the_data():
    def vandal(X_selected, X_candidates, y):
        result = partial_f(X_selected, X_candidates, y)
        X_selected[:] = X_candidates[:] = y[:] = 0
        return result

    X, y = make()
    assert list(fit(X, y, vandal).selected_) == [3, 1, 7]
    assert np.array_equal(np.c_[X, y], np.column_stack(make()))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda k: np.full(k, np.nan), "NaN"),
        (lambda k: np.full(k, 2.0), r"\[0, 1\]"),
        (lambda k: np.zeros(k + 1), "columns"),
        (lambda k: None, "one-dimensional"),
    ],
)
def test_a_bad_answer_is_refused(answer, message):
    with pytest.raises(ValueError, match=f"one p-value for each.*{message}"):
        fit(*make(), lambda _, X, y: answer(X.shape[1]))


@may_select_nothing
def test_sampling_weights_need_an_argument():
    X, y = make()
    weights = np.linspace(1, 2, len(y))
    with pytest.raises(ValueError, match="sample_weight argument"):
        fit(X, y, partial_f, weights)

    def weighted(X_selected, X_candidates, y, sample_weight=None):
        return np.full(X_candidates.shape[1], sample_weight[0])

    assert fit(X, y, weighted, weights).path_["pvalue"] == pytest.approx([2 / 3])


@may_select_nothing
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize(
    ("effect", "expected"),
    [
        (lambda X: X[:, 2] ** 2, {2}),
        (lambda X: 2.0 * (np.abs(X[:, 2]) > 1), {2}),
        (lambda X: X[:, 2] + 1.5 * X[:, 2] * X[:, 5], {2, 5}),
    ],
)
def test_nonlinear_finds_what_a_line_cannot(effect, expected, classes):
    rng = np.random.default_rng(1)
    X = rng.uniform(-2, 2, size=(400, 20))
    y = effect(X) + rng.normal(size=400)
    y = y > np.median(y) if classes else y
    assert set(fit(X, y, "nonlinear").selected_) == expected
    assert set(fit(X, y).selected_) < expected


@pytest.mark.parametrize(
    "test", ["nonlinear", DecisionTreeRegressor(), KNeighborsRegressor()], ids=str
)
def test_the_five_effects_of_friedman1_are_found(test):
    X, y = make_friedman1(1000, 50, noise=1, random_state=0)
    assert set(fit(X, y, test, random_state=0).selected_) == set(range(5))


@pytest.mark.parametrize("seed", range(4))
def test_the_order_within_a_group_does_not_change_its_curves(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 4))
    X[:, 1] += X[:, 0]
    a, b, c, _ = X.T
    y = a + np.abs(b) + 0.5 * a * b + 0.3 * c + rng.normal(size=200)
    first, second = (
        fit(X[:, order], y, "nonlinear", feature_groups=[[0, 1]]).path_["log_pvalue"]
        for order in ([0, 1, 2, 3], [1, 0, 2, 3])
    )
    assert first == pytest.approx(second)


def test_the_estimator_explains_what_the_curves_cannot():
    rng = np.random.default_rng(0)
    z, x, noise = rng.uniform(-1, 1, (3, 600))
    X, y = np.column_stack([z, x]), np.sin(25 * z) + 0.1 * x + 0.1 * noise
    with_model, without = (
        fit(X, y, test, fixed_features=[0], random_state=0).path_["log_pvalue"][0]
        for test in (KNeighborsRegressor(), "nonlinear")
    )
    assert with_model < -40 < without


def test_estimator_is_repeatable_for_any_n_jobs():
    X, y = make("logistic", p=8)
    y, forest = np.array(["no", "yes"])[y], RandomForestClassifier(5)
    first, second, other = (
        fit(X, y, forest, random_state=seed, n_jobs=n_jobs)
        for seed, n_jobs in [(0, None), (0, 2), (1, None)]
    )
    assert_same_path(first, second, 1e-12)
    assert first.path_["pvalue"][1] != other.path_["pvalue"][1]
    assert isinstance(first.test_, EstimatorTest)


@pytest.mark.parametrize("cv", [3, KFold(2), list(KFold(2).split(range(300)))])
def test_estimator_takes_any_cv(cv):
    test = EstimatorTest(make_pipeline(LinearSVC()), cv=cv, random_state=0)
    assert list(fit(*make("logistic"), test).selected_) == [3, 1, 7]


def test_estimator_says_when_it_cannot_take_weights():
    with pytest.raises(ValueError, match="takes no sample_weight"):
        fit(*make(), KNeighborsRegressor(), np.linspace(1, 2, 300))


def test_cox_takes_two_columns():
    X, y = make("cox")
    for form in (pd.DataFrame(y), np.c_[y["event"], y["time"]], y[["time", "event"]]):
        assert_same_path(fit(X, form, "cox"), fit(X, y), 0)


def test_survival_models_follow_and_serve_as_estimator():
    models = pytest.importorskip("sksurv.linear_model")
    X, y = make("cox")
    cox = models.CoxPHSurvivalAnalysis()
    assert make_pipeline(SequentialFWERSelector(), cox).fit(X, y).score(X, y) > 0.75
    assert list(fit(X, y, cox, random_state=0).selected_) == [3, 1, 7]


def mixed():
    X, y = make(p=8)
    return pd.DataFrame(X).add_prefix("c").assign(
        c3=pd.qcut(X[:, 3], 4, list("abcd"))
    ), y


@pytest.mark.slow
def test_the_estimator_gets_the_columns_as_they_are():
    text = make_column_selector(dtype_exclude="number")
    encoder = make_column_transformer((OneHotEncoder(), text), remainder="passthrough")
    native = HistGradientBoostingRegressor(categorical_features=["c3"], max_iter=5)
    for model in (make_pipeline(encoder, Ridge()), native, Ridge()):
        assert list(fit(*mixed(), model, random_state=0).selected_) == [3, 1, 7]


def test_a_column_that_the_estimator_needs_must_be_fixed():
    model = make_pipeline(make_column_transformer(("passthrough", ["c5"])), Ridge())
    with pytest.raises(ValueError, match=r"(?s)\['c3'\].*not yet selected"):
        fit(*mixed(), model)
    assert list(fit(*mixed(), model, fixed_features=["c5"]).selected_[:2]) == [5, 3]


def test_the_estimator_gets_the_users_labels():
    X, y = make("logistic")

    def weighted(first, second):
        model = LogisticRegression(class_weight={first: 9, second: 1})
        return fit(X, np.where(y, second, first), model, random_state=0)

    for labels in [("a", "b"), (1, 2)]:
        assert_same_path(weighted(*labels), weighted(0, 1), 1e-9)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        make_pipeline,
        lambda model: VotingRegressor([("only", model)]),
        lambda model: GridSearchCV(model, {"max_depth": [3]}, cv=2),
    ],
)
def test_weights_reach_a_wrapped_estimator(wrap, routing):
    (X, y), weights = make(), np.linspace(0.1, 9, 300)
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    expected = fit(X, y, tree, weights, random_state=0)
    with config_context(enable_metadata_routing=routing):
        assert_same_path(fit(X, y, wrap(tree), weights, random_state=0), expected)


def test_splits_of_any_form_are_accepted_and_bad_ones_refused():
    X, y = make()
    splits, weights = list(KFold(3).split(X)), np.arange(300) > 0

    def search(cv, *arguments):
        return fit(X, y, EstimatorTest(Ridge(), cv=cv), *arguments)

    generated = search(KFold(3).split(X))
    assert_same_path(pickle.loads(pickle.dumps(generated)).fit(X, y), search(splits), 0)
    shifted = [(train[train > 0] - 1, test[test > 0] - 1) for train, test in splits]
    expected = fit(X[1:], y[1:], EstimatorTest(Ridge(), cv=shifted))
    assert_same_path(search(splits, weights), expected)
    for cv in (TimeSeriesSplit(), ShuffleSplit(random_state=0)):
        assert list(search(cv).selected_) == [3, 1, 7]
    for cv in ([], [([0, 1], [900])], [([0, 1], [1])], "five", 1):
        with pytest.raises(ValueError, match=r"^cv "):
            search(cv)


@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
def test_a_test_draws_from_its_own_generator_as_it_would_anywhere(generator):
    held, drawn = generator(0), []

    def test(X_selected, X_candidates, y):
        drawn.append(held.uniform())
        return partial_f(X_selected, X_candidates, y)

    fit(*make(), test)
    assert drawn == list(generator(0).uniform(size=len(drawn)))
    assert len(drawn) > 20


@may_select_nothing
def test_blocks_are_as_the_manual_says():
    widths = []

    def spy(X_selected, X_candidates, y):
        widths.append(X_candidates.shape[1])
        return np.ones(X_candidates.shape[1])

    fit(*make(p=17), spy)
    assert widths == [2] * 8 + [1]


# An error ends joblib's workers, so this comes after the tests that reuse them.
@pytest.mark.slow
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_in_a_worker_arrives_and_leaves_nothing_fitted(error):
    def failing(X_selected, X_candidates, y):
        if X_selected.size:
            raise error("from the second step")
        return partial_f(X_selected, X_candidates, y)

    X, y = make()
    selector = SequentialFWERSelector(failing, n_jobs=2)
    with pytest.raises(error, match="second step"):
        selector.fit(X, y)
    with pytest.raises(NotFittedError):
        selector.transform(X)
