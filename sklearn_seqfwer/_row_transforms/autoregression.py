"""Autoregressions and seasons: how a residual follows those before it in its group.

`Whitening` estimates an autoregression here, and filters the residuals and the
candidates by it. An autoregression is given by its partial autocorrelations. Burg's
method estimates them, and the Durbin-Levinson recursion turns them into a predictor of
each order [1]_.

Throughout, the rows are sorted by group, and ``errors`` has the shape (n_outputs,
n_rows). Its entries are the *cells*. All outputs and groups have the same
autoregression.

References
----------
.. [1] Brockwell, P. J. and Davis, R. A. (2016). Introduction to Time Series and
   Forecasting. Springer.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal, special

from .._models.baseline import centred
from .._utils.typing import Array

# The first partial autocorrelation is sought among these. The last is nearly a random
# walk. A finer grid takes longer, and is more exact than the estimate deserves.
_GRID = np.tanh(np.arange(-150, 251) / 50)[:, None]
# The longest lag, which covers a week of hours, and the most lags times cells. More of
# either whitens longer cycles, and takes longer at every step.
_MAX_LAG, _MAX_WORK = 200, 2 * 10**7
# With more cells than this, the autocorrelations are used to limit the lags that are
# tried. That saves time, and may miss a weak lag.
_LONG = 2000
# `_COST` is the penalty in deviance for each lag, where Akaike's criterion has 2. A lag
# beyond the best order is kept if it is over `_ISOLATED` standard errors from zero.
# Higher values leave more autocorrelation in the residuals, and lower ones fit noise.
_COST, _ISOLATED = 2.5, 3.7
# The longest period, which covers a year of days, and the level of the test for a
# period of two. A period P is tested at that level divided by P - 1, so that white
# noise shows a season once in several hundred series. A false season costs degrees of
# freedom, and a missed one lets unrelated seasonal features be selected.
_MAX_PERIOD, SEASON_LEVEL = 400, 4e-4
# A series must hold a season so many times. With fewer, the means of its phases would
# take a larger part of the degrees of freedom.
_LEAST_CYCLES = 4


class GroupRuns(NamedTuple):
    """The layout of rows that are sorted by group.

    ``starts`` and ``sizes`` have the first row and the length of each group.
    ``positions`` has each row's index within its group. ``times`` has its place in
    the series, which differs from that if rows were left out.
    """

    starts: Array
    sizes: Array
    positions: Array
    times: Array

    @classmethod
    def of(cls, sizes: Array) -> "GroupRuns":
        starts = sizes.cumsum() - sizes
        positions = np.arange(sizes.sum()) - starts.repeat(sizes)
        return cls(starts, sizes, positions, positions)

    @property
    def groups(self) -> Array:
        """The group of each row."""
        return self.to_rows(np.arange(len(self.sizes)))

    @property
    def longest_period(self) -> int:
        """The longest season that the series hold often enough to take it out.

        It must be seen `_LEAST_CYCLES` times, and leave half the degrees of freedom.
        """
        return int(min((self.times.max() + 1) // _LEAST_CYCLES, self.sizes.max() // 2))

    def totals(self, values: Array) -> Array:
        """The sum in each group, from (..., n_rows) to (..., n_groups)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def to_rows(self, values: Array) -> Array:
        """Each group's value on all its rows, from (..., n_groups) to (..., n_rows)."""
        return values.repeat(self.sizes, axis=-1)

    def centred(self, values: Array) -> Array:
        """Values of shape (..., n_rows), less the mean of their group."""
        return values - self.to_rows(self.totals(values) / self.sizes)


