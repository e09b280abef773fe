"""Times to an event, and forecasting tables."""

import numpy as np
import pandas as pd
from scipy import signal

from .dependent_cells import autoregressive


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
