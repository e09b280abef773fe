"""The permutation test of a sum of products, with rows permuted within strata.

`distributions` applies it to a candidate and the residuals, and `variance` to rescaled
versions of them. No permutation is drawn. Both variables are binned, so that a
permutation is a contingency table with fixed margins. That is a `ConditionalSum`, and a
double saddlepoint approximation gives its tail [1]_.

References
----------
.. [1] Booth, J. G. and Butler, R. W. (1990). Randomization distributions and
   saddlepoint approximations in generalized linear models. Biometrika 77, 787-796.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._candidates.coded import Vectors, combination, products
from .._models.base import LIGHT_TAIL
from .._utils.typing import Array
from .bins import Bins, largest_sum, to_bins
from .conditional_sum import ConditionalSum
from .gaussian import log_chi2_tail, squared_score
from .saddlepoint import log_both_tails, log_tail

# A stratum with a smaller fraction of the variance is left out of both the sum and its
# distribution. A higher value makes smaller tables, and discards more evidence.
_NEGLIGIBLE_STRATUM = 0.002


class _Table(NamedTuple):
    """Two binned variables in one stratum, of which ``fine`` has the more bins.

    ``total`` is their observed sum of products, multiplied by the factors by which
    binning shrinks the two variables.
    """

    fine: Bins
    coarse: Bins
    total: float


def log_permutation_pvalue(
    first: Vectors,
    second: Array,
    freq_weights: Array,
    strata: Array,
    dofs: Array,
    discount: float = 1.0,
    light: float = LIGHT_TAIL,
) -> float:
    """The log p-value of the inner products between two sets of variables.

    The sets are rotated into canonical pairs. Each pair's permutation tail is turned
    into the normal score z with the same tail. The sum of the ``z**2``, with Bartlett's
    correction, is referred to a chi-square on ``width * n_outputs`` degrees of freedom.
    For two single variables this is a two-sided test.

    Parameters
    ----------
    first, second : ndarray of shapes (width, n_rows) and (n_outputs, n_rows)
        The variables. Each set is orthonormal.
    freq_weights : ndarray of shape (n_rows,)
    strata : ndarray of int of shape (n_rows,)
        The stratum of each row.
    dofs : ndarray of shape (n_strata,)
        The residual degrees of freedom of each stratum.
    discount : float
        The observed products are multiplied by this before their tail is taken. It may
        exceed 1, which lowers the p-value.
    light : float
        The least fraction of alpha that each tail of a two-sided test gets.
    """
    width = len(first)
    outputs = len(second)
    df = width * outputs
    if df > 1:
        cross = products(first, second, freq_weights)
        left, _, right = np.linalg.svd(cross, full_matrices=False)
        first = combination(left.T, first)
        second = right @ second
    sizes = np.bincount(strata, freq_weights)
    # Bartlett's factor. A permutation counts a degree of freedom for each row, but the
    # residuals have only ``dofs``.
    lost = (width + outputs + 1) / 2 if len(dofs) == 1 else 1.5
    factors = np.maximum(dofs - lost, 0.5) / np.maximum(sizes - 2.5, 0.5)
    rows_of: list[Array | slice] = [slice(None)]
    if len(sizes) > 1:
        rows_of = [strata == stratum for stratum in range(len(sizes))]
    statistic = 0.0
    for a, b in zip(first, second, strict=True):
        parts = [(a[rows], b[rows], freq_weights[rows]) for rows in rows_of]
        a_squares = np.array([weights @ x**2 for x, _, weights in parts])
        b_squares = np.array([weights @ x**2 for _, x, weights in parts])
        variances = a_squares * b_squares / np.maximum(sizes - 1, 1)
        kept = (
            (variances > _NEGLIGIBLE_STRATUM * variances.sum())
            & (dofs >= 1)
            & (sizes > 1.5)
        )
        if kept.any():
            tables = [_binned(*parts[stratum]) for stratum in kept.nonzero()[0]]
            factor = np.average(factors[kept], weights=variances[kept])
            log = _log_tail(tables, discount, light if df == 1 else None)
            statistic += squared_score(log) * factor
    return float(log_chi2_tail(statistic, df))


def _log_tail(tables: list[_Table], discount: float, light: float | None) -> float:
    """The log upper tail of the sum over some strata, or half the two-sided value.

    It is the latter if ``light`` is given, which is as in `log_both_tails`.
    ``tables`` has an entry for each stratum. Each observation of the
    finer variable draws a bin of the coarser one.
    """
    values = []
    steps = []
    probabilities = []
    for fine, coarse, _ in tables:
        values.append(coarse.values[:, None] * fine.values)
        steps.append(coarse.steps[:, None] * fine.steps)
        chances = coarse.freq_weights / coarse.freq_weights.sum()
        probabilities.append(np.outer(chances, np.ones(len(fine.freq_weights))))
    distribution = ConditionalSum(
        _diagonal(values),
        _diagonal(probabilities),
        np.concatenate([table.fine.freq_weights for table in tables]),
        _diagonal(steps),
        np.cumsum([len(block) for block in values]),
    )
    total = discount * sum(table.total for table in tables)
    low = sum(largest_sum(table.fine, table.coarse, -1) for table in tables)
    high = sum(largest_sum(table.fine, table.coarse, 1) for table in tables)
    if light is not None:
        return log_both_tails(distribution, total, low, high, light) - math.log(2)
    return log_tail(distribution, min(total, high)) if total > 0 else 0.0


def _diagonal(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else block_diag(*blocks)


def _binned(a: Array, b: Array, freq_weights: Array) -> _Table:
    """Bin two variables, each of shape (n_rows,), on the rows of one stratum."""
    fine = to_bins(_centred(a, freq_weights), freq_weights)
    coarse = to_bins(_centred(b, freq_weights), freq_weights)
    if len(fine.values) < len(coarse.values):
        fine, coarse = coarse, fine
    return _Table(fine, coarse, (a * b) @ freq_weights * fine.kept * coarse.kept)


def _centred(values: Array, freq_weights: Array) -> Array:
    """Values of mean zero, with the same sum of squares and much the same shape.

    A permutation leaves the product of the two means fixed, although it is part of the
    sum under test. So the mean is turned into variance. If it holds most of the sum of
    squares, every other sign is flipped first.
    """
    n = freq_weights.sum()
    total = freq_weights @ values
    squares = freq_weights @ values**2
    if total**2 < 1e-20 * n * squares:
        return values
    # Neither rounding nor the order of the rows may decide a tie.
    if total**2 > n * squares / 2 * (1 + 1e-9):
        sizes = (np.abs(values) / np.abs(values).max()).round(9)
        values = values.copy()
        values[np.lexsort((values * total, sizes))[::2]] *= -1
    values = values - freq_weights @ values / n
    return values * np.sqrt(squares / (freq_weights @ values**2))
