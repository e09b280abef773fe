"""The default skill, and the CV class side by side with GridSearchCV."""

import numpy as np
import pandas as pd
import pytest
from helpers import make
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special
from sklearn import config_context
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import brier_score_loss, make_scorer, mean_absolute_error, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sklearn_seqfwer import DataCaution
from sklearn_seqfwer import SequentialFWERSelectorCV as CV

N, P = 120, 8
GROUPS, WEIGHTS = np.arange(N) // 4, np.linspace(0.5, 2, N)
MASK = np.arange(N) % 3 > 0


def test_the_skill_is_the_brier_skill_of_rescaled_probabilities():
    X, y = make("logistic", p=P)
    model = LogisticRegression(class_weight={0: 1, 1: 5})
    results = CV(model, sizes=[P], cv=KFold(3)).fit(X, y).cv_results_
    odds = cross_val_predict(model, X, y, cv=KFold(3), method="decision_function")
    shift = optimize.brentq(lambda b: special.expit(odds + b).mean() - y.mean(), -9, 9)
    for k, (_, test) in enumerate(KFold(3).split(X)):
        loss = brier_score_loss(y[test], special.expit(odds + shift)[test])
        assert_allclose(results[f"split{k}_test_score"], 1 - loss / y[test].var(), 1e-5)


@pytest.mark.filterwarnings("ignore:.*alone determines y")
def test_the_skill_is_0_for_a_guess_and_1_for_a_perfect_model():
    X, _ = make(p=P)
    X[:, 0] = y = np.arange(300) % 6 // 2 % 3 * (np.arange(300) % 12 > 1)
    for model, skill in [
        (DummyClassifier(strategy="uniform"), 0),
        (DecisionTreeClassifier(), 1),
    ]:
        scores = CV(model, sizes=[1]).fit(X, y).cv_results_["mean_test_score"]
        assert_allclose(scores, skill, atol=1e-4)


@pytest.mark.parametrize("kind", [LogisticRegression, RidgeClassifier])
@pytest.mark.slow
def test_class_weights_do_not_make_noise_look_useful(kind):
    sizes = []
    for rng in map(np.random.default_rng, range(8)):
        X = rng.normal(size=(500, 50))
        y = 1.2 * X[:, 0] - X[:, 1] + rng.logistic(size=500) > 3.6
        model = CV(kind(class_weight="balanced"), sizes=[2, 50], cv=3)
        sizes.append(model.fit(X, y).n_features_)
    assert sizes == [2] * 8


def test_leaving_one_out_gives_the_pooled_r2():
    X, y = make(n=30, p=P)
    results = CV(Ridge(), sizes=[P], cv=LeaveOneOut()).fit(X, y).cv_results_
    expected = r2_score(y, cross_val_predict(Ridge(), X, y, cv=LeaveOneOut()))
    assert_allclose(results["mean_test_score"], expected)


def two_metrics(model, X, y):
    return {"r2": model.score(X, y), "error": mean_absolute_error(y, model.predict(X))}


SPLITTERS = {
    "number": 3,
    "shuffled": ShuffleSplit(2, random_state=0),
    "series": TimeSeriesSplit(2),
    "groups": GroupKFold(2),
    "predefined": PredefinedSplit(np.arange(N) % 3 - 1),
    "masks": [(MASK, ~MASK)],
    "lists": [(list(np.flatnonzero(MASK)), list(np.flatnonzero(~MASK)))],
    "index": [(pd.RangeIndex(N)[MASK], pd.RangeIndex(N)[~MASK])],
}
SCORERS = {
    "default": None,
    "name": "neg_mean_absolute_error",
    "scorer": make_scorer(r2_score),
    "function": lambda model, X, y: model.score(X, y),
    "list": ["r2", "neg_mean_squared_error"],
    "dict": {"r2": "r2", "other": make_scorer(mean_absolute_error)},
    "function of several": two_metrics,
}


def assert_same_scores(model, X, y, params, **settings):
    """With all columns kept, each fold must score as it does in GridSearchCV."""
    ours = CV(model, sizes=[P], **settings).fit(X, y, **params).cv_results_
    theirs = GridSearchCV(model, {}, refit=False, **settings).fit(X, y, **params)
    keys = [key for key in theirs.cv_results_ if "_test_" in key and "rank" not in key]
    assert len(keys) >= 3
    for key in keys:
        assert_allclose(ours[key], theirs.cv_results_[key], atol=1e-12)


