"""Parts of the recovery benchmark: times to an event, and forecasting tables."""

import warnings

import numpy as np
import pandas as pd
import real_data
from dependent_cells import autoregressive
from joblib import Parallel, delayed
from scipy import signal
from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_seqfwer import CoxTest, SequentialFWERSelector


def follow_up(kind, rng, n=400, p=20):
    """Column 0 has an effect, and column 1 is the site. Also any strata."""
    X, site = rng.normal(size=(n, p)), rng.integers(3, size=n)
    time, end = rng.exponential(size=n) * np.exp(-0.22 * X[:, 0]), rng.exponential(4, n)
    X[:, 1] = site
    if kind == "tied times":
        time, end = np.ceil(time), np.full(n, 3.0)
    if kind == "strata":
        time **= np.array([0.3, 1, 3])[site]
    y = np.column_stack([time <= end, np.minimum(time, end)])
    if kind != "late entry":
        return X, y, [1] if kind == "strata" else None
    start = rng.exponential(0.2, n) * np.exp(X[:, 2] / 2)
    return X[start < y[:, 1]], np.c_[start, y[:, ::-1]][start < y[:, 1]], None


def _support(X, y, groups=None, **settings):
    with warnings.catch_warnings(action="ignore"):
        return SequentialFWERSelector(**settings).fit(X, y, groups=groups).support_


def _survival_run(kind, seed):
    X, y, strata = follow_up(kind, np.random.default_rng(seed))
    both = [_support(X, y, test=CoxTest(own, strata)) for own in (True, False)]
    return both[0][0], both[1][0], both[0][2:].any()


def survival(args):
    for kind in ("tied times", "late entry", "strata"):
        jobs = (delayed(_survival_run)(kind, seed) for seed in range(5 * args.runs))
        found, textbook, noise = np.mean(Parallel(-1)(jobs), axis=0)
        print(f"{kind}: found {found:.1%}, textbook {textbook:.1%}; noise {noise:.1%}")


def lag_table(kind, rng, series=1, n=400):
    """Column 0 drives y, 1 to 5 are from y's past, and the rest are unrelated."""
    frames, length = [], n // series + 30
    for _ in range(series):
        driver, others = np.split(autoregressive(0.6, length, 11, rng), [1], axis=1)
        others[:, 5:] = rng.normal(size=(length, 5)).cumsum(axis=0)
        shocks = 0.3 * driver[:, 0] + rng.normal(size=length)
        y = pd.Series(signal.lfilter([1], [1, -0.7], shocks))
        if kind == "lags":
            past = [y.shift(k) for k in range(1, 6)]
        else:
            past = [y.shift().rolling(k).mean() for k in (2, 3, 7, 14, 28)]
        lagged = np.roll(others, 1, axis=0)
        frames.append(np.column_stack([driver, *past, others, lagged, y])[30:])
    table, groups = np.vstack(frames), np.arange(series).repeat(n // series)
    return table[:, :-1], table[:, -1], groups if series > 1 else None


def _forecast_run(kind, series, seed):
    X, y, groups = lag_table(kind, np.random.default_rng(seed), series)
    own, plain = _support(X, y, groups, time_ordered=True), _support(X, y)
    return own[1:6].any(), plain[1:6].any(), own[0], plain[0], own[6:].any()


def forecasting(args):
    for kind in ("lags", "rolling means"):
        for series in (1, 10):
            jobs = (
                delayed(_forecast_run)(kind, series, s) for s in range(3 * args.runs)
            )
            line = "past {:.1%} (plain {:.1%}), driver {:.1%} ({:.1%}), noise {:.1%}"
            rates = np.mean(Parallel(-1)(jobs), axis=0)
            print(f"{kind}, {series} series:", line.format(*rates))


def bikeshare(args):
    X, y = real_data.load(args.data, "bikeshare")
    X = X[["temp", "atemp", "hum", "windspeed"]].assign(
        **{f"lag{k}": pd.Series(y).shift(k) for k in (1, 2, 24)}
    )
    X, y, cut = X[24:], y[24:], 3 * len(y) // 4
    for timed in (False, True):
        kept = X.loc[:, _support(X[:cut], y[:cut], time_ordered=timed)]
        model = HistGradientBoostingRegressor(random_state=0).fit(kept[:cut], y[:cut])
        score = model.score(kept[cut:], y[cut:])
        print(f"bikeshare, time_ordered={timed}: R2 {score:.3f} from", *kept.columns)
