"""The CV class on dated rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import make
from numpy.testing import assert_array_equal
from simulations.panels import DECLARED
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from sklearn_seqfwer import SequentialFWERSelector
from sklearn_seqfwer import SequentialFWERSelectorCV as CV


def sales(label=lambda unit: unit):
    """Shuffled rows of shops with levels of their own, and a bump in midweek."""
    rng = np.random.default_rng(0)
    unit, day = np.divmod(rng.permutation(6 * 140), 140)
    X = pd.DataFrame(rng.normal(size=(840, 8))).add_prefix("x")
    X = X.assign(weekday=day % 7, unit=label(unit), date=day)
    return X, X.x0 + 2 * (day % 7 == 3) + unit % 3 + 0.3 * rng.normal(size=840)


def held_out_dates(X, y, **settings):
    """The dates that each fold is scored on, which y is made to show."""
    seen = {}

    def scorer(model, X, y):
        seen[tuple(np.unique(y // 1000))] = len(y)
        return 0.0

    CV(Ridge(), scoring=scorer, **DECLARED | settings).fit(X, 1000 * X.date + y + 500)
    return seen


@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@pytest.mark.parametrize(
    ("cv", "firsts", "length"),
    [(None, range(70, 140, 14), 14), (TimeSeriesSplit(2, test_size=7), [126, 133], 7)],
)
def test_the_folds_test_on_later_dates_for_all_groups(cv, firsts, length):
    expected = {tuple(range(at, at + length)): 6 * length for at in firsts}
    assert held_out_dates(*sales(), cv=cv) == expected


def test_what_no_test_can_judge_gets_its_chance():
    X, y = sales(pd.Categorical)
    model = HistGradientBoostingRegressor(max_iter=30, learning_rate=0.2)
    tuner = CV(model, cv=2, sizes=[1, 3, 99], **DECLARED).fit(X, y)
    assert list(X.columns[tuner.selected_]) == ["x0", "weekday", "unit"]
    assert tuner.n_guaranteed_ == 1 and tuner.ranking_[-1] == 11
    assert list(tuner.cv_results_["n_features"]) == [1, 3, 10]
    assert "The folds hold out later dates" in tuner.summary()
    served = pickle.loads(pickle.dumps(tuner)).predict(X[["weekday", "unit", "x0"]])
    assert_array_equal(served, tuner.predict(X))


def test_a_group_that_the_model_cannot_take_is_not_tried():
    X, y = sales(lambda unit: [f"shop {'abcdef'[code]}" for code in unit])
    tuner = CV(Ridge(), cv=2, **DECLARED).fit(X, y)
    assert tuner.support_[0] and tuner.cv_results_["n_features"].max() == 9


@pytest.mark.parametrize("cv", [None, GroupKFold(3), KFold(3)])
def test_group_column_stands_for_groups_in_the_folds(cv):
    (X, y), groups = make(), np.arange(300) % 30
    tuner = CV(Ridge(), cv=cv, group_column=20, fixed_features=[0]).fit(
        np.c_[X, groups], y
    )
    assert list(tuner.selected_[:4]) == [0, 3, 1, 7] and not tuner.support_[20]
    if not isinstance(cv, KFold):
        plain = CV(Ridge(), cv=cv, fixed_features=[0]).fit(X, y, groups=groups)
        scores = (fit.cv_results_["mean_test_score"] for fit in (tuner, plain))
        assert_array_equal(*scores)


def test_the_summary_says_what_the_folds_hold_out():
    X, y = make()
    selector = SequentialFWERSelector(time_ordered=True)
    tuner = CV(Ridge(), selector).fit(X, y, groups=np.arange(300) // 50)
    assert "whole groups, on the same dates" in " ".join(tuner.summary().split())
    assert "hold out later rows" in CV(Ridge(), selector).fit(X, y).summary()


def weekly():
    """The weekday explains most of y, though no test of a series can show that."""
    rng = np.random.default_rng(0)
    day = np.arange(350)
    X = pd.DataFrame(rng.normal(size=(350, 4))).add_prefix("x")
    X = X.assign(weekend=1.0 * (day % 7 > 4), date=day)
    return X, 6 * X.weekend + X.x0 + 0.5 * X.x1 + 0.5 * rng.normal(size=350)


def test_the_order_serves_a_forecast_and_the_series_gives_the_guarantee():
    X, y = weekly()
    tuner = CV(Ridge(), time_column="date", sizes=[3], cv=2).fit(X, y)
    alone = SequentialFWERSelector("linear", keep="relevant", time_column="date")
    assert list(X.columns[tuner.selected_]) == ["weekend", "x0", "x1"]
    assert_array_equal(tuner.guaranteed_, alone.fit(X, y).support_)
    assert list(X.columns[tuner.guaranteed_]) == ["x0", "x1"]
    assert tuner.n_guaranteed_ == 0
    text = " ".join(tuner.summary().split())
    assert "1 weekend no " in text and "covers 2 of these" in text
    assert f"2 x0 yes {alone.path_['adjusted_pvalue'][0]:.1e} not noise" in text
    results = tuner.evidence(X, y)["result"]
    assert list(results[[0, 1, 4]]) == ["selected", "selected", "forced"]


def test_without_forced_features_a_forecast_keeps_only_guaranteed_ones():
    X, y = weekly()
    tuner = CV(Ridge(), time_column="date", allow_forced=False, cv=2).fit(X, y)
    assert list(X.columns[tuner.guaranteed_]) == ["x0", "x1"]
    assert tuner.support_[0] and tuner.guaranteed_[tuner.selected_].all()
    assert tuner.cv_results_["n_features"].max() == 2
    assert tuner.n_guaranteed_ == 2


def test_a_test_of_your_own_is_always_told_of_the_series():
    def pvalues(X_selected, X_candidates, y, time_ordered):
        return np.ones(X_candidates.shape[1])

    selector = SequentialFWERSelector(pvalues, time_column="date")
    assert not CV(Ridge(), selector, cv=2).fit(*weekly()).cautions_


def test_the_plot_does_not_deny_a_guarantee_that_starts_later():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    ax = CV(Ridge(), time_column="date", cv=2).fit(*weekly()).plot_scores()
    assert "later features are guaranteed" in ax.get_legend().get_title().get_text()
    plt.close("all")