def first_lag(errors: Array, runs: GroupRuns, min_gain: float) -> float:
    """The coefficient of an AR(1) model in which each group has a mean of its own.

    It maximises the restricted likelihood, which allows for the estimated means and so
    is not biased downwards in short groups. With G groups of the sizes ``n_g``, and Q
    the residual sum of squares of generalised least squares, the deviance is

        ``(n - G) log Q(rho) + sum_g log(((1 - rho) n_g + 2 rho) / (1 + rho))``.

    The result is 0 unless it lowers the deviance by more than ``min_gain``.
    """
    (outputs, n), (starts, sizes, positions, _) = errors.shape, runs
    total = np.vdot(errors, errors)
    errors = runs.centred(errors)
    squares = np.vdot(errors, errors)
    if sizes.max() < 3 or squares <= 1e-12 * total:
        return 0.0
    lagged = np.vdot(errors[:, 1:] * (positions[1:] > 0), errors[:, :-1])
    first, last = errors[:, starts], errors[:, starts + sizes - 1]
    lengths, length_index, n_groups = np.unique(
        sizes, return_inverse=True, return_counts=True
    )
    ends = np.bincount(length_index, ((first + last) ** 2).sum(axis=0))
    rho = _GRID
    weight = (1 - rho) * lengths + 2 * rho
    residual_squares = squares * (1 + rho**2) - 2 * rho * lagged
    residual_squares -= rho**2 * (np.vdot(first, first) + np.vdot(last, last))
    residual_squares = residual_squares[:, 0] - (rho**2 * (1 - rho) / weight) @ ends
    deviances = (n - len(sizes)) * np.log(np.maximum(residual_squares, 1e-12 * squares))
    deviances += np.log(weight / (1 + rho)) @ n_groups
    best, zero = deviances.argmin(), np.abs(rho).argmin()
    return float(rho[best, 0]) * bool(
        outputs * (deviances[zero] - deviances[best]) > min_gain
    )