@pytest.mark.parametrize("scoring", SCORERS)
@pytest.mark.parametrize("cv", SPLITTERS)
@pytest.mark.slow
def test_splitters_and_scorers_mean_what_they_do_in_a_grid_search(cv, scoring):
    X, y = make(n=N, p=P)
    params = {"groups": GROUPS} if cv == "groups" else {}
    # The weights of an earlier step reach that step alone.
    params["standardscaler__sample_weight"] = list(WEIGHTS)
    model = make_pipeline(StandardScaler(), Ridge())
    settings = {"cv": SPLITTERS[cv], "scoring": SCORERS[scoring]}
    assert_same_scores(model, pd.DataFrame(X), y, params, **settings)


@pytest.mark.parametrize("several", [False, True])
def test_routed_aliases_mean_what_they_do_in_a_grid_search(several):
    X, y = make(n=N, p=P)
    with config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight="fit_weight")
        scorer = make_scorer(r2_score).set_score_request(sample_weight="w")
        scoring = {"first": scorer, "second": "r2"} if several else scorer
        params = {"fit_weight": WEIGHTS, "w": WEIGHTS[::-1], "groups": GROUPS}
        assert_same_scores(model, X, y, params, cv=GroupKFold(3), scoring=scoring)
        fitted = CV(model, scoring=scoring, cv=2).fit(X, y)
        expected = r2_score(y, fitted.predict(X), sample_weight=WEIGHTS)
        assert fitted.score(X, y, w=WEIGHTS) == expected


@pytest.mark.parametrize("request_", ["w", False, True])
def test_the_default_score_follows_the_request_of_the_model(request_):
    X, y = make(n=N, p=P)
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        ridge.set_score_request(sample_weight=request_)
        params = {"sample_weight": WEIGHTS}
        params |= {"w": WEIGHTS[::-1]} if request_ == "w" else {}
        assert_same_scores(ridge, X, y, params, cv=KFold(3))
        bare, within = (
            CV(model, cv=2).fit(X, y, **params).cv_results_["mean_test_score"]
            for model in (ridge, make_pipeline(ridge))
        )
    assert_allclose(within, bare)


@pytest.mark.parametrize("params", [{}, {"groups": None, "sample_weight": None}])
def test_routing_with_no_metadata_changes_nothing(params):
    X, y = make(n=N, p=P)
    with config_context(enable_metadata_routing=True):
        routed = CV(Ridge(), cv=2).fit(X, y, **params)
    assert_allclose(routed.predict(X), CV(Ridge(), cv=2).fit(X, y).predict(X))


def test_a_second_metric_that_fails_leaves_the_first():
    X, y = make(n=N, p=P)
    scoring = ["r2", "neg_mean_squared_log_error"]
    with pytest.warns(DataCaution, match="'neg_mean_squared_log_error' failed"):
        fitted = CV(Ridge(), cv=2, scoring=scoring).fit(X, y - 9)
    assert np.isnan(fitted.cv_results_[f"mean_test_{scoring[1]}"]).all()
    alone = CV(Ridge(), cv=2, scoring="r2").fit(X, y - 9).cv_results_
    assert_allclose(fitted.cv_results_["mean_test_score"], alone["mean_test_score"])


def test_all_columns_score_as_they_do_in_rfecv():
    X, y = make("logistic", n=N, p=P)
    settings = {"cv": GroupKFold(3), "scoring": "roc_auc"}
    ours = CV(LogisticRegression(), **settings).fit(X, y, groups=GROUPS)
    theirs = RFECV(LogisticRegression(), step=P, **settings).fit(X, y, groups=GROUPS)
    for key in ("mean_test_score", "std_test_score", "split2_test_score"):
        assert_allclose(ours.cv_results_[key][-1], theirs.cv_results_[key][-1])


