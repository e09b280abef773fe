"""Reading the dates, the groups and the episodes of a study."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from numpy.testing import assert_array_equal
from simulations.panels import DECLARED, panel

from sklearn_seqfwer._inputs import read_table, read_weights
from sklearn_seqfwer._inputs.dates import read_dates

STEPS = np.r_[40, 0:20, 23:38, 5, 5, 70]
DAYS = pd.Timestamp("2023-12-20") + pd.to_timedelta(STEPS, "D")
MONTHS = pd.period_range("2019-06", periods=71, freq="M")[STEPS]


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.date,
        DAYS.strftime("%Y-%m-%d"),
        DAYS.strftime("%d %b %Y"),
        DAYS.strftime("%Y%m%d").astype(int),
        pd.Categorical(DAYS.strftime("%Y-%m-%d")),
        MONTHS,
        MONTHS.to_timestamp(),
        MONTHS.strftime("%Y-%m"),
        MONTHS.strftime("%Y%m").astype(int),
        1990 + STEPS / 12,
        pd.to_timedelta(STEPS, "h"),
    ],
)
def test_times_of_any_form_give_the_same_steps(times):
    table = read_table(pd.DataFrame({"t": times}))
    steps = read_dates(table, 0, read_weights(None, "auto", len(STEPS)), None)
    assert_array_equal(steps.elapsed, STEPS)


def test_group_column_stands_for_groups():
    X, y = make()
    groups = np.arange(300) % 50
    expected = fit(X, y, groups=groups)
    frame = pd.DataFrame(X).add_prefix("x").assign(who=[f"p{g}" for g in groups])
    for table, column in (
        (np.c_[X, groups], 20),
        (frame, "who"),
        (pl.from_pandas(frame), -1),
    ):
        assert_same_path(fit(table, y, group_column=column), expected)
    assert_same_path(fit(frame, y, group_column="who", groups=99 - groups), expected)
    with pytest.raises(ValueError, match="do not put the same rows together"):
        fit(frame, y, group_column="who", groups=groups // 2)


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        (lambda X: X.assign(date=X.date.mask(X.index == 7)), {}, "time at row 7 .1 in"),
        (
            lambda X: X.assign(unit=X.unit.mask(X.index == 7)),
            {},
            "'unit' has a missing",
        ),
        (lambda X: X.assign(date=X.date.dt.day_name()), {}, "not all dates or numbers"),
        (lambda X: X, {"time_column": "dates"}, "in time_column. Did you mean 'date'"),
        (lambda X: X, {"time_column": ["date"]}, "time_column must"),
        (lambda X: X, {"time_column": "unit"}, "are both 'unit'"),
        (lambda X: X, {"feature_groups": [["x", "date"]]}, "so no candidate"),
    ],
)
def test_a_wrong_declaration_names_its_cause(change, settings, words):
    X, y = panel(np.random.default_rng(0), 8, 12)
    with pytest.raises(ValueError, match=words):
        fit(change(X), y, **DECLARED | settings)


def cut(start, stop, event, width):
    """The episodes of some rows, and the row that each comes from."""
    first, last = start // width, np.ceil(stop / width)
    rows = np.arange(len(stop)).repeat((last - first).astype(int))
    left = width * (first[rows] + np.arange(len(rows)) - rows.searchsorted(rows))
    ends = np.minimum(left + width, stop[rows])
    return np.c_[
        np.maximum(left, start[rows]), ends, event[rows] & (ends == stop[rows])
    ], rows


@pytest.mark.parametrize("test", ["cox", "rank"])
@pytest.mark.parametrize("groups", ["none", "subject", "centre"])
@pytest.mark.parametrize("study", ["plain", "late entry", "discrete", "gaps"])
@pytest.mark.slow
def test_cutting_follow_up_into_episodes_changes_nothing(study, groups, test):
    rng = np.random.default_rng(0)
    X, y = make("cox", n=200, p=8)
    start = np.zeros(200) if study != "late entry" else rng.random(200) * y["time"] / 2
    if study == "discrete":
        X = 1.0 * (X > 0)
    elif study == "gaps":
        X[rng.random(X.shape) < 0.1] = np.nan
    times = start, y["time"] + 0.05, y["event"]
    episodes, rows = cut(*times, 0.25)
    order = rng.permutation(len(rows)) if groups != "centre" else slice(None)
    labels = {"none": None, "subject": np.arange(200), "centre": np.arange(200) // 5}[
        groups
    ]

    def on(rows, columns, labels):
        y = np.rec.fromarrays([*columns[:2], columns[2] > 0], names="start,stop,event")
        return fit(
            X[rows],
            y,
            test,
            groups=None if labels is None else labels[rows],
            min_features=4,
        )

    whole = on(slice(None), times, labels if groups == "centre" else None)
    assert_same_path(on(rows[order], episodes[order].T, labels), whole, rtol=1e-5)


@may_select_nothing
@pytest.mark.parametrize("study", ["time-varying", "pooled logistic", "recurrent"])
def test_subjects_as_groups_keep_the_bound_and_the_power(study):
    errors = found = 0
    subject, period = np.divmod(np.arange(1500), 10)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(150, 8))[subject]
        X[:, 6:] += (study == "time-varying") * rng.normal(size=(1500, 2))
        frailty = rng.gamma(1, 2, 150)[subject] if study == "recurrent" else 1
        event = rng.random(1500) < 0.1 * frailty * np.exp(0.55 * X[:, 0])
        before = event.reshape(150, 10).cumsum(axis=1).ravel() - event
        rows = (before == 0) | (study == "recurrent")
        y, test = np.c_[period, period + 1, event], "cox"
        if study == "pooled logistic":
            y, test = event, "logistic"
        support = fit(X[rows], y[rows], test, groups=subject[rows]).support_
        errors, found = errors + support[1:].any(), found + support[0]
    assert errors <= 2 and found >= 11


def test_the_start_of_an_episode_as_the_time_changes_nothing():
    X, y = make("cox", n=200, p=8)
    episodes, rows = cut(np.zeros(200), y["time"] + 0.05, y["event"], 0.5)
    X = X[rows] + 0.1 * np.random.default_rng(0).normal(size=(len(rows), 8))
    declared = {"group_column": 8, "time_column": 9}
    dated = fit(np.c_[X, rows, episodes[:, 0]], episodes, "cox", **declared)
    assert_same_path(dated, fit(X, episodes, "cox"))
