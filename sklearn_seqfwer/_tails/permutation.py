"""The permutation law of a sum of products."""

import math

import numpy as np

from .._typing import Array
from .bins import Bins, largest_sum, to_bins
from .draws import Draws
from .gaussian import log_chi2_tail, squared_score
from .saddlepoint import log_both_tails, log_tail


def log_permutation_pvalue(
    first: Array, second: Array, cross: Array, counts: Array, dof: float
) -> float:
    """The p-value of ``cross`` among the cross-products of permuted observations.

    Parameters
    ----------
    first, second : ndarray of shape (width, n) and (outputs, n)
        Two sets of variables, each orthonormal.
    cross : ndarray of shape (width, outputs)
        The observed cross-products.
    counts : ndarray of shape (n,)
        How often each observation repeats.
    dof : float
        The dimension of the space that the variables were projected into.
    """
    n = counts.sum()
    if cross.size == 1:
        rows, levels, total = binned(first[0], second[0], cross.item(), counts)
        ends = largest_sum(rows, levels, -1), largest_sum(rows, levels, 1)
        result = log_both_tails(Draws(*draws_of(rows, levels)), total, *ends)
        if dof >= n - 1:
            return result
        statistic = squared_score(result - math.log(2))
    else:
        # Each canonical pair is judged by its own law, and enters the chi-square as
        # the normal score with the same tail.
        left, totals, right = np.linalg.svd(cross, full_matrices=False)
        statistic = 0.0
        for a, b, observed in zip(left.T @ first, right @ second, totals, strict=True):
            rows, levels, total = binned(a, b, observed, counts)
            total = min(total, largest_sum(rows, levels, 1))
            statistic += squared_score(log_tail(Draws(*draws_of(rows, levels)), total))
    # Bartlett's factor, for the dimensions that permuting takes to be free.
    factor = max(dof - (sum(cross.shape) + 1) / 2, 0.5) / max(n - 2.5, 0.5)
    return float(log_chi2_tail(statistic * factor, cross.size))


def binned(a: Array, b: Array, total: float, counts: Array) -> tuple[Bins, Bins, float]:
    """Bin both variables, the coarser last, and shrink the sum as binning does."""
    rows, levels = to_bins(a, counts), to_bins(b, counts)
    if len(rows.values) < len(levels.values):
        rows, levels = levels, rows
    return rows, levels, total * rows.kept * levels.kept


def draws_of(rows: Bins, levels: Bins) -> tuple[Array, Array, Array, Array]:
    """The arguments of `Draws` for permuting one binned variable against another."""
    return (
        levels.values[:, None] * rows.values,
        levels.counts[:, None] / levels.counts.sum(),
        rows.counts,
        levels.steps[:, None] * rows.steps,
    )
