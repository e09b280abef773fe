"""An upsampled series is no lag of y, and the lags of an upsampled y are found."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, may_select_nothing
from scipy.interpolate import CubicSpline

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")

TIMES = np.arange(720)
FILLS = {
    "interpolated": lambda values: np.interp(TIMES / 30, np.arange(25), values),
    "filled forward": lambda values: values[TIMES // 30],
}


def daily(fill, seed):
    """Independent monthly random walks, as columns of daily values."""
    walks = np.random.default_rng(seed).normal(size=(8, 25)).cumsum(axis=1)
    return np.array([FILLS[fill](walk) for walk in walks]).T


@may_select_nothing
@pytest.mark.parametrize("fill", FILLS)
def test_unrelated_series_are_left_out(fill):
    tables = [daily(fill, seed) for seed in range(10)]
    fits = [fit(own[:, 1:], own[:, 0], "linear", time_ordered=True) for own in tables]
    assert sum(selector.support_.any() for selector in fits) <= 2


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("window", [1, 7, 28])
def test_the_past_of_y_is_found(fill, window):
    table = daily(fill, window)
    y = table[:, 0].copy()
    table[:, 0] = pd.Series(y).shift().rolling(window).mean()
    selector = fit(table[30:], y[30:], "linear", time_ordered=True, max_features=1)
    assert selector.support_[0]


@pytest.mark.parametrize("decimals", [2, 12])
def test_a_spline_gets_a_caution_and_a_rough_series_does_not(decimals):
    rng = np.random.default_rng(0)
    spline = CubicSpline(np.arange(25), rng.normal(size=25).cumsum())(TIMES / 30)
    walk = rng.normal(size=720).cumsum()
    steps = daily("filled forward", 0)[:, 0]
    for y, smooth in (spline.round(decimals), True), (walk, False), (steps, False):
        X = np.c_[y + rng.normal(size=720)]
        selector = fit(X, y, "linear", time_ordered=True, min_features=1)
        assert ("interpolated" in str(selector.cautions_)) == smooth
