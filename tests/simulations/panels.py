"""Panels in long form, whose groups share shocks and cover different dates."""

import numpy as np
import pandas as pd

from .dependent_cells import autoregressive

DECLARED = {"group_column": "unit", "time_column": "date"}


def panel(rng, n_groups, n_dates, effect=0.0, common=0.0, kind="shocks", rho=0.5):
    """X and y. ``x`` varies within dates, and ``macro`` has one value a date.

    They have the effects ``effect`` and ``common``. The columns that start with
    ``noise`` vary by date, by unit, within dates, and in all three ways.
    """
    unit, date = np.divmod(np.arange(n_groups * n_dates), n_dates)
    kept = date >= rng.integers(0, n_dates // 3 + 1, n_groups)[unit]
    kept &= date < n_dates - rng.integers(0, n_dates // 6 + 1, n_groups)[unit]
    kept &= rng.random(len(date)) > 0.05
    rows = np.flatnonzero(kept)
    if kind == "ties":
        rows = rows.repeat(rng.integers(1, 5, len(rows)))
    sizes = rng.lognormal(0, 0.7, n_groups)[unit] if kind == "sizes" else 1.0

    def shared():
        series = autoregressive(1 if kind == "walks" else rho, n_dates, 1, rng)[:, 0]
        if kind == "seasons":
            angles = 2 * np.pi * (np.arange(n_dates) / 12 + rng.random())
            series += 2 * np.sin(angles) + rng.normal() * np.arange(n_dates) / 20
        return (series[date] * sizes)[rows]

    def own():
        series = autoregressive(1 if kind == "walks" else rho, n_dates, n_groups, rng)
        return series.T.ravel()[rows] + (kind == "ties") * rng.normal(size=len(rows))

    def trait():
        return 2 * rng.normal(size=n_groups)[unit[rows]]

    X = {"x": own() + shared() + trait(), "macro": shared()}
    X |= {f"noise by date {j}": shared() for j in range(4)}
    X |= {f"noise by unit {j}": trait() for j in range(2)}
    X |= {f"noise within {j}": own() for j in range(2)}
    X |= {f"noise in all {j}": own() + shared() + trait() for j in range(2)}
    y = effect * X["x"] + common * X["macro"] + shared() + trait() + own()
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(date[rows], "D")
    return pd.DataFrame(X | {"unit": unit[rows], "date": days}), y


def two_way_pvalue(x, y, unit, date):
    """The t-test of a regression with unit and date effects, clustered by unit."""
    import statsmodels.api as sm

    dummies = [pd.get_dummies(np.asarray(own), dtype=float) for own in (unit, date)]
    design = np.column_stack([dummies[0], dummies[1].iloc[:, 1:]])
    both = np.column_stack([x, y])
    both -= design @ np.linalg.lstsq(design.T @ design, design.T @ both, rcond=None)[0]
    groups = {"groups": pd.factorize(np.asarray(unit))[0]}
    fit = sm.OLS(both[:, 1], both[:, 0]).fit("pinv", "cluster", groups, use_t=True)
    return fit.pvalues[0]
