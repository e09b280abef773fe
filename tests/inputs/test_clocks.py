"""Times as real clocks and spreadsheets write them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path, fit, may_select_nothing
from numpy.testing import assert_array_equal

from sklearn_seqfwer._inputs import read_table, read_weights
from sklearn_seqfwer._inputs.dates import read_dates

pytestmark = may_select_nothing


def dates_of(times, groups=None):
    X = times if isinstance(times, pl.DataFrame) else pd.DataFrame({"t": times})
    return read_dates(read_table(X), 0, read_weights(None, "auto", len(X)), groups)


@pytest.mark.parametrize("start", ["2021-03-14", "2021-10-17"])
@pytest.mark.parametrize("form", ["pandas", "polars", "text", "objects"])
def test_seasons_follow_the_local_clock_and_every_hour_stays_in_order(start, form):
    times = pd.date_range(start, periods=672, freq="h", tz="Europe/Berlin")
    given = {
        "pandas": times,
        "polars": pl.from_pandas(pd.DataFrame({"t": times})),
        "text": times.astype(str),
        "objects": pd.Series(times.to_pydatetime(), dtype=object),
    }[form]
    dates = dates_of(given)
    assert_array_equal(dates.elapsed, np.arange(672))
    assert_array_equal(dates.clock % 24, times.hour)
    assert dates.step == "1 hour"


def test_a_change_of_the_clocks_lets_no_daily_rhythm_in():
    times = pd.date_range("2021-10-17", periods=672, freq="h", tz="Europe/Berlin")
    is_open = (times.hour >= 9) & (times.hour < 17)
    values = 5.0 * is_open[:, None] + np.random.default_rng(0).normal(size=(672, 6))
    X = pd.DataFrame(values[:, 1:]).add_prefix("x").assign(t=times)
    selector = fit(X, values[:, 0] + 0.3 * values[:, 1], time_column="t")
    assert list(selector.selected_) == [0]
    assert "Their step is 1 hour." in selector.summary()


@pytest.mark.parametrize("seconds", [60, 4 * 3600])
def test_stamps_that_scatter_around_a_grid_count_as_that_grid(seconds):
    rng = np.random.default_rng(0)
    shop, day = np.divmod(np.arange(560), 70)
    values = 3.0 * (day[:, None] % 7 >= 5) + rng.normal(size=(560, 5))
    X = pd.DataFrame(values[:, 1:]).add_prefix("x").assign(shop=shop)
    y = values[:, 0] + 0.4 * values[:, 1]
    midnight = pd.Timestamp("2021-01-04") + pd.to_timedelta(day, "D")
    scattered = midnight + pd.to_timedelta(
        rng.integers(-seconds, seconds, 560) // 2, "s"
    )
    first, second = (
        fit(X.assign(t=times), y, time_column="t", group_column="shop")
        for times in (midnight, scattered)
    )
    assert_same_path(first, second)
    assert "70 dates in 8 groups. Their step is 1 day." in second.summary()


def test_a_finer_grid_within_bursts_is_not_merged():
    minutes = np.add.outer(1440 * np.arange(20), np.arange(60)).ravel()
    dates = dates_of(pd.Timestamp("2021") + pd.to_timedelta(minutes, "min"))
    assert_array_equal(dates.elapsed, minutes)


@pytest.mark.parametrize(
    ("frequency", "step"),
    [
        ("15min", "15 minutes"),
        ("B", "1 day"),
        ("W", "1 week"),
        ("MS", "1 month"),
        ("QS", "3 months"),
        ("YS", "1 year"),
    ],
)
def test_the_step_is_named(frequency, step):
    assert dates_of(pd.date_range("1990", periods=40, freq=frequency)).step == step


def test_the_summary_says_if_there_is_no_step():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    assert (
        "no regular step"
        in fit(X, X[:, 0] + rng.normal(size=200), time_column=1).summary()
    )


@pytest.mark.parametrize(
    ("code", "frequency"),
    [
        ("%G%V", "W"),
        ("%y%m%d", "D"),
        ("%y%m%d", "MS"),
        ("%m%d%Y", "D"),
        ("%d%m%Y", "W"),
        ("%Y%j", "D"),
        ("%Y%m%d%H", "h"),
        ("%y%m", "MS"),
    ],
)
def test_a_calendar_code_that_is_not_read_is_refused(code, frequency):
    times = pd.date_range(
        "2015-06-01", periods=400 if frequency in "Dh" else 100, freq=frequency
    )
    with pytest.raises(ValueError, match=r"calendar code.*real dates"):
        dates_of(times.strftime(code).astype(int))


@pytest.mark.parametrize("frequency", ["D", "MS"])
def test_dates_that_lost_a_digit_are_refused(frequency):
    codes = (
        pd.date_range("2001", periods=60, freq=frequency).strftime("%Y%m%d").astype(int)
    )
    assert_array_equal(dates_of(codes).elapsed, np.arange(60))
    with pytest.raises(ValueError, match=r"float32.*real dates"):
        dates_of(codes.to_numpy("float32"))


@pytest.mark.parametrize(
    "times",
    [
        np.arange(1950, 2020),
        np.delete(np.arange(1995, 2025), 7),
        np.arange(44_000, 44_400),
        np.delete(np.arange(10_000, 14_000, 10), 5),
        1_600_000_000 + 3600 * np.arange(100) + np.arange(100) % 5,
    ],
)
def test_plain_numbers_are_not_taken_for_codes(times):
    assert (np.diff(dates_of(times).elapsed) > 0).all()


def test_a_few_years_in_text_are_read():
    years = np.tile(np.arange(2013, 2023), 3)
    assert_array_equal(dates_of(years.astype(str)).elapsed, years - 2013)


@pytest.mark.parametrize(("step", "n_steps"), [("h", 1344), ("15min", 5376)])
def test_a_weekly_rhythm_stays_out_past_a_stray_reading(step, n_steps):
    rng = np.random.default_rng(0)
    grid = pd.date_range("2023-05-01", periods=n_steps, freq=step)
    times = grid.append(pd.Index([grid[700] + (grid[1] - grid[0]) / 3]))
    at_work = (times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5)
    series = at_work[:, None] + 0.3 * rng.normal(size=(len(times), 5))
    X = pd.DataFrame(series[:, 1:], columns=list("abcd")).assign(time=times)
    y = series[:, 0] + 0.5 * X["a"]
    assert fit(X, y, time_column="time").selected_.tolist() == [0]
