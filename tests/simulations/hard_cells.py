"""Cells in which a calibrated test can lose an effect, or admit noise.

Column 0 has an effect, unless it is constant. The other candidates are noise.
"""

from functools import partial

import numpy as np
from scipy import interpolate, signal

from sklearn_seqfwer import CoxTest

from .correlated import TABLES
from .simulate import UNKNOWN, Cell, Draw, first_are_effects

DAYS = np.arange(720)


def _draw(X, y, described=0, **more):
    """The last ``described`` columns hold strata, groups or dates."""
    roles = first_are_effects(1, X.shape[1] - described)
    return Draw(X, y, np.append(roles, np.full(described, UNKNOWN)), **more)


def between_groups(rng):
    """A subject's trait drives y, and column 0 measures it with a little noise."""
    groups, traits = np.repeat(np.arange(100), 10), rng.normal(size=(100, 20))
    X = traits[groups] + 0.3 * rng.normal(size=(1000, 20))
    y = (traits[:, 0] + rng.normal(size=100))[groups] + 0.2 * rng.normal(size=1000)
    return _draw(X, y, groups=groups)


def matched_pairs(rng, both_fail=False):
    """The 300 pairs are strata, and share most of X."""
    pairs, own = np.arange(600) // 2, rng.normal(size=(600, 10))
    time = rng.exponential(np.exp(-0.35 * own[:, 0]))
    event = both_fail | (time == time.reshape(300, 2).min(axis=1)[pairs])
    X = own + 3 * rng.normal(size=(300, 10))[pairs]
    y = np.rec.fromarrays([event, time], names="event,time")
    return _draw(np.c_[X, pairs], y, described=1)


def late_entry(rng):
    """Age is the time scale, and every column goes with the age at entry.

    The hazard is ``exp(0.64 * X[:, 0])`` times a baseline that falls with age. If it
    depended on the age at entry too, no column would be noise.
    """
    own, age = rng.normal(size=(2000, 10)), rng.uniform(40, 80, 2000)
    at_entry, fall = 0.034 * np.exp(0.28 * own[:, 0]), 0.28 / 0.436 * 0.9 / 11.5
    remaining = np.maximum(1 - fall * rng.exponential(size=2000) / at_entry, 1e-9)
    end = age - np.log(remaining) / fall
    columns = [age, np.minimum(end, age + 5), end < age + 5]
    y = np.rec.fromarrays(columns, names="start,time,event")
    X = 0.9 * (age[:, None] - 60) / 11.5 + 0.436 * own
    return _draw(X, y)


def case_cohort(rng, test="cox"):
    """All rows with an event are kept, and a weighted 7% of the others."""
    X = rng.normal(size=(5000, 10))
    time = rng.exponential(np.exp(-0.4 * X[:, 0])) / 0.04
    kept = (time < 1) | (rng.random(5000) < 0.07)
    X, time, event = X[kept], time[kept].clip(0, 1), 1 * (time[kept] < 1)
    weights = np.where(event, 1, 1 / 0.07)
    y = np.rec.fromarrays([event > 0, time], names="event,time")
    return _draw(X, y if test == "cox" else event, weights=weights)


def class_marker(rng):
    """Column 0 marks one of 20 classes of five rows."""
    y, X = np.repeat(np.arange(20), 5), 1.0 * (rng.random((100, 20)) < 0.05)
    X[:, 0] = y == 3
    return _draw(X, y)


def skewed_cause(rng):
    """y is linear in the logarithm of column 0, with which the others go."""
    X = rng.normal(size=(10_000, 10))
    X[:, 1:] = 0.8 * X[:, :1] + 0.6 * X[:, 1:]
    y = X[:, 0] + 0.5 * rng.normal(size=10_000)
    X[:, 0] = np.exp(1.5 * X[:, 0])
    return _draw(X, y)


def unrelated(series):
    """The last series is y. Column 0 is constant, so that all that varies is noise."""
    X = np.c_[np.zeros(len(series)), series[:, :-1]]
    return _draw(X, series[:, -1], settings={"time_ordered": True})


def closed_on_sundays(rng):
    sales = signal.lfilter([4.36], [1, -0.9], rng.normal(size=(720, 11)), axis=0)
    return unrelated((DAYS % 7 > 0)[:, None] * (100 + sales))


def seasonal(rng, n, period, swing):
    """Ten series with a strong season, and a y with a season of the given swing."""
    angles = 2 * np.pi * (np.arange(n)[:, None] / period + rng.random(11))
    seasons = (np.sin(angles) + np.sin(2 * angles)) * np.r_[[3] * 10, swing]
    return unrelated(seasons + rng.normal(size=(n, 11)))


def staggered(rng, swings):
    """Twenty shops that opened in different months, with seasons of the given swings.

    The swings are those of the ten columns and of y.
    """
    opened = rng.integers(24, size=20)
    months = np.concatenate([np.arange(first, 72) for first in opened])
    angles = 2 * np.pi * (months[:, None] / 12 + rng.random(11))
    series = np.repeat(swings, [10, 1]) * np.sin(angles) + rng.normal(size=angles.shape)
    X = np.c_[
        np.zeros(len(months)), series[:, :-1], np.arange(20).repeat(72 - opened), months
    ]
    return _draw(X, series[:, -1], 2, settings={"group_column": 11, "time_column": 12})


def upsampled(rng, step, degree):
    """Random walks with a value every so many days, filled in by a spline."""
    knots = np.arange(0, 720 + step, step)
    walks = rng.normal(size=(len(knots), 11)).cumsum(axis=0)
    return unrelated(interpolate.make_interp_spline(knots, walks, degree)(DAYS))


def _correlated(table, rng):
    X, y, settings = table(rng)
    groups, _ = settings.pop("groups", None), settings.pop("test", None)
    return _draw(X, y, settings=settings | {"keep": "relevant"}, groups=groups)


def cells():
    paired = CoxTest(strata=[10])
    for name, test, draw in [
        ("between groups", "linear", between_groups),
        ("matched pairs, one event each", paired, matched_pairs),
        (
            "matched pairs, two events each",
            paired,
            partial(matched_pairs, both_fail=True),
        ),
        ("late entry", "cox", late_entry),
        ("case-cohort, Cox", "cox", case_cohort),
        ("case-cohort, Poisson", "poisson", partial(case_cohort, test="poisson")),
        ("marker of a class", "logistic", class_marker),
        ("skewed cause, nonlinear", "nonlinear", skewed_cause),
        ("skewed cause, interactions", "interactions", skewed_cause),
        ("closed on Sundays", "linear", closed_on_sundays),
        (
            "seasonal, 48 months",
            "linear",
            partial(seasonal, n=48, period=12, swing=1.4),
        ),
        (
            "seasonal, 300 weeks",
            "linear",
            partial(seasonal, n=300, period=52, swing=0.4),
        ),
        ("staggered, strong seasons", "linear", partial(staggered, swings=[3, 1])),
        ("staggered, weak seasons", "linear", partial(staggered, swings=[0.4, 0.4])),
    ]:
        yield Cell("hard", name, test, draw)
    for name, degree in [("filled forward", 0), ("linear", 1), ("cubic", 3)]:
        for step in (7, 30):
            draw = partial(upsampled, step=step, degree=degree)
            section = "limits" if degree else "hard"
            yield Cell(section, f"every {step} days, {name}", "linear", draw)
    for name, table in TABLES.items():
        test = "poisson" if name.endswith("counts") else "auto"
        yield Cell("effective", name, test, partial(_correlated, table))
