"""Dated rows: shared shocks, staggered groups, and the order of the rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, may_select_nothing, name_of_test, outcome
from simulations.dependent_cells import autoregressive
from simulations.panels import DECLARED, panel, two_way_pvalue
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import LinearTest, SequentialFWERSelector


def small(kind="shocks", seed=0):
    return panel(np.random.default_rng(seed), 14, 40, 0.5, 1.5, kind)


@may_select_nothing
@pytest.mark.parametrize(
    ("n_groups", "n_dates", "kind"),
    [(20, 40, "shocks"), (20, 24, "walks"), (100, 6, "shocks"), (4, 100, "ties")],
)
@pytest.mark.slow
def test_shared_shocks_select_no_noise_and_hide_no_effect(n_groups, n_dates, kind):
    errors = found = by_peer = 0
    for seed in range(15):
        rng, effect = np.random.default_rng(seed), 5 / (n_groups * n_dates) ** 0.5
        X, y = panel(rng, n_groups, n_dates, effect, kind=kind)
        names = set(fit(X, y, **DECLARED).get_feature_names_out())
        errors, found = errors + bool(names - {"x"}), found + ("x" in names)
        by_peer += two_way_pvalue(X.x, y, X.unit, X.date) < 0.05 / 12
    assert errors <= 2 and found >= max(0.9 * by_peer, 8)


def test_the_textbook_test_is_the_regression_with_an_effect_for_each_date():
    import statsmodels.formula.api as smf

    rng = np.random.default_rng(0)
    X = pd.DataFrame({"date": rng.integers(12, size=200), "x": rng.normal(size=200)})
    X["x"] += X.date % 3
    y = 0.2 * X.x + X.date % 4 + rng.normal(size=200)
    expected = smf.ols("y ~ x + C(date)", X.assign(y=y)).fit().pvalues["x"]
    selector = fit(X, y, LinearTest(calibrate=False), time_column="date")
    assert selector.path_["pvalue"][0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("test", ["linear", "logistic", "multiclass", "cox", "two y"])
@pytest.mark.parametrize("layout", ["shocks", "ties", "no groups", "one series"])
@pytest.mark.slow
def test_the_order_of_the_rows_does_not_matter(layout, test):
    rng = np.random.default_rng(1)
    X, y = small("ties" if layout == "ties" else "shocks")
    X.loc[rng.random(len(X)) < 0.1, "noise within 0"] = np.nan
    settings = DECLARED | {"min_features": 3}
    if layout in ("no groups", "one series"):
        X, settings = X.drop(columns="unit"), settings | {"group_column": None}
    if layout == "one series":
        X["date"] = np.arange(len(X))
    if test == "two y":
        y, test = np.c_[y, rng.normal(size=len(y))], "linear"
    else:
        y, test = outcome(test, y / 3, rng), name_of_test(test)
    order = rng.permutation(len(X))
    first = fit(X, y, test, **settings)
    assert_same_path(first, fit(X.iloc[order], y[order], test, **settings), rtol=1e-4)
    assert not first.support_[X.columns.isin(["unit", "date"])].any()


def test_a_column_with_one_value_a_date_is_found_with_its_sign():
    X, y = small()
    selector = fit(X, y - 4 * X.macro, **DECLARED)
    path = selector.path_
    assert dict(zip(path["feature"][:2], path["direction"], strict=False)) == {
        "x": 1,
        "macro": -1,
    }
    assert "Selected 2 of 12 features" in selector.summary()
    assert "40 dates in 14 groups" in selector.summary()
    assert list(selector.stand_ins(X, y - 4 * X.macro)[0]) == [0]


def test_a_dated_series_is_the_series_in_time_order():
    rng = np.random.default_rng(0)
    X = autoregressive(0.7, 200, 6, rng)
    y, order = (
        X[:, 0] + X[:, 5] + np.sin(np.arange(200) * np.pi / 6),
        rng.permutation(200),
    )
    dated = fit(np.c_[X[:, :5], 5 * np.arange(200)][order], y[order], time_column=5)
    assert_same_path(dated, fit(X[:, :5], y, time_ordered=True))


def test_a_lag_of_each_groups_own_y_is_found():
    X, y = small()
    X["lag"] = pd.Series(y).groupby(X.unit).shift()
    shuffled = X.sample(frac=1, random_state=0)
    assert "lag" in fit(shuffled, y[shuffled.index], **DECLARED).get_feature_names_out()


@pytest.mark.parametrize("test", ["interactions", "rank", Ridge()])
def test_the_study_travels_through_a_pipeline(test):
    X, y = small()
    selector = SequentialFWERSelector(test, keep="relevant", **DECLARED)
    fits = cross_validate(
        make_pipeline(selector, Ridge()), X, y, cv=2, return_estimator=True
    )
    for pipeline in fits["estimator"]:
        assert {"x"} <= set(pipeline[0].get_feature_names_out()) <= {"x", "macro"}


def test_the_date_and_the_group_are_kept_only_if_they_are_fixed():
    X, y = small()
    with pytest.warns(UserWarning, match="Only 12 of min_features"):
        assert (
            not fit(X, y, "nonlinear", min_features=14, **DECLARED).support_[-2:].any()
        )
    kept = fit(
        X, y, fixed_features=["date", "unit"], **DECLARED
    ).get_feature_names_out()
    assert list(kept) == ["x", "macro", "unit", "date"]


def test_a_users_test_gets_each_group_in_time_order():
    X, y = small()
    seen = []

    def test(X_selected, X_candidates, y, groups, time_ordered):
        seen.append((y, groups))
        return np.zeros(X_candidates.shape[1])

    X, y = X[X.unit < 10], y[X.unit < 10]
    fit(X[::-1], y[::-1], test, max_features=1, **DECLARED)
    assert (seen[0][0] == y).all() and (seen[0][1] == X.unit).all()


@may_select_nothing
@pytest.mark.slow
@pytest.mark.parametrize("span", [400, 100])
def test_visits_on_dates_of_their_own_select_no_noise(span):
    errors = found = 0
    patient = np.arange(600) // 5
    for seed in range(60):
        rng = np.random.default_rng(seed)
        dates = np.concatenate([rng.choice(span, 5, replace=False) for _ in range(120)])
        traits = rng.normal(size=(120, 7))[patient]
        drifts = autoregressive(1, span, 4, rng)[dates] * 2 / span**0.5
        x = rng.normal(size=600)
        y = 0.25 * x + traits[:, 0] + drifts[:, 0] + 0.5 * rng.normal(size=600)
        X = np.c_[x, traits[:, 1:], drifts[:, 1:], patient, dates]
        support = fit(X, y, group_column=-2, time_column=-1).support_
        errors, found = errors + support[1:].any(), found + support[0]
    # At a rate of 5%, more than 7 errors in 60 fits have a chance of 1%.
    assert errors <= 7 and found == 60


@may_select_nothing
def test_a_season_in_scattered_visits_does_not_spread_the_traits_of_patients():
    errors, patient = 0, np.arange(750) // 5
    for seed in range(10):
        rng = np.random.default_rng(seed)
        days = (np.arange(750) % 5) * rng.integers(150, 400, 750)  # all start on day 0
        traits = rng.normal(size=(150, 9))[patient]
        y = 3 * traits[:, 0] + 0.3 * rng.normal(size=750) + (days % 100 < 50)
        X = np.c_[traits[:, 1:], patient, days]
        errors += fit(X, y, group_column=-2, time_column=-1).support_.any()
    assert errors <= 1
    assert fit(X, y + 2 * X[:, 0], group_column=-2, time_column=-1).support_[0]


def test_a_fixed_group_of_numbers_is_a_category():
    X, y = small()
    settings = DECLARED | {"fixed_features": ["unit"]}
    numbers = fit(X, y + X["noise by unit 0"], **settings)
    labels = fit(X.astype({"unit": "category"}), y + X["noise by unit 0"], **settings)
    assert list(numbers.selected_) == list(labels.selected_)
    assert not numbers.support_[X.columns.get_loc("noise by unit 0")]
    estimates = [
        selector.effects(table, y + X["noise by unit 0"])["estimate"][-1]
        for selector, table in [(numbers, X), (labels, X.astype({"unit": "category"}))]
    ]
    assert estimates[0] == pytest.approx(estimates[1])
