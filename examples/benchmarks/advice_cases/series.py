"""Series and panels."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import interpolate
from simulations import panels
from simulations.dependent_cells import autoregressive, grouped
from simulations.timed import lag_table
from sklearn.linear_model import LinearRegression

from sklearn_seqfwer import SequentialFWERSelectorCV

from .trial import (
    Case,
    Result,
    Study,
    frame,
    known_rows,
    logarithms,
    score,
    select,
    without,
)

N_SERIES = 12
WAVES = [f"{wave}{cycles}" for cycles in (1, 2, 3) for wave in ("sin", "cos")]


def study_of(values: np.ndarray, slope: float, **columns: object) -> Study:
    """The first series is the error of y, the second is real, and others are noise."""
    X = frame(values[:, 2:], real=values[:, 1], **columns)
    return Study(X, values[:, 0] + slope * values[:, 1])


def plain_series(rng: Generator) -> Study:
    study = study_of(autoregressive(0.8, 200, N_SERIES, rng), 0.35, date=np.arange(200))
    return replace(study, truth={"real": 0.35})


def lags(rng: Generator) -> Study:
    """The table that skforecast makes: lags of y, a driver, and unrelated series."""
    values, y, _ = lag_table("lags", rng, n=300)
    X = frame(values[:, 6:16], real=values[:, 0])
    return Study(X.join(pd.DataFrame(values[:, 1:6]).add_prefix("lag")), y)


def panel(rng: Generator, n_groups: int = 30, kind: str = "shocks") -> Study:
    X, y = panels.panel(rng, n_groups, 30, effect=0.3, kind=kind)
    X = X.rename(columns={"x": "real", "macro": "noise macro"})
    return Study(X, pd.Series(y), {"real": 0.3})


def with_periods(study: Study) -> Study:
    return study.assign(period=study.X["date"].astype("category"))


def forecast(study: Study) -> Result:
    """Only the guaranteed columns are scored, since the others carry no promise."""
    X = study.X.assign(last=study.y.groupby(study.X["unit"]).shift())
    study = replace(study, X=X).rows(X["last"].notna())
    model = SequentialFWERSelectorCV(LinearRegression(), **panels.DECLARED)
    return score(study, X.columns[model.fit(study.X, study.y).guaranteed_])


def overlapping(rng: Generator) -> Study:
    """y sums the next five steps. Five columns each moved the step before the row."""
    past = rng.normal(size=(605, 5))
    steps = 0.5 * past.sum(axis=1) + rng.normal(size=605)
    real = rng.normal(size=605)
    steps[1:] += 1.5 * real[:-1]
    y = np.lib.stride_tricks.sliding_window_view(steps[1:], 5).sum(axis=1)
    return Study(frame(past[:600], real=real[:600]), y, known=np.arange(600) % 5 == 0)


def two_years(rng: Generator) -> Study:
    """Daily series, each with a yearly season of its own shape, and a holiday."""
    day = np.arange(730)
    angles = 2 * np.pi * day[:, None] / 365.25
    phases = rng.uniform(0, 7, N_SERIES)
    values = autoregressive(0.3, 730, N_SERIES, rng)
    # This season is smooth, but no sum of three waves.
    values += np.exp(1.2 * np.sin(angles + phases))
    holiday = np.isin(day // 4, rng.choice(182, 6, replace=False))
    values += 2 * holiday[:, None]
    return study_of(values, 0.2, date=day, holiday=holiday)


def with_waves(study: Study) -> Study:
    angles = 2 * np.pi * study.X["date"] / 365.25
    waves = [wave(k * angles) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
    return study.assign(**dict(zip(WAVES, waves, strict=True)))


def two_seasons(rng: Generator) -> Study:
    """Five years of days, with a weekly season and a yearly one."""
    day = np.arange(1826)
    angles = 2 * np.pi * day[:, None] / 365.25
    values = autoregressive(0.3, 1826, N_SERIES, rng)
    values += np.exp(1.2 * np.sin(angles + rng.uniform(0, 7, N_SERIES)))
    values += rng.normal(size=(7, N_SERIES))[day % 7]
    return study_of(values, 0.12, date=day)


def slow_drift(rng: Generator) -> Study:
    """The real feature drifts in each of 40 groups, at a rate of the group's own."""
    unit, visit = np.divmod(np.arange(400), 10)
    values = grouped(np.full(40, 10), N_SERIES, 0.4, 0.7, rng)
    values[:, 1] = rng.normal(size=40)[unit] * visit / 5
    return replace(study_of(values, 0.35, unit=unit), truth={"real": 0.35})


