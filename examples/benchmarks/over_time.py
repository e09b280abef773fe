"""Parts of the recovery benchmark: times to an event, and forecasting tables."""

import warnings

import numpy as np
import pandas as pd
import real_data
from joblib import Parallel, delayed
from simulations.timed import follow_up, lag_table
from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_seqfwer import CoxTest, SequentialFWERSelector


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
