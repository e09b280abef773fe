"""Simulated designs in which a calibrated test can lose an effect, or admit noise.

In the first table column 0 has an effect, and the textbook test that is valid for the
design is run beside the selector, with Bonferroni's correction. In the second table
only noise is counted. A fit with noise is *silent* if it raised no caution.
"""

import argparse
import re
import warnings
from functools import partial

import numpy as np
import textbook
from real_tables import Case
from record import commit
from scipy import interpolate, signal, stats
from sklearn.tree import DecisionTreeRegressor

from sklearn_seqfwer import CoxTest, SequentialFWERSelector

DAYS = np.arange(720)


def fitted(test, X, y, time_ordered=False, **arguments):
    selector = SequentialFWERSelector(test, time_ordered=time_ordered, random_state=0)
    return selector.fit(X, y, **arguments)


# Each of these returns the selector, and the valid test's p-value for column 0.


def between_groups(rng):
    """A subject's trait drives y, and column 0 measures it with a little noise."""
    groups, traits = np.repeat(np.arange(100), 10), rng.normal(size=(100, 20))
    X = traits[groups] + 0.3 * rng.normal(size=(1000, 20))
    y = (traits[:, 0] + rng.normal(size=100))[groups] + 0.2 * rng.normal(size=1000)
    [valid] = textbook.least_squares(X[:, :0], X[:, :1], Case("", "", X, y, groups))
    return fitted("linear", X, y, groups=groups), valid


def matched_pairs(rng, both_fail=False):
    """The 300 pairs are strata, and share most of X."""
    pairs, own = np.arange(600) // 2, rng.normal(size=(600, 10))
    time = rng.exponential(np.exp(-0.35 * own[:, 0]))
    event = both_fail | (time == time.reshape(300, 2).min(axis=1)[pairs])
    X = own + 3 * rng.normal(size=(300, 10))[pairs]
    y = np.rec.fromarrays([event, time], names="event,time")
    [valid] = textbook.cox(X[:, :0], X[:, :1], Case("", "", X, y, strata=pairs))
    return fitted(CoxTest(strata=[10]), np.c_[X, pairs], y), valid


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
    [valid] = textbook.cox(X[:, :0], X[:, :1], Case("", "", X, y))
    return fitted("cox", X, y), valid


def case_cohort(rng, test="cox"):
    """All rows with an event are kept, and a weighted 7% of the others.

    The valid test is the weighted score test with the sandwich variance. Events are
    rare, so a count of events serves it for the Cox model too.
    """
    X = rng.normal(size=(5000, 10))
    time = rng.exponential(np.exp(-0.4 * X[:, 0])) / 0.04
    kept = (time < 1) | (rng.random(5000) < 0.07)
    X, time, event = X[kept], time[kept].clip(0, 1), 1 * (time[kept] < 1)
    weights = np.where(event, 1, 1 / 0.07)
    x, residuals = (v - np.average(v, weights=weights) for v in (X[:, 0], event))
    terms = weights * x * residuals
    valid = stats.chi2.sf(terms.sum() ** 2 / (terms @ terms), 1)
    y = np.rec.fromarrays([event > 0, time], names="event,time")
    return fitted(test, X, y if test == "cox" else event, sample_weight=weights), valid


def class_marker(rng):
    """Column 0 marks one of 20 classes of five rows. The valid test is exact."""
    y, X = np.repeat(np.arange(20), 5), 1.0 * (rng.random((100, 20)) < 0.05)
    X[:, 0] = y == 3
    return fitted("logistic", X, y), 20 * stats.hypergeom.pmf(5, 100, 5, 5)


# Each of these returns a selector whose columns from 1 on are noise.


def skewed_cause(rng, test):
    """y is linear in the logarithm of column 0, with which the others go."""
    X = rng.normal(size=(10_000, 10))
    X[:, 1:] = 0.8 * X[:, :1] + 0.6 * X[:, 1:]
    y = X[:, 0] + 0.5 * rng.normal(size=10_000)
    X[:, 0] = np.exp(1.5 * X[:, 0])
    return fitted(test, X, y)


def unrelated(series, **arguments):
    """The last series is y. Column 0 is constant, so that all that varies is noise."""
    X = np.c_[np.zeros(len(series)), series[:, :-1]]
    return fitted("linear", X, series[:, -1], time_ordered=True, **arguments)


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
    return SequentialFWERSelector(group_column=-2, time_column=-1).fit(X, series[:, -1])


def upsampled(rng, step, degree):
    """Random walks with a value every so many days, filled in by a spline."""
    knots = np.arange(0, 720 + step, step)
    walks = rng.normal(size=(len(knots), 11)).cumsum(axis=0)
    return unrelated(interpolate.make_interp_spline(knots, walks, degree)(DAYS))


EFFECTS = {
    "between groups": between_groups,
    "matched pairs, one event each": matched_pairs,
    "matched pairs, two events each": partial(matched_pairs, both_fail=True),
    "late entry": late_entry,
    "case-cohort, Cox": case_cohort,
    "case-cohort, Poisson": partial(case_cohort, test="poisson"),
    "marker of a class": class_marker,
}
NOISE = {
    f"skewed cause, {test}": partial(skewed_cause, test=test)
    for test in ("nonlinear", "interactions", DecisionTreeRegressor(max_depth=4))
}
NOISE["closed on Sundays"] = closed_on_sundays
NOISE["seasonal, 48 months"] = partial(seasonal, n=48, period=12, swing=1.4)
NOISE["seasonal, 300 weeks"] = partial(seasonal, n=300, period=52, swing=0.4)
NOISE["staggered, strong seasons"] = partial(staggered, swings=[3, 1])
NOISE["staggered, weak seasons"] = partial(staggered, swings=[0.4, 0.4])
NOISE |= {
    f"every {step} days, {name}": partial(upsampled, step=step, degree=degree)
    for name, degree in [("filled forward", 0), ("linear", 1), ("cubic", 3)]
    for step in (7, 30)
}


def has_noise(selector):
    """A column of strata is kept without a test, and is no noise."""
    strata = getattr(selector.test_, "strata", None) or []
    return not set(selector.selected_) <= {0, *strata}


def matching(designs, pattern):
    return [(name, own) for name, own in designs.items() if re.search(pattern, name)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", default="", help="a pattern for the designs' names")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    seeds = range(5000, 5000 + args.runs)
    print(f"At {commit()}")
    for name, design in matching(EFFECTS, args.only):
        fits = (design(np.random.default_rng(seed)) for seed in seeds)
        rows = [
            (own.support_[0], p < 0.05 / own.path_["n_candidates"][0], has_noise(own))
            for own, p in fits
        ]
        line = "{}: found {:.1%}, by the valid test {:.1%}; noise {:.1%}"
        print(line.format(name, *np.mean(rows, axis=0)), flush=True)
    for name, design in matching(NOISE, args.only):
        fits = (design(np.random.default_rng(seed)) for seed in seeds)
        rows = [(has_noise(own), has_noise(own) and not own.cautions_) for own in fits]
        line = "{}: noise {:.1%}, silent {:.1%}"
        print(line.format(name, *np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
