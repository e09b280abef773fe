"""The chi-square and F tails of the textbook tests, as logarithms.

The screening and every null distribution end in one of these. SciPy's tails underflow
for strong effects, which would then tie. So the far tail comes from a series.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._utils.typing import Array

# No decision depends on a log p-value below this, so no work is spent on refining one.
LOG_TINY = float(np.log(1e-16))
# Below this tail a series takes over, and these are the indices of its terms.
_UNDERFLOW = 1e-270
_TERMS = np.arange(1.0, 80.0)[:, None]


def log_chi2_tail(statistic: ArrayLike, df: ArrayLike) -> Array:
    """The log upper tail of chi-square, elementwise. It is 0 where ``df`` is 0."""
    x = np.multiply(statistic, 0.5)
    a = np.multiply(df, 0.5)
    tail = np.where(a > 0, special.gammaincc(a, x), 1.0)
    result = np.asarray(np.log(tail + 1e-300))
    far = tail < _UNDERFLOW
    if np.count_nonzero(far):
        x = np.broadcast_to(x, far.shape)[far]
        a = np.broadcast_to(a, far.shape)[far]
        series = np.cumprod((a - _TERMS) / x, axis=0).sum(axis=0)
        result[far] = (a - 1) * np.log(x) - x - special.gammaln(a) + np.log1p(series)
    return result


def trace_with_tail(log_tail: Array, width: int, outputs: int, dof: int) -> Array:
    """The inverse of `log_f_tail`: the trace that has each log p-value."""
    rank = min(width, outputs)
    a = rank * (dof - max(width, outputs)) / 2
    tail = np.exp(np.minimum(log_tail, 0))
    return rank * (1 - special.betaincinv(a, width * outputs / 2, tail))


def log_f_tail(
    trace: ArrayLike, width: ArrayLike, outputs: int, dof: ArrayLike
) -> Array:
    """The log p-value of the partial F-test, or of Pillai's trace [1]_, elementwise.

    ``trace`` is the sum of the squared canonical correlations between ``width`` columns
    and ``outputs`` residual vectors. For one output it is the partial R². ``dof`` is
    the residual degrees of freedom before the columns are added. With s the smaller and
    m the larger of ``width`` and ``outputs``, the null distribution is

        ``1 - trace / s ~ Beta(s (dof - m) / 2, width * outputs / 2)``.

    For normal errors that is exact if s is 1, and else an approximation.

    References
    ----------
    .. [1] Pillai, K. C. S. (1955). Some new test criteria in multivariate analysis.
       Annals of Mathematical Statistics 26, 117-121.
    """
    rank = np.minimum(width, outputs)
    a = rank * np.subtract(dof, np.maximum(width, outputs)) / 2
    b = np.multiply(width, outputs / 2)
    # An exact fit is known only to rounding, and its logarithm must stay finite.
    unexplained = np.maximum(1 - trace / rank, 1e-16)
    tail = special.betainc(a, b, unexplained)
    result = np.asarray(np.log(tail + 1e-300))
    far = tail < _UNDERFLOW
    if np.count_nonzero(far):
        x = np.broadcast_to(unexplained, far.shape)[far]
        a = np.broadcast_to(a, far.shape)[far]
        b = np.broadcast_to(b, far.shape)[far]
        ratios = (b - _TERMS) / (a + _TERMS) * x / (1 - x)
        result[far] = (
            a * np.log(x)
            + (b - 1) * np.log1p(-x)
            - np.log(a)
            - special.betaln(a, b)
            + np.log1p(np.cumprod(ratios, axis=0).sum(axis=0))
        )
    return result


def squared_score(log_tail: float) -> float:
    """The squared normal score with this log upper tail, or 0 for a tail over 1/2."""
    return min(float(special.ndtri_exp(min(log_tail, 0.0))), 0.0) ** 2
