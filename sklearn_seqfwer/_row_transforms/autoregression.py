"""Autoregressions: how a residual follows those before it in its group.

`Whitening` estimates an autoregression here, and filters the residuals and the
candidates by it. An autoregression is given by its partial autocorrelations. Burg's
method estimates them, and the Durbin-Levinson recursion turns them into a predictor of
each order [1]_.

Throughout, the rows are sorted by group, and ``errors`` has the shape (n_outputs,
n_rows). All outputs and groups have the same
autoregression.

References
----------
.. [1] Brockwell, P. J. and Davis, R. A. (2016). Introduction to Time Series and
   Forecasting. Springer.
"""

import numpy as np
from scipy import fft, signal

from .._utils.typing import Array
from .layout import GroupRuns

# The first partial autocorrelation is sought among these. The last is nearly a random
# walk. A finer grid takes longer, and is more exact than the estimate deserves.
_GRID = np.tanh(np.arange(-150, 251) / 50)[:, None]
# The longest lag, which covers a week of hours, and the most lags times entries of
# ``errors``. More of either whitens longer cycles, and takes longer at every step.
_MAX_LAG = 200
_MAX_WORK = 2 * 10**7
# With more entries than this, the autocorrelations are used to limit the lags that are
# tried. That saves time, and may miss a weak lag.
_LONG = 2000
# `_LAG_PENALTY` is the penalty in deviance for each lag, where Akaike's criterion has
# 2. A lag beyond the best order is kept if it is over `_ISOLATED_Z` standard errors
# from zero. Higher values leave more autocorrelation in the residuals, and lower ones
# fit noise.
_LAG_PENALTY = 2.5
_ISOLATED_Z = 3.7


def first_lag(errors: Array, runs: GroupRuns, min_gain: float = 0.0) -> float:
    """The coefficient of an AR(1) model in which each group has a mean of its own.

    It maximises the restricted likelihood, which allows for the estimated means and so
    is not biased downwards in short groups. With G groups of the sizes ``n_g``, and Q
    the residual sum of squares of generalised least squares, the deviance is

        ``(n - G) log Q(rho) + sum_g log(((1 - rho) n_g + 2 rho) / (1 + rho))``.

    The result is 0 unless it lowers the deviance by more than ``min_gain``.
    """
    outputs, n = errors.shape
    starts, sizes, *_ = runs
    total = np.vdot(errors, errors)
    errors = runs.centred(errors)
    squares = np.vdot(errors, errors)
    if sizes.max() < 3 or squares <= 1e-12 * total:
        return 0.0
    first = errors[:, starts]
    last = errors[:, starts + sizes - 1]
    lagged = sum(output[1:] @ output[:-1] for output in errors)
    lagged -= np.vdot(first[:, 1:], last[:, :-1])  # these pairs lie in two groups
    counts = np.bincount(sizes - sizes.min())
    n_groups = counts[counts > 0]
    lengths = counts.nonzero()[0] + sizes.min()
    ends = np.bincount(lengths.searchsorted(sizes), ((first + last) ** 2).sum(axis=0))
    rho = _GRID
    weight = (1 - rho) * lengths + 2 * rho
    residual_squares = squares * (1 + rho**2) - 2 * rho * lagged
    residual_squares -= rho**2 * (np.vdot(first, first) + np.vdot(last, last))
    residual_squares = residual_squares[:, 0] - (rho**2 * (1 - rho) / weight) @ ends
    deviances = (n - len(sizes)) * np.log(np.maximum(residual_squares, 1e-12 * squares))
    deviances += np.log(weight / (1 + rho)) @ n_groups
    best = deviances.argmin()
    zero = np.abs(rho).argmin()
    gain = outputs * (deviances[zero] - deviances[best])
    return float(rho[best, 0]) if gain > min_gain else 0.0