def test_routed_metadata_reaches_a_middle_step_of_a_pipeline():
    X, y = make(n=N, p=P)
    params = {"groups": GROUPS, "sample_weight": WEIGHTS}
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        within = make_pipeline(CV(ridge, cv=2), ridge).fit(X, y, **params)[0]
    alone = CV(Ridge(), cv=2).fit(X, y, **params)
    assert "30 independent groups" in within.summary()
    assert_allclose(within.selector_.path_["pvalue"], alone.selector_.path_["pvalue"])
    assert_allclose(within.predict(X), alone.predict(X))


def test_a_scorer_that_takes_no_weights_is_called_without_them():
    X, y = make(n=N, p=P)
    model = CV(Ridge(), sizes=[P], cv=3, scoring=["neg_median_absolute_error", "r2"])
    plain = model.fit(X, y, sample_weight=WEIGHTS).cv_results_["mean_test_r2"]
    model.set_params(scoring={"none": lambda m, X, y: m.score(X, y), "r2": "r2"})
    with pytest.warns(DataCaution, match="takes no sample_weight"):
        results = model.fit(X, y, sample_weight=WEIGHTS).cv_results_
    assert results["mean_test_r2"] == plain != results["mean_test_none"]
    assert results["mean_test_score"] == results["mean_test_none"]


def test_groups_reach_a_grouped_search_in_the_model():
    search = GridSearchCV(Ridge(), {"alpha": [1, 2]}, cv=GroupKFold(2))
    fitted = CV(make_pipeline(search), sizes=[3], cv=2)
    assert fitted.fit(*make(n=N, p=P), groups=GROUPS).estimator_[0].n_splits_ == 2


@pytest.mark.parametrize(
    ("model", "form"),
    [
        (
            MultiOutputClassifier(LogisticRegression()),
            lambda z: np.digitize(z, [-1, 1]),
        ),
        (OneVsRestClassifier(LogisticRegression()), lambda z: sparse.csr_matrix(z > 0)),
        (RidgeClassifier(), lambda z: (z > 0) * 1),
        (Ridge(), np.asarray),
    ],
)
def test_several_outputs_are_selected_for_and_scored(model, form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, P))
    fitted = CV(model, cv=2).fit(X, form(2 * X[:, :2] + rng.normal(size=(200, 2))))
    assert sorted(fitted.selected_) == [0, 1] and not fitted.cautions_
    assert 0.35 < fitted.cv_results_["mean_test_score"].max() < 0.9


def test_numbers_as_text_in_y_score_as_the_numbers_do():
    X, y = make(n=N, p=P)
    y = (5000 + 500 * y).round(2)
    text = [f"{value:,.2f}" for value in y]
    with pytest.warns(DataCaution, match="^y "):
        fitted = CV(Ridge(), cv=2).fit(X, text)
    assert fitted.score(X, text) == CV(Ridge(), cv=2).fit(X, y).score(X, y)


def test_missing_values_in_an_array_reach_a_model_within_a_search():
    X, y = make(n=N, p=P)
    X[0, 3] = np.nan
    search = GridSearchCV(DecisionTreeRegressor(), {"max_depth": [2]}, cv=2)
    assert CV(search, sizes=[1], cv=2).fit(X, y).selected_ == [3]


def test_a_fit_works_under_the_multiprocessing_backend():
    X, y = make(n=N, p=P)
    with parallel_config(backend="multiprocessing"):
        assert list(CV(Ridge(), cv=2).fit(X, y).selected_[:2]) == [3, 1]


def test_callbacks_can_score_and_stop_the_folds():
    callbacks = pytest.importorskip("sklearn.callback")

    class Stop:
        setup = teardown = on_fit_task_begin = lambda self, estimator, context: None

        def on_fit_task_end(self, estimator, context):
            return context.task_id == 1

    monitor = callbacks.ScoringMonitor(scoring="r2")
    model, (X, y) = CV(Ridge()).set_callbacks(monitor, Stop()), make(n=N, p=P)
    with pytest.warns(DataCaution, match="after 2 of 5 folds"):
        model.fit(X, y, groups=GROUPS)
    assert "split1_test_score" in model.cv_results_
    assert "split2_test_score" not in model.cv_results_
    assert model.score(X, y) in [row["r2"] for row in monitor.get_logs().data]
