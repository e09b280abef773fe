"""Finding the period of a season in some series.

A *season* is a pattern that repeats with a fixed period. A row's *phase* is its time
modulo that period, such as its weekday. Throughout, the rows are sorted by group.
"""

import numpy as np
from scipy import special, stats

from .._models.linalg import standardised
from .._utils.typing import Array
from .autoregression import AutoregressiveFilter, first_lag, lagged_products
from .layout import GroupRuns

# The longest period, which covers a year of days, and the level of the test for a
# period of two. A period P is tested at that level divided by P - 1, so that white
# noise shows a season once in several hundred series. A false season costs degrees of
# freedom, and a missed one lets unrelated seasonal features be selected.
_MAX_PERIOD, _SEASON_LEVEL = 400, 4e-4
# A series must hold a season so many times. With fewer, the means of its phases would
# take a larger part of the degrees of freedom.
_LEAST_CYCLES = 4
# The level of the test for a season that a candidate shares with the residuals. It is
# lenient, since a false season can only raise that candidate's p-value.
_CANDIDATE_LEVEL = 0.01


def longest_period(runs: GroupRuns) -> int:
    """The longest season that the series hold often enough to take it out.

    It must be seen `_LEAST_CYCLES` times, and leave half the degrees of freedom.
    """
    return int(min((runs.times.max() + 1) // _LEAST_CYCLES, runs.sizes.max() // 2))


def period_of(errors: Array, runs: GroupRuns, level: float = _SEASON_LEVEL) -> int:
    """The period at which the mean of some errors repeats, or 1 if there is none.

    The errors, of shape (n_outputs, n), should be about white but for the season. With
    ``c_k`` the sum of products at lag k of their totals at each time, the means of the
    P phases explain about ``(P / n) * (c_0 + 2 c_P + 2 c_2P + ...)`` of the sum of
    squares. The result is the period whose gain in deviance is farthest above the
    critical value of a chi-square with P - 1 degrees of freedom for each output, at
    ``level / (P - 1)``.
    """
    (outputs, n), length = errors.shape, runs.times.max() + 1
    periods = np.arange(2, min(longest_period(runs), _MAX_PERIOD) + 1)
    if not (outputs and len(periods)):
        return 1
    # This floor keeps the rounding errors of a constant series from showing a season.
    floor = 1e-12 * np.vdot(errors, errors) + 1e-300
    errors = runs.centred(errors)
    products = lagged_products(
        np.array([np.bincount(runs.times, own) for own in errors]), length
    )
    sums = np.array([2 * products[:length:p].sum() - products[0] for p in periods])
    explained = (sums * periods / n / (np.vdot(errors, errors) + floor)).clip(
        0, 1 - 1e-9
    )
    # Errors that are still smooth give the means fewer degrees of freedom, by
    # Satterthwaite's rule. Without this, an interpolated series shows false periods.
    lagged = lagged_products(errors, periods[-1])
    squares = (lagged[1:] / (lagged[0] + floor)) ** 2 - 1 / (outputs * n)
    inflation = np.maximum(1 + 2 * squares.cumsum()[periods // 2 - 1], 1)
    dofs, levels = outputs * (periods - 1) / inflation, level / (periods - 1)
    critical = inflation * special.chdtri(dofs, levels)
    gains = outputs * (periods - n) * np.log1p(-explained) - critical
    return int(periods[gains.argmax()]) if gains.max() > 0 else 1


def filtered_period(
    values: Array, runs: GroupRuns, level: float = _SEASON_LEVEL
) -> int:
    """The period of some series, once an AR(1) filter has made them about white.

    ``values`` has the shape (n_outputs, n_rows), and is sorted by group. The result is
    1 if there is no period.

    A series may stand still for a long part of each cycle, as the sales of a shop do
    while it is closed. The filter leaves only the two jumps at the ends of that part.
    So if no period is found, a second search adds the ranks of the absolute changes
    from row to row as further outputs. Those are low while the series stands still.
    """
    partials = np.array([first_lag(values, runs)])
    white = AutoregressiveFilter(partials, runs)(values)
    if (period := period_of(white, runs, level)) > 1:
        return period
    changes = np.abs(np.diff(values, prepend=values[:, :1])).round(9)
    both = np.vstack([white, stats.rankdata(changes, axis=1)])
    return period_of(standardised(both, np.ones(both.shape[1])), runs, level)


def candidate_period(values: Array, runs: GroupRuns) -> int:
    """The period of a candidate, by a lenient test with and without a filter."""
    # A random walk needs the filter, but that dampens a long season.
    period = period_of(values, runs, _CANDIDATE_LEVEL)
    return period if period > 1 else filtered_period(values, runs, _CANDIDATE_LEVEL)
