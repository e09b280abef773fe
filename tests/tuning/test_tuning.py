"""SequentialFWERSelectorCV: the order, the size, the promise and the routing."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import make
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import (
    GroupKFold,
    HalvingGridSearchCV,
    KFold,
    cross_val_score,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_seqfwer import SequentialFWERSelector, SequentialFWERSelectorCV
from sklearn_seqfwer._tuning import folds

CV = SequentialFWERSelectorCV


def many_weak(seed=0):
    """One plain effect, 29 that are too weak to be told from noise, and 30 of noise."""
    rng = np.random.default_rng(seed)
    cause = rng.normal(size=150)
    X = rng.normal(size=(150, 60))
    X[:, :30] += np.r_[1, [0.22] * 29] * cause[:, None]
    return X, cause


# The checks use tiny tables, in which y is made from a column.
@pytest.mark.filterwarnings("ignore:.*alone determines y")
@pytest.mark.filterwarnings("ignore:The model could not be fitted or scored")
@pytest.mark.filterwarnings("ignore:.*rows are copies of other rows")
@pytest.mark.filterwarnings("ignore:.*looks like the output of TargetEncoder")
@parametrize_with_checks([CV(LogisticRegression(), cv=2), CV(Ridge(), cv=2)])
def test_the_estimator_checks_pass(estimator, check):
    check(estimator)


def test_scores_are_those_of_a_pipeline_at_each_size():
    X, y = make()
    results = CV(Ridge(), sizes=[2, 6], cv=KFold(3)).fit(X, y).cv_results_
    for i, size in enumerate(results["n_features"]):
        selector = SequentialFWERSelector(
            keep="relevant", min_features=size, max_features=size
        )
        scores = cross_val_score(make_pipeline(selector, Ridge()), X, y, cv=KFold(3))
        assert_allclose([results[f"split{k}_test_score"][i] for k in range(3)], scores)


def test_it_stays_at_the_guarantee_unless_the_folds_show_a_gain():
    X, y = make()
    fitted = CV(LinearRegression()).fit(X, y)
    assert (list(fitted.selected_), fitted.n_guaranteed_) == ([3, 1, 7], 3)
    assert sorted(fitted.ranking_) == list(range(1, 21))
    assert list(fitted.ranking_[[3, 1, 7]]) == [1, 2, 3]
    assert fitted.cv_results_["n_features"][-1] == 20
    assert_allclose(fitted.predict(X), fitted.estimator_.predict(X[:, [1, 3, 7]]))
    assert "forced" not in fitted.summary()
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))


def test_it_goes_past_the_guarantee_and_says_so():
    X, y = many_weak()
    fitted = CV(Ridge(50)).fit(X, y)
    assert fitted.n_features_ > fitted.n_guaranteed_ == len(fitted.selector_.selected_)
    assert "forced" in fitted.summary() and "may be noise" in fitted.summary()
    strict = CV(Ridge(50), allow_forced=False).fit(X, y)
    assert set(strict.selected_) <= set(fitted.selector_.selected_)
    assert fitted.score(*many_weak(1)) > strict.score(*many_weak(1))


def test_on_noise_it_keeps_something_unless_that_is_forbidden():
    X, y = make("logistic")
    assert CV(GaussianNB()).fit(X[:, 8:], y).n_features_ >= 1
    with pytest.warns(UserWarning, match="No feature was selected"):
        strict = CV(GaussianNB(), allow_forced=False).fit(X[:, 8:], y)
    assert strict.transform(X[:, 8:]).shape == (300, 0)
    assert_allclose(strict.predict_proba(X[:, 8:])[:, 1], y.mean())


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (make_pipeline(StandardScaler(), LogisticRegression()), "LogisticTest()"),
        (SVC(kernel="linear"), "LogisticTest()"),
        (Ridge(), "LinearTest()"),
        (GaussianNB(), "NonlinearTest(outcome='classes')"),
        (SVC(), "NonlinearTest(outcome='classes', pairs=True)"),
        (
            make_pipeline(SplineTransformer(), Ridge()),
            "NonlinearTest(outcome='continuous', pairs=True)",
        ),
    ],
)
def test_the_test_suits_the_estimator(model, expected):
    fitted = CV(model, sizes=[2], cv=2).fit(*make("logistic", n=100, p=8))
    assert repr(fitted.selector_.test_) == expected


def test_before_trees_a_pair_stays_whole_and_a_weak_curve_ranks_high():
    selector, ranks = SequentialFWERSelector("interactions", alpha=1e-9), []
    for rng in map(np.random.default_rng, range(5)):
        X = rng.normal(size=(300, 40))
        y = 2 * np.sign(X[:, 5] * X[:, 9]) + 0.2 * X[:, 30] ** 2 + rng.normal(size=300)
        fitted = CV(DecisionTreeRegressor(max_depth=3), selector, sizes=[1], cv=2)
        assert (list(fitted.fit(X, y).selected_), fitted.n_guaranteed_) == ([5, 9], 2)
        ranks.append(fitted.ranking_[30])
    assert np.median(ranks) <= 5


def test_fixed_features_stay_and_groups_stay_whole():
    selector = SequentialFWERSelector(fixed_features=[0], feature_groups=[[1, 2]])
    fitted = CV(Ridge(), selector, sizes=[1, 3, 4]).fit(*make())
    assert list(fitted.cv_results_["n_features"]) == [1, 2, 4]
    assert list(fitted.selected_) == [0, 3, 1, 2]


class Spy(RegressorMixin, BaseEstimator):
    seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.seen.append((X, sample_weight))
        return self

    def predict(self, X):
        return np.zeros(X.shape[0])


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, sparse.csr_array])
def test_the_estimator_gets_the_table_as_it_came(form):
    X, y = make(n=100, p=8)
    labels = np.where(X[:, 3] > 0, "high", "low")
    given = form(X if form is sparse.csr_array else {"a": X[:, 1], "b": labels})
    Spy.seen.clear()
    fitted = CV(Spy(), sizes=[2], cv=2).fit(given, pd.Series(y, index=range(9, 109)))
    assert {type(X) for X, _ in Spy.seen} == {type(given)}
    if form is not sparse.csr_array:
        assert all(list(X.dtypes) == list(given.dtypes) for X, _ in Spy.seen)
        assert list(fitted.set_output(transform="pandas").transform(given)) == [
            "a",
            "b",
        ]


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_reach_all_who_need_them(routing):
    X, y = make(n=120, p=8)
    groups, weights, scored = np.arange(120) // 4, np.linspace(0.5, 2, 120), []

    def metric(y, predicted, sample_weight=None):
        scored.append(sample_weight)
        return r2_score(y, predicted)

    Spy.seen.clear()
    with config_context(enable_metadata_routing=routing):
        spy, scorer = Spy(), make_scorer(metric)
        if routing:
            spy.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        fitted = CV(spy, sizes=[2], cv=GroupKFold(2), scoring=scorer)
        fitted.fit(X, y, groups=groups, sample_weight=weights)
    train, test = next(GroupKFold(2).split(X, y, groups))
    assert_array_equal(Spy.seen[0][1], weights[train])
    assert_array_equal(scored[0], weights[test])
    alone = fitted.selector_.__sklearn_clone__().fit(X, y, weights, groups)
    assert_array_equal(fitted.selector_.path_["pvalue"], alone.path_["pvalue"])


@pytest.mark.filterwarnings("ignore:The least populated class in y")
def test_a_halving_search_works_on_few_rows():
    X, y = make("multiclass", n=37)
    pipeline = make_pipeline(CV(KNeighborsClassifier(3)), DecisionTreeClassifier())
    grid = {"decisiontreeclassifier__max_depth": [1, 2]}
    search = HalvingGridSearchCV(
        pipeline, grid, cv=2, error_score="raise", random_state=0
    )
    assert search.fit(X, y).best_estimator_[0].n_features_ >= 1


def test_a_survival_model_gets_the_effects_and_scores_well():
    models = pytest.importorskip("sksurv.linear_model")
    X, y = make("cox")
    fitted = CV(models.CoxPHSurvivalAnalysis(), cv=2).fit(X, y)
    assert list(fitted.selected_[:3]) == [3, 1, 7] and fitted.score(X, y) > 0.75


def test_a_size_that_cannot_be_fitted_is_passed_over():
    X, y = make()
    frame = pd.DataFrame(X).add_prefix("c").assign(text="a")
    with pytest.warns(UserWarning, match="could not convert"):
        assert list(CV(Ridge()).fit(frame, y).selected_) == [3, 1, 7]


def test_workers_change_nothing_and_progress_is_shown(capsys):
    X, y = many_weak()
    with parallel_config(backend="threading"):
        one, two = (CV(Ridge(), n_jobs=k, verbose=1).fit(X, y) for k in (None, 2))
    assert_allclose(*(fitted.cv_results_["mean_test_score"] for fitted in (one, two)))
    assert capsys.readouterr().out.count("Fold 5 of 5") == 2


def test_the_plot_marks_the_end_of_the_guarantee():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    lines = CV(Ridge()).fit(*make()).plot_scores().lines
    assert {line.get_label(): line.get_xdata()[0] for line in lines[1:]} == {
        "chosen": 3,
        "end of the guarantee": 3,
    }
    plt.close("all")


@pytest.mark.parametrize(
    "setting",
    [
        {"estimator": Ridge},
        {"selector": "rank"},
        {"sizes": 5},
        {"sizes": [0.5]},
        {"allow_forced": "no"},
        {"scoring": 5},
        {"tol": -0.1},
        {"tol": "2se"},
        {"tol": "-5%"},
        {"left_out": "zero"},
        {"alpha": 2},
        {"min_features": -1},
        {"max_features": 0},
        {"selector__alpha": 0.01},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        CV(Ridge()).set_params(**setting).fit(*make())


def test_the_folds_stop_early_and_the_final_selection_does_not(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 24))
    y = X[:, :16] @ np.r_[[3] * 4, [0.35] * 12] + rng.normal(size=400)
    lengths, select = [], folds.select

    def counted(*arguments, **settings):
        selection = select(*arguments, **settings)
        lengths.append(len(selection.search.steps))
        return selection

    monkeypatch.setattr(folds, "select", counted)
    inner = SequentialFWERSelector("nonlinear", keep="relevant")
    tuned = SequentialFWERSelectorCV(LinearRegression(), selector=inner, cv=3).fit(X, y)
    assert lengths[0] > 14 > 11 > max(lengths[1:])
    assert sorted(tuned.selected_[:16]) == list(range(16))
    assert tuned.n_features_ < 22


def test_the_summary_claims_no_guarantee_for_fixed_features():
    X, y = make()
    tuned = SequentialFWERSelectorCV(
        LinearRegression(), fixed_features=[0], allow_forced=False
    )
    assert "apart from the fixed ones" in " ".join(tuned.fit(X, y).summary().split())
    assert "covers none" in " ".join(tuned.fit(X[:, 8:], y).summary().split())
