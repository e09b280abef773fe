"""The CV class within scikit-learn's meta-estimators, beside the bare model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import make, may_select_nothing
from numpy.testing import assert_allclose
from sklearn import __version__, config_context, get_config
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier, StackingClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.multioutput import MultiOutputClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from sklearn_seqfwer import SequentialFWERSelector
from sklearn_seqfwer import SequentialFWERSelectorCV as CV

N = 80
METADATA = {
    "none": {},
    "weights": {"sample_weight": np.linspace(0.1, 3, N)},
    "groups": {"groups": np.arange(N) // 4},
}


def search(model, cv):
    # The default scorer of scikit-learn 1.6 cannot see the requests within a wrapper.
    if __version__.startswith("1.6") and get_config()["enable_metadata_routing"]:
        scorer = get_scorer("accuracy").set_score_request(sample_weight=True)
        return GridSearchCV(model, {}, cv=cv, scoring=scorer)
    return GridSearchCV(model, {}, cv=cv)


WRAPPERS = {
    "search": search,
    "calibrator": lambda model, cv: CalibratedClassifierCV(model, cv=cv),
    "boosting": lambda model, cv: AdaBoostClassifier(model, n_estimators=2),
    "bagging": lambda model, cv: BaggingClassifier(model, 2, random_state=0),
    "stacking": lambda model, cv: StackingClassifier([("one", model)], cv=cv),
    "outputs": lambda model, cv: MultiOutputClassifier(model),
}


def result(wrapper, model, params):
    """What a wrapper predicts and scores, or None if it refuses to fit the model."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 2))
    y = X.sum(axis=1) + rng.normal(size=N) > 0
    fitted = WRAPPERS[wrapper](model, GroupKFold(2) if "groups" in params else 2)
    try:
        fitted.fit(X, np.c_[y, ~y] if wrapper == "outputs" else y, **params)
    except (TypeError, ValueError, NotImplementedError):
        return None
    return np.append(fitted.predict_proba(X), getattr(fitted, "best_score_", 0))


@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@pytest.mark.filterwarnings("ignore:Since .* does not appear to accept sample_weight")
@pytest.mark.filterwarnings("ignore:.*does not support sample_weight")
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("metadata", METADATA)
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("kind", [LogisticRegression, KNeighborsClassifier])
@pytest.mark.slow
def test_with_all_columns_kept_it_acts_as_the_bare_model(
    kind, routing, metadata, wrapper
):
    with config_context(enable_metadata_routing=routing):
        model, params = kind(), METADATA[metadata]
        if routing and metadata == "weights" and kind is LogisticRegression:
            model.set_fit_request(sample_weight=True)
            model.set_score_request(sample_weight=True)
        if (bare := result(wrapper, model, params)) is None:
            pytest.skip("scikit-learn refuses this for the bare model too")
        ours = result(wrapper, CV(model, sizes=[2], cv=2), params)
    assert_allclose(ours, bare)


@pytest.mark.filterwarnings("ignore:y has labels that differ only in case")
@pytest.mark.parametrize("outputs", [1, 2])
def test_score_reads_the_labels_as_fit_did(outputs):
    X, y = make("logistic", p=8)

    def spelled(usual, rare):
        labels = np.where(y, np.where(np.arange(len(y)) % 3, usual, rare), "No")
        return np.squeeze(np.column_stack([labels] * outputs))

    model = LogisticRegression()
    model = CV(MultiOutputClassifier(model) if outputs > 1 else model, sizes=[3], cv=2)
    expected = model.fit(X, spelled("Yes", "Yes")).score(X, spelled("Yes", "Yes"))
    model.fit(X, spelled("Yes", "yes"))
    for labels in ("Yes", "yes"), ("yes", "Yes"), ("YES ", "YES "):
        assert model.score(X, spelled(*labels)) == expected > 0.7


@may_select_nothing
def test_an_empty_model_uses_the_weights_and_has_a_decision_function():
    X, y = make()
    X, weights = X[:, 8:], np.where(y > 0, 4.5, 0.5)
    empty = CV(Ridge(), allow_forced=False, cv=2).fit(X, y, sample_weight=weights)
    assert_allclose(empty.predict(X), np.average(y, weights=weights))
    empty = CV(SVC(), allow_forced=False, cv=2).fit(X, y > 0, sample_weight=weights)
    odds = weights[y > 0].sum() / weights[y <= 0].sum()
    assert_allclose(
        pickle.loads(pickle.dumps(empty)).decision_function(X), np.log(odds)
    )
    classes = np.digitize(y, [-1, 1])
    scores = cross_val_predict(empty, X, classes, cv=2, method="decision_function")
    assert scores.shape == (300, 3) and (scores.argmax(axis=1) == 1).all()


def test_dask_series_serve_as_y_and_as_weights():
    dd = pytest.importorskip("dask.dataframe")
    (X, y), weights = make(p=8), np.linspace(0.5, 2, 300)
    lazy = dd.from_pandas(pd.DataFrame({"y": y, "w": weights}), npartitions=2)
    fitted = CV(Ridge(), cv=2).fit(X, lazy.y, sample_weight=lazy.w)
    expected = CV(Ridge(), cv=2).fit(X, y, sample_weight=weights)
    assert fitted.score(X, lazy.y) == expected.score(X, y)


class Log:
    """A callback that scikit-learn passes on to the estimators within."""

    max_propagation_depth = None

    def __init__(self):
        self.fits, self.open = [], 0

    def setup(self, estimator, context):
        pass

    teardown = setup

    def on_fit_task_begin(self, estimator, context, *, metadata=None):
        self.open += 1
        if context.task_name == "fit":
            self.fits.append((context.estimator_name, *(metadata or ())))

    def on_fit_task_end(self, estimator, context):
        self.open -= 1


def test_callbacks_reach_the_model_and_the_inner_selector():
    pytest.importorskip("sklearn.callback")
    (X, y), groups = make("logistic", p=8), np.arange(300) // 4
    model = CV(LogisticRegression(), sizes=[2], cv=2).set_callbacks(log := Log())
    model.fit(X, y, groups=groups)
    selection, fit = ("SequentialFWERSelector", "groups"), ("LogisticRegression",)
    outer = ("SequentialFWERSelectorCV", "groups")
    assert log.fits == [outer, selection, selection, fit, selection, fit, fit]
    assert log.open == 0

    selector = SequentialFWERSelector().set_callbacks(log := Log())
    CV(Ridge(), selector, sizes=[2], cv=2).fit(X, y, groups=groups)
    assert log.fits == [selection] * 3


def test_the_progress_bar_shows_the_fits_within(capsys):
    callback = pytest.importorskip("sklearn.callback")
    model = CV(LogisticRegression(), sizes=[2], cv=2)
    model.set_callbacks(callback.ProgressBar()).fit(*make("logistic", p=8))
    assert "100%" in capsys.readouterr().out
