"""Times to an event as analysts bring them, and forecasting tables."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_same_path, fit, may_select_nothing
from numpy.testing import assert_allclose
from scipy import stats
from simulations.timed import follow_up, lag_table

from sklearn_seqfwer import CoxTest

KINDS = ["tied times", "late entry", "strata"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_textbook_value_is_that_of_statsmodels(kind):
    X, y, strata = follow_up(kind, np.random.default_rng(0))
    entry, time, event = y.T if kind == "late entry" else (None, *y.T[::-1])

    def model(columns):
        sites = strata and X[:, 1]
        return sm.PHReg(time, X[:, columns], event, entry, sites, ties="efron")

    point, full = np.append(model([3]).fit().params, 0), model([3, 0])
    statistic = full.score(point) @ np.linalg.solve(
        -full.hessian(point), full.score(point)
    )
    selector = fit(X[:, :4], y, CoxTest(False, strata), fixed_features=[3])
    assert selector.path_["feature"][0] == "x0"
    assert_allclose(selector.path_["pvalue"][0], stats.chi2.sf(statistic, 1), rtol=1e-4)


@may_select_nothing
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_calibration_keeps_the_power(kind):
    found = np.zeros(2)
    for seed in range(40):
        X, y, strata = follow_up(kind, np.random.default_rng(seed))
        found += [fit(X, y, CoxTest(own, strata)).support_[0] for own in (True, False)]
    assert found[0] >= 0.85 * found[1] >= 17


def test_late_entry_is_never_taken_for_three_outcomes():
    X, y, _ = follow_up("late entry", np.random.default_rng(1), n=2000)
    with pytest.raises(ValueError, match="a start, a stop and an event"):
        fit(X, y)
    fields = np.rec.fromarrays(y.T, names="start,stop,event")
    assert_same_path(fit(X, fields), fit(X, pd.DataFrame(y), "cox"))
    for test in ("cox", "rank", "nonlinear"):
        assert list(fit(X, fields, test).selected_) == [0]


def test_follow_up_that_is_split_into_rows_is_the_same_follow_up():
    X, y, _ = follow_up("plain", np.random.default_rng(0), n=1000)
    event, time = y.T
    halves = np.r_[np.c_[0 * time, time / 2, 0 * event], np.c_[time / 2, time, event]]
    test, twice = CoxTest(calibrate=False), np.tile(X, (2, 1))
    assert_same_path(fit(twice, halves, test), fit(X, y, test), rtol=1e-4)
    assert list(fit(twice, halves, "cox", groups=np.arange(2000) % 1000).selected_) == [
        0
    ]


def test_strata_by_name_are_kept_and_never_tested():
    X, y, _ = follow_up("strata", np.random.default_rng(0), n=1000)
    frame = pd.DataFrame(X).add_prefix("x").assign(x1=[f"site {s}" for s in X[:, 1]])
    selector = fit(frame, y, CoxTest(strata=["x1"]))
    assert list(selector.selected_) == [1, 0] and "x1" not in selector.path_["feature"]


@pytest.mark.parametrize("series", [1, 10])
@pytest.mark.parametrize("kind", ["lags", "rolling means"])
@pytest.mark.slow
def test_the_past_of_y_and_its_driver_are_found_and_other_series_are_not(kind, series):
    draws = [lag_table(kind, np.random.default_rng(s), series) for s in range(30)]
    kept = np.array(
        [fit(X, y, groups=g, time_ordered=True).support_ for X, y, g in draws]
    )
    assert kept[:, 1:6].any(axis=1).all() and kept[:, 0].sum() >= 28
    assert kept[:, 6:].any(axis=1).sum() <= 3