def partial_autocorrelations(errors: Array, runs: GroupRuns) -> Array:
    """The partial autocorrelations of a series, from lag 1 on.

    The first comes from `first_lag`. With f and b the forward and backward prediction
    errors of the order before, each later one is Burg's estimate
    ``k = 2 <f, b> / (<f, f> + <b, b>)``. A lag gains about ``n k**2`` in deviance. The
    order maximises the total gain less `_LAG_PENALTY` for each lag. Beyond that order,
    a lag is set to 0 unless it is over `_ISOLATED_Z` standard errors from zero. The
    result ends at the last lag that is not 0, and may be empty.
    """
    if not len(errors):
        return np.empty(0)
    first = first_lag(errors, runs)
    forward = runs.centred(errors)
    backward = forward
    typical_size = runs.sizes @ runs.sizes // runs.sizes.sum()
    partials = []
    gains = []
    max_lag = min(typical_size // 4, _MAX_LAG, _MAX_WORK // errors.size)
    if errors.size > _LONG:
        filtered = forward[:, 1:] - first * forward[:, :-1]
        max_lag = min(max_lag, 8 + 3 * _last_correlated_lag(filtered, max_lag))
    for lag in range(1, max(max_lag, 1) + 1):
        usable = runs.positions[lag:] >= lag
        forward = forward[:, 1:] * usable
        backward = backward[:, :-1] * usable
        energy = np.vdot(forward, forward) + np.vdot(backward, backward) + 1e-300
        k = first if lag == 1 else 2 * np.vdot(forward, backward) / energy
        k = float(min(max(k, -_GRID[-1, 0]), _GRID[-1, 0]))
        partials.append(k)
        gains.append(k * k * len(errors) * np.count_nonzero(usable))
        forward, backward = forward - k * backward, backward - k * forward
    order = np.cumsum([0, *(np.array(gains[1:]) - _LAG_PENALTY)]).argmax()
    kept = (np.arange(len(gains)) <= order) | (np.array(gains) > _ISOLATED_Z**2)
    return np.trim_zeros(np.array(partials) * kept, "b")


def lagged_products(errors: Array, max_lag: int) -> Array:
    """The sums of products at the lags 0 to ``max_lag``, added over the outputs.

    They only choose lags and periods, so single precision is enough. The errors are
    scaled to fit its range.
    """
    size = fft.next_fast_len(errors.shape[1] + max_lag, real=True)
    squares = np.vdot(errors, errors) + 1e-300
    spectra = fft.rfft((errors * squares**-0.5).astype(np.float32), size)
    powers = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return fft.irfft(powers, size)[: max_lag + 1].astype(float) * squares


def _last_correlated_lag(errors: Array, max_lag: int) -> int:
    """The longest lag at which some errors are clearly correlated."""
    products = lagged_products(errors, max_lag)
    clear = np.abs(products) * errors.size**0.5 >= _ISOLATED_Z * products[0]
    return int(clear.nonzero()[0].max(initial=0))


class AutoregressiveFilter:
    """The filter that turns an autoregression into white noise.

    Calling it on the shape (width, n_rows) subtracts from each row its prediction from
    the rows before it in its group. The first rows of a group have too few of those.
    They get predictors of lower order, and are scaled to the variance of the others.
    """

    def __init__(self, partials: Array, runs: GroupRuns) -> None:
        order = len(partials)
        taps = np.ones(1)
        scales = np.sqrt(np.cumprod(1 - partials[::-1] ** 2))[::-1]
        self._start = np.zeros((order, order))  # for rows with too few before them
        for lag, partial in enumerate(partials):
            self._start[lag, : lag + 1] = scales[lag] * taps[::-1]
            taps = np.append(taps, 0.0) - partial * np.append(0.0, taps[::-1])
        self._taps = taps
        self._early = np.arange(order) < runs.sizes[:, None]
        self._early_rows = np.where(
            self._early, runs.starts[:, None] + np.arange(order), 0
        )

    def __call__(self, vectors: Array) -> Array:
        if len(self._taps) == 1 or not len(vectors):
            return vectors
        if len(self._taps) == 2:
            filtered = np.empty(vectors.shape)  # its first row is set below
            np.multiply(vectors[:, :-1], self._taps[1], out=filtered[:, 1:])
            filtered[:, 1:] += vectors[:, 1:]
        else:
            filtered = signal.lfilter(self._taps, 1.0, vectors)
        early = vectors[:, self._early_rows] @ self._start.T
        filtered[:, self._early_rows[self._early]] = early[:, self._early]
        return filtered

    def transposed(self, vectors: Array) -> Array:
        """Apply the transpose of the filter's matrix, which runs backwards in time."""
        if len(self._taps) == 1 or not len(vectors):
            return vectors
        early_rows = self._early_rows[self._early]
        early = (vectors[:, self._early_rows] * self._early) @ self._start
        late = vectors.copy()
        late[:, early_rows] = 0.0
        result = signal.lfilter(self._taps, 1.0, late[:, ::-1])[:, ::-1]
        result[:, early_rows] += early[:, self._early]
        return result
