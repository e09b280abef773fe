"""Life among scikit-learn's other parts."""

import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import KINDS, assert_same_path, fit, make, may_select_nothing, name_of_test
from numpy.testing import assert_array_equal
from reference import partial_f
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_seqfwer import EstimatorTest, LinearTest, SequentialFWERSelector


# The checks use tiny tables, in which rows repeat and y is made from a column.
@may_select_nothing
@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@parametrize_with_checks(
    [SequentialFWERSelector(), SequentialFWERSelector(min_features=1)]
)
def test_the_estimator_checks_pass(estimator, check):
    check(estimator)


def test_a_grid_search_works_in_a_cached_pipeline(tmp_path):
    X, y = make()
    steps = [
        ("select", SequentialFWERSelector(min_features=1)),
        ("fit", LinearRegression()),
    ]
    grid = [
        {"select__alpha": [1e-200, 0.05], "select__test": ["linear", "nonlinear"]},
        {"select__test": [LinearTest()], "select__test__calibrate": [False]},
        {
            "select__test": [EstimatorTest(DecisionTreeRegressor())],
            "select__test__cv": [2],
            "select__test__estimator__max_depth": [2],
        },
    ]
    pipeline = Pipeline(steps, memory=str(tmp_path))
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert scores[:2].max() < 0.55 < scores[2:].min()


def test_feature_names_pass_through_a_column_transformer():
    X, y = make()
    frame = pd.DataFrame(X, index=range(5, 305)).add_prefix("c")
    transformer = make_column_transformer(
        (SequentialFWERSelector(), list(frame)[:5]), verbose_feature_names_out=False
    )
    result = transformer.set_output(transform="pandas").fit_transform(frame, y)
    pd.testing.assert_frame_equal(result, frame[["c1", "c3"]])
    assert list(fit(X, y).get_feature_names_out()) == ["x1", "x3", "x7"]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_transform_needs_only_the_selected_columns_of_a_frame(library):
    X, y = make()
    module = pytest.importorskip(library)
    frame = module.table if library == "pyarrow" else module.DataFrame
    selector = fit(frame({f"c{j}": X[:, j] for j in range(20)}), y)
    new = {"c7": X[:, 7], "note": ["a"] * len(X), "c1": X[:, 1], "c3": X[:, 3]}
    assert_array_equal(selector.transform(frame(new)), X[:, [1, 3, 7]])
    selector.set_output(transform="pandas")
    assert selector.transform(frame(new))["c7"].tolist() == X[:, 7].tolist()
    new["C3"] = new.pop("c3")
    with pytest.raises(ValueError, match=r"lacks the selected columns \['c3'\]"):
        selector.transform(frame(new))


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
def test_without_names_on_both_sides_transform_needs_all_columns():
    X, y = make()
    frame = pd.DataFrame(X).add_prefix("c")
    for old, new in (frame, X[:, [1, 3, 7]]), (X, frame[["c1", "c3", "c7"]]):
        with pytest.raises(ValueError, match="expecting 20 features"):
            fit(old, y).transform(new)


@pytest.mark.parametrize("weights", [[0, 1, 1], [1, 2, 3], [0.5, 1, 2]])
def test_stand_ins_needs_the_weights_of_the_fit(weights):
    (X, y), weights = make(), np.tile(weights, 100)
    selector = fit(X, y, sample_weight=weights)
    assert set(selector.stand_ins(X, y, sample_weight=weights)) >= {1, 3, 7}
    with pytest.raises(ValueError, match="fitted with sample_weight"):
        selector.stand_ins(X, y)


def test_a_pickled_selector_keeps_its_path_and_transform():
    X, y = make()
    selector = fit(X, y)
    restored = pickle.loads(pickle.dumps(selector))
    assert_same_path(restored, selector, 0)
    assert_array_equal(restored.transform(X), X[:, [1, 3, 7]])


def test_weights_are_routed():
    X, y = make()
    weights = np.arange(len(y)) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            SequentialFWERSelector().set_fit_request(sample_weight=True),
            LinearRegression().set_fit_request(sample_weight=False),
        ).fit(X, y, sample_weight=weights)
    assert_same_path(pipeline[0], fit(X, y, sample_weight=weights), 0)


class StopAfterTwo:
    def setup(self, estimator, context):
        self.seen = []

    def teardown(self, estimator, context):
        pass

    def on_fit_task_begin(self, estimator, context):
        pass

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.seen.append(list(fitted_estimator.selected_))
        return len(self.seen) == 2


def test_a_callback_stops_the_search():
    pytest.importorskip("sklearn.callback")
    X, y = make()
    selector = SequentialFWERSelector().set_callbacks(callback := StopAfterTwo())
    assert_array_equal(selector.fit_transform(X, y), X[:, [1, 3]])
    assert callback.seen == [[3], [3, 1], [3, 1]]
    assert selector.stop_reason_ == "callback"
    assert "callback" in selector.summary()


def test_the_progress_bar_reaches_the_end(capsys):
    callback = pytest.importorskip("sklearn.callback")
    SequentialFWERSelector().set_callbacks(callback.ProgressBar()).fit(*make())
    assert "100%" in capsys.readouterr().out


def test_a_callback_that_fails_at_the_end_undoes_the_fit():
    pytest.importorskip("sklearn.callback")

    class Failing(StopAfterTwo):
        def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
            self.seen.append(hasattr(fitted_estimator, "feature_names_in_"))
            if context.task_name == "fit":
                raise KeyError

    X, y = make()
    selector = fit(pd.DataFrame(X).add_prefix("c"), y)
    with pytest.raises(KeyError):
        selector.set_callbacks(callback := Failing()).fit(X[:, ::-1], y)
    assert callback.seen == [False] * 5
    assert list(selector.get_feature_names_out()) == ["c1", "c3", "c7"]


@pytest.mark.parametrize(
    ("test", "kind"),
    [
        *((name_of_test(kind), kind) for kind in KINDS),
        ("nonlinear", "linear"),
        (LinearRegression(), "linear"),
        (partial_f, "linear"),
    ],
)
def test_nothing_refers_to_x_after_a_fit(test, kind):
    X, y = make(kind)
    alive = weakref.ref(X)
    gc.disable()
    try:
        selector = fit(X, y, test, prune=True)
        selector.stand_ins(X, y)
        del X
        assert alive() is None
    finally:
        gc.enable()