def shared_lag(rng: Generator) -> Study:
    """In a panel, y follows its own mean over all units at the date before."""
    unit, date = np.divmod(np.arange(600), 60)
    values = rng.normal(size=(600, N_SERIES))
    values[:, 0] += autoregressive(0.6, 60, 1, rng)[date, 0]
    means = np.bincount(date, values[:, 0]) / 10
    X = frame(values[:, 2:], real=means[date - 1], unit=unit, date=date)
    return Study(X, values[:, 0]).rows(date > 0)


def local_rhythm(rng: Generator) -> Study:
    """Hours in UTC across a change of the clocks, with a rhythm in local time."""
    date = pd.date_range("2024-03-21", periods=480, freq="h", tz="UTC")
    hour = date.tz_convert("Europe/Berlin").hour
    rhythms = 2 * rng.normal(size=(24, 1)) + rng.normal(size=(24, N_SERIES))
    values = autoregressive(0.3, 480, N_SERIES, rng) + rhythms[hour]
    return study_of(values, 0.25, date=date)


def in_local_time(study: Study) -> Study:
    return study.assign(date=study.X["date"].dt.tz_convert("Europe/Berlin"))


def with_local_hour(study: Study) -> Study:
    return study.assign(hour=in_local_time(study).X["date"].dt.hour.astype("category"))


def christmas(rng: Generator) -> Study:
    """Twelve years of weeks, with a peak in the week that holds 24 December."""
    date = pd.date_range("2010-01-04", periods=626, freq="7D")
    holiday = (date.month == 12) & (date.day >= 18) & (date.day <= 24)
    values = autoregressive(0.3, 626, N_SERIES, rng) + 8 * holiday[:, None]
    return study_of(values, 0.2, date=date, holiday=holiday)


def growing(rng: Generator) -> Study:
    """Monthly series whose seasons and errors grow with their trends."""
    month = np.arange(144)
    logs = 0.1 * autoregressive(0.3, 144, N_SERIES, rng)
    logs += 0.3 * rng.normal(size=(12, N_SERIES))[month % 12]
    logs += month[:, None] * rng.uniform(0.005, 0.02, N_SERIES)
    study = study_of(logs, 0.4, date=month)
    return replace(
        study.assign(**np.exp(study.X.drop(columns="date"))), y=np.exp(study.y)
    )


def interpolated(rng: Generator) -> Study:
    """Random walks that were measured every tenth day, and filled in by a spline."""
    day = np.arange(591)
    walks = autoregressive(1, 60, N_SERIES, rng)
    values = interpolate.CubicSpline(day[::10], walks)(day)
    return replace(study_of(values, 0.6, date=day), known=day % 10 == 0)


def closure(rng: Generator) -> Study:
    """All series are zero for a third of each 110 days."""
    is_open = np.arange(300) % 110 < 75
    values = (9 + autoregressive(0.5, 300, N_SERIES, rng)) * is_open[:, None]
    return replace(study_of(values, 0.35, date=np.arange(300)), known=is_open)


def weight_of_zero(study: Study) -> Study:
    return replace(study, fit_params={"sample_weight": 1.0 * study.known})


def few_series(rng: Generator) -> Study:
    """Four series differ in their levels, and share a drift in every column."""
    unit, date = np.divmod(np.arange(200), 50)
    values = 1.5 * grouped(np.full(4, 50), N_SERIES, 0.6, 0.5, rng)
    values += date[:, None] / 25 * rng.normal(size=N_SERIES)
    study = study_of(values, 0.35, unit=unit, date=date)
    return replace(study, truth={"real": 0.35})


def calendar_effect(rng: Generator, kind: str) -> Study:
    """The real feature is the weekend, or a trend."""
    day = np.arange(210)
    values = autoregressive(0.5, 210, N_SERIES, rng)
    values[:, 1] = day % 7 >= 5 if kind == "season" else day / 105
    return replace(study_of(values, 0.6, date=day), truth={"real": 0.6})


