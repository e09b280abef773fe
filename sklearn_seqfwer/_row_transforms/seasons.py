"""Finding the period of a season in some series.

A *season* is a pattern that repeats with a fixed period. A row's *phase* is its time
modulo that period, such as its weekday. Throughout, the rows are sorted by group.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .._models.linalg import standardised
from .._utils.typing import Array
from .autoregression import AutoregressiveFilter, first_lag, lagged_products
from .layout import GroupRuns

# The periods that are tried. They cover a year of days, and then the multiples of 24,
# such as a week of five-minute steps.
_PERIODS = np.r_[2:401, 408:2101:24]
# The significance threshold for a period of two. A period P is tested at that threshold
# divided by P - 1, so that white noise shows a season once in several hundred series. A
# false season costs degrees of freedom, and a missed one lets unrelated seasonal
# features be selected.
_SEASON_ALPHA = 4e-4
# A series must hold a season so many times. With fewer, the means of its phases would
# take a larger part of the degrees of freedom.
_LEAST_CYCLES = 4
# The significance threshold for a season that a candidate shares with the residuals. It
# is lenient, since a false season can only raise that candidate's p-value.
_CANDIDATE_ALPHA = 0.01


def longest_period(runs: GroupRuns) -> int:
    """The longest season that the series hold often enough to take it out.

    It must be seen `_LEAST_CYCLES` times, and leave half the degrees of freedom.
    """
    return int(min((runs.times.max() + 1) // _LEAST_CYCLES, runs.sizes.max() // 2))


def period_of(errors: Array, runs: GroupRuns, alpha: float = _SEASON_ALPHA) -> int:
    """The period at which the mean of some errors repeats, or 1 if there is none.

    The errors, of shape (n_outputs, n), should be about white but for the season. With
    ``c_k`` the sum of products at lag k of their totals at each time, the means of the
    P phases explain about ``(P / n) * (c_0 + 2 c_P + 2 c_2P + ...)`` of the sum of
    squares. The result is the period whose gain in deviance is farthest above the
    critical value of a chi-square with P - 1 degrees of freedom for each output, at
    ``alpha / (P - 1)``.
    """
    outputs, n = errors.shape
    length = runs.times.max() + 1
    periods = _PERIODS[longest_period(runs) >= _PERIODS]
    if not (outputs and len(periods)):
        return 1
    # This floor keeps the rounding errors of a constant series from showing a season.
    floor = 1e-12 * np.vdot(errors, errors) + 1e-300
    errors = runs.centred(errors)
    if len(runs.sizes) > 1 or not np.array_equal(runs.times, runs.positions):
        totals = np.array([np.bincount(runs.times, output) for output in errors])
    else:
        totals = errors
    products = lagged_products(totals, length)
    multiples, starts, critical_z = _tables(length, periods[-1], alpha)
    sums = 2 * np.add.reduceat(products[multiples], starts) - products[0]
    explained = sums * periods / n / (np.vdot(errors, errors) + floor)
    deviances = outputs * (periods - n) * np.log1p(-explained.clip(0, 1 - 1e-9))
    # Most periods stay below even the normal approximation to the critical value.
    dofs = outputs * (periods - 1)
    may_pass = deviances > dofs + critical_z * np.sqrt(2 * dofs)
    if not may_pass.any():
        return 1
    periods = periods[may_pass]
    deviances = deviances[may_pass]
    dofs = dofs[may_pass]
    # Errors that are still smooth give the means fewer degrees of freedom, by
    # Satterthwaite's rule. Without this, an interpolated series shows false periods.
    lagged = products if totals is errors else lagged_products(errors, periods[-1])
    squares = (lagged[1 : periods[-1]] / (lagged[0] + floor)) ** 2 - 1 / (outputs * n)
    inflation = np.maximum(1 + 2 * squares.cumsum()[periods // 2 - 1], 1)
    critical = inflation * special.chdtri(dofs / inflation, alpha / (periods - 1))
    gains = deviances - critical
    return int(periods[gains.argmax()]) if gains.max() > 0 else 1


@lru_cache(maxsize=4)
def _tables(length: int, longest: int, alpha: float) -> tuple[Array, Array, Array]:
    """For the periods up to ``longest``, what `period_of` needs at every step.

    The results are the multiples below ``length`` of each period in turn, the index at
    which each period's multiples start, and the normal score of each period's
    threshold.
    """
    periods = _PERIODS[longest >= _PERIODS]
    multiples = [np.arange(0, length, period) for period in periods]
    starts = np.cumsum([0, *map(len, multiples[:-1])])
    critical_z = -special.ndtri(alpha / (periods - 1))
    return np.concatenate(multiples), starts, critical_z


def filtered_period(
    values: Array, runs: GroupRuns, alpha: float = _SEASON_ALPHA
) -> int:
    """The period of some series, once an AR(1) filter has made them about white.

    ``values`` has the shape (n_outputs, n_rows), and is sorted by group. The result is
    1 if there is no period.

    A series may stand still for a long part of each cycle, as the sales of a shop do
    while it is closed. The filter leaves only the two jumps at the ends of that part.
    So if no period is found, a second search adds the absolute changes from row to row
    as further outputs, squashed to below 1. Those are low while the series
    stands still.
    """
    partials = np.array([first_lag(values, runs)])
    white = AutoregressiveFilter(partials, runs)(values)
    period = period_of(white, runs, alpha)
    if period > 1:
        return period
    changes = np.abs(np.diff(values, prepend=values[:, :1])).round(9)
    typical = np.sqrt(changes).mean(axis=1, keepdims=True) ** 2 + 1e-300
    outputs = np.vstack([white, changes / (changes + typical)])
    return period_of(standardised(outputs, np.ones(outputs.shape[1])), runs, alpha)


def candidate_period(values: Array, runs: GroupRuns) -> int:
    """The period of a candidate, by a lenient test with and without a filter."""
    # A random walk needs the filter, but that dampens a long season.
    period = period_of(values, runs, _CANDIDATE_ALPHA)
    return period if period > 1 else filtered_period(values, runs, _CANDIDATE_ALPHA)