def further_lags(errors: Array, runs: GroupRuns, first: float) -> Array:
    """The partial autocorrelations from lag 1 on, given the ``first`` of them.

    With f and b the forward and backward prediction errors of the order before, Burg's
    estimate is ``k = 2 <f, b> / (<f, f> + <b, b>)``. A lag gains about ``n k**2`` in
    deviance. The order maximises the total gain less `_COST` for each lag. Beyond that
    order, a lag is set to 0 unless it is over `_ISOLATED` standard errors from zero.
    The result ends at the last lag that is not 0, and may be empty.
    """
    forward = runs.centred(errors)
    backward, typical_size = forward, runs.sizes @ runs.sizes // runs.sizes.sum()
    partials, scores = [], []
    max_lag = min(typical_size // 4, _MAX_LAG, _MAX_WORK // errors.size)
    if errors.size > _LONG:
        max_lag = min(
            max_lag,
            8
            + 3
            * _last_correlated_lag(forward[:, 1:] - first * forward[:, :-1], max_lag),
        )
    for lag in range(1, max(max_lag, 1) + 1):
        usable = runs.positions[lag:] >= lag
        forward, backward = forward[:, 1:] * usable, backward[:, :-1] * usable
        energy = np.vdot(forward, forward) + np.vdot(backward, backward) + 1e-300
        k = first if lag == 1 else 2 * np.vdot(forward, backward) / energy
        partials.append(k := float(np.clip(k, -_GRID[-1, 0], _GRID[-1, 0])))
        scores.append(k * k * len(errors) * np.count_nonzero(usable))
        forward, backward = forward - k * backward, backward - k * forward
    order = np.cumsum([0, *(np.array(scores[1:]) - _COST)]).argmax()
    kept = (np.arange(len(scores)) <= order) | (np.array(scores) > _ISOLATED**2)
    return np.trim_zeros(np.array(partials) * kept, "b")


def period_of(errors: Array, runs: GroupRuns, level: float = SEASON_LEVEL) -> int:
    """The period at which the mean of some errors repeats, or 1 if there is none.

    The errors, of shape (n_outputs, n), should be about white but for the season. With
    ``c_k`` the sum of products at lag k of their totals at each time, the means of the
    P phases explain about ``(P / n) * (c_0 + 2 c_P + 2 c_2P + ...)`` of the sum of
    squares. The result is the period whose gain in deviance is farthest above the
    critical value of a chi-square with P - 1 degrees of freedom for each output, at
    ``level / (P - 1)``.
    """
    (outputs, n), length = errors.shape, runs.times.max() + 1
    periods = np.arange(2, min(runs.longest_period, _MAX_PERIOD) + 1)
    if not (outputs and len(periods)):
        return 1
    # This floor keeps the rounding errors of a constant series from showing a season.
    floor = 1e-12 * np.vdot(errors, errors) + 1e-300
    errors = runs.centred(errors)
    products = _lagged_products(
        np.array([np.bincount(runs.times, own) for own in errors]), length
    )
    sums = np.array([2 * products[:length:p].sum() - products[0] for p in periods])
    explained = (sums * periods / n / (np.vdot(errors, errors) + floor)).clip(
        0, 1 - 1e-9
    )
    # Errors that are still smooth give the means fewer degrees of freedom, by
    # Satterthwaite's rule. Without this, an interpolated series shows false periods.
    lagged = _lagged_products(errors, periods[-1])
    squares = (lagged[1:] / (lagged[0] + floor)) ** 2 - 1 / (outputs * n)
    inflation = np.maximum(1 + 2 * squares.cumsum()[periods // 2 - 1], 1)
    dofs, levels = outputs * (periods - 1) / inflation, level / (periods - 1)
    critical = inflation * special.chdtri(dofs, levels)
    gains = outputs * (periods - n) * np.log1p(-explained) - critical
    return int(periods[gains.argmax()]) if gains.max() > 0 else 1


def side_by_side(values: Array, runs: GroupRuns) -> tuple[Array, GroupRuns]:
    """The groups as the outputs of one series, so that each may have its own season.

    What all groups share at a time is left out, and a time that a group lacks gets a
    zero. To keep the zeros few, a group that lasts over twice as long as is typical is
    cut into pieces, and pieces with under half the typical number of rows are dropped.
    What is *typical* is the median over the rows.
    """
    values = centred(runs.centred(values), runs.times, np.ones(values.shape[1]))
    times = runs.times - runs.to_rows(runs.times[runs.starts])
    spans = runs.to_rows(times[runs.starts + runs.sizes - 1] + 1)
    length = min(runs.times.max() + 1, int(2 * np.median(spans)))
    cuts, times = np.divmod(times, length)
    pieces = np.unique(runs.groups * (cuts.max() + 1) + cuts, return_inverse=True)[1]
    sizes = np.bincount(pieces)[pieces]
    rows = 2 * sizes >= np.median(sizes)
    labels, pieces = np.unique(pieces[rows], return_inverse=True)
    table = np.zeros((len(values), len(labels), length))
    # Of a column that all groups share, only rounding errors are left. They become 0.
    table[:, pieces, times[rows]] = values[:, rows].round(12)
    return table.reshape(-1, length), GroupRuns.of(np.array([length]))


def _lagged_products(errors: Array, max_lag: int) -> Array:
    """The sums of products at the lags 0 to ``max_lag``, added over the outputs."""
    size = fft.next_fast_len(errors.shape[1] + max_lag, real=True)
    powers = (np.abs(fft.rfft(errors, size)) ** 2).sum(axis=0)
    return fft.irfft(powers, size)[: max_lag + 1]


def _last_correlated_lag(errors: Array, max_lag: int) -> int:
    """The longest lag at which some errors are clearly correlated."""
    products = _lagged_products(errors, max_lag)
    clear = np.abs(products) * errors.size**0.5 >= _ISOLATED * products[0]
    return int(clear.nonzero()[0].max(initial=0))


class AutoregressiveFilter:
    """The filter that turns an autoregression into white noise.

    Calling it on the shape (width, n_rows) subtracts from each row its prediction from
    the rows before it in its group. The first rows of a group have too few of those.
    They get predictors of lower order, and are scaled to the variance of the others.
    """

    def __init__(self, partials: Array, runs: GroupRuns) -> None:
        order, taps = len(partials), np.ones(1)
        scales = np.sqrt(np.cumprod(1 - partials[::-1] ** 2))[::-1]
        self._start = np.zeros((order, order))  # for rows with too few before them
        for j, k in enumerate(partials):
            self._start[j, : j + 1] = scales[j] * taps[::-1]
            taps = np.append(taps, 0.0) - k * np.append(0.0, taps[::-1])
        self._taps, self._early = taps, np.arange(order) < runs.sizes[:, None]
        self._at = np.where(self._early, runs.starts[:, None] + np.arange(order), 0)

    def __call__(self, vectors: Array) -> Array:
        if len(self._taps) == 1 or not len(vectors):
            return vectors
        if len(self._taps) == 2:
            filtered = vectors.copy()
            filtered[:, 1:] += self._taps[1] * vectors[:, :-1]
        else:
            filtered = signal.lfilter(self._taps, 1.0, vectors)
        early = vectors[:, self._at] @ self._start.T
        filtered[:, self._at[self._early]] = early[:, self._early]
        return filtered