def uneven_variance(rng: Generator) -> Study:
    """Thirty groups differ so much in size that a few hold most of y's variance."""
    logs = grouped(np.full(30, 10), N_SERIES, 0.3, 0, rng)
    unit = np.arange(300) // 10
    logs[:, 0] += rng.normal(0, 1.5, 30)[unit]
    study = study_of(logs, 0.4, unit=unit)
    return replace(
        study.assign(**np.exp(study.X.drop(columns="unit"))), y=np.exp(study.y)
    )


def holes(rng: Generator) -> Study:
    """Random walks are seen in eight stretches of 25 days, 200 days apart."""
    day = np.flatnonzero(np.arange(1600) % 200 < 25)
    walks = autoregressive(1, 1600, N_SERIES, rng)[day]
    return study_of(walks, 0.35, date=day, stretch=day // 200)


dated = partial(select, time_column="date")
CASES = [
    Case("a series: time_column", plain_series, dated(), select(first=without("date"))),
    Case("lags of y: time_ordered", lags, select(time_ordered=True)),
    Case(
        "a panel: fix the unit, and the date as a category",
        panel,
        dated(
            first=with_periods, group_column="unit", fixed_features=["unit", "period"]
        ),
        dated(group_column="unit", fixed_features=["unit", "date"]),
    ),
    Case(
        "a panel with under four seasons: the same",
        partial(panel, n_groups=15, kind="seasons"),
        dated(
            first=with_periods, group_column="unit", fixed_features=["unit", "period"]
        ),
        dated(group_column="unit"),
    ),
    Case("a forecast: the CV class", partial(panel, n_groups=12), forecast),
    Case(
        "groups on different dates: time_column",
        partial(panel, n_groups=15),
        dated(group_column="unit"),
        select(first=without("date"), group_column="unit", time_ordered=True),
    ),
    Case(
        "few groups: fix the group and a trend",
        few_series,
        dated(group_column="unit", fixed_features=["unit", "date"]),
        dated(group_column="unit"),
    ),
    Case(
        "overlapping windows: every fifth row",
        overlapping,
        select(first=known_rows, time_ordered=True),
        select(time_ordered=True),
    ),
    Case(
        "two years: fix the waves and the holidays",
        two_years,
        dated(first=with_waves, fixed_features=[*WAVES, "holiday"]),
        dated(first=without("holiday")),
    ),
    Case(
        "a second season: fix the waves",
        two_seasons,
        dated(first=with_waves, fixed_features=WAVES),
        dated(),
    ),
    Case(
        "the effect is a slow drift: fix it",
        slow_drift,
        select(group_column="unit", fixed_features=["real"]),
        select(group_column="unit"),
    ),
    Case(
        "the effect is a lag of all units: fix it",
        shared_lag,
        dated(group_column="unit", fixed_features=["real"]),
        dated(group_column="unit"),
    ),
    Case(
        "a local rhythm: convert the times",
        local_rhythm,
        dated(first=in_local_time),
        dated(),
    ),
    Case(
        "a local rhythm: fix the local hour",
        local_rhythm,
        dated(first=with_local_hour, fixed_features=["hour"]),
    ),
    Case(
        "a yearly peak in weeks: fix a flag",
        christmas,
        dated(fixed_features=["holiday"]),
        dated(first=without("holiday")),
    ),
    Case("a growing season: logarithms", growing, dated(first=logarithms), dated()),
    Case(
        "interpolated series: measured rows",
        interpolated,
        dated(first=known_rows),
        dated(),
    ),
    Case("a closure: a weight of zero", closure, dated(first=weight_of_zero), dated()),
    Case(
        "the effect is a season: fix it",
        partial(calendar_effect, kind="season"),
        dated(fixed_features=["real"]),
        dated(),
    ),
    Case(
        "the effect is a trend: fix it",
        partial(calendar_effect, kind="trend"),
        dated(fixed_features=["real"]),
        dated(),
    ),
    Case(
        "uneven variance: ranks",
        uneven_variance,
        select("rank", group_column="unit"),
        select(group_column="unit"),
    ),
    Case(
        "uneven variance: logarithms",
        uneven_variance,
        select(first=logarithms, group_column="unit"),
    ),
    Case(
        "long holes: group and fix the stretches",
        holes,
        select(
            first=without("date"),
            group_column="stretch",
            fixed_features=["stretch"],
            time_ordered=True,
        ),
        dated(first=without("stretch")),
    ),
]
