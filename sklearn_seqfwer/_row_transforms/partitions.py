"""Partitions of whitened rows into independent clusters, for the cluster-robust test.

A *partition* cuts a score into uncorrelated *terms*: one for each group, each stretch
of time or each frequency. A structure of rows says which partitions it has, and
`_calibration.sandwich` tests their terms.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._models.fixed_effects import indicators
from .._utils.memo import LastResult
from .._utils.typing import Array
from .layout import GroupRuns

# So many standard errors are a clear sign that the working covariance is wrong. A lower
# threshold is safer, and costs power.
CLEAR_MISFIT = 2.5


class Clusters(NamedTuple):
    """A partition into sets of rows: groups, dates, or stretches of a series.

    Attributes
    ----------
    totals : callable
        Gives the sum in each cluster, from (..., n_rows) to (..., n_clusters).
    within : ndarray of bool of shape (n_rows,)
        Which of the whitened coordinates do not stand for a group's mean.
    width : int or None
        The number of rows in each, for stretches of a series.
    is_reserve : bool
        Whether the partition counts only on a clear sign that it is needed.
    """

    totals: Callable[[Array], Array]
    within: Array
    width: int | None = None
    is_reserve: bool = False

    @classmethod
    def of(cls, labels: Array, within: Array) -> "Clusters":
        """The partition by a label for each row, numbered from 0."""
        return cls(partial(_totals, indicators(labels)), within)

    def terms(self, first: Array, second: Array) -> Array:
        """Each cluster's part of the inner product of two sets of vectors."""
        return self.totals(first * second)

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative variance in each cluster, or None if they are alike.

        They differ if an analysis of variance of the absolute residuals says so. Each
        variance is shrunk towards 1 by one imaginary row.
        """
        sizes = self.totals(1.0 * self.within)
        within = self.within
        dof_between = np.count_nonzero(sizes) - 1
        if dof_between < 1 or within.sum() <= dof_between + 1:
            return None
        squares = (residuals**2).sum(axis=0) * within
        values = np.sqrt(squares)
        values = (values - values[within].mean()) * within
        between = self.totals(values) ** 2 @ (1 / np.maximum(sizes, 1)) / dof_between
        excess = between * (within.sum() - 1) / (values @ values + 1e-300) - 1
        if excess <= CLEAR_MISFIT * math.sqrt(2 / dof_between):
            return None
        return (self.totals(squares) / squares[within].mean() + 1) / (sizes + 1)


def _totals(matrix: Any, values: Array) -> Array:
    sums = values.reshape(-1, values.shape[-1]) @ matrix
    return sums.reshape(*values.shape[:-1], matrix.shape[1])


class Frequencies:
    """A partition into Fourier components, uncorrelated in any stationary series."""

    width: int | None = 2
    is_reserve = False

    def __init__(self) -> None:
        # The terms of some columns are mostly followed by their leverages.
        self._last_spectrum = LastResult()

    def terms(self, first: Array, second: Array) -> Array:
        """Each frequency's part of the inner product, by Parseval's identity."""
        left = self._last_spectrum.get(fft.rfft, first)[..., 1:]
        right = left if second is first else fft.rfft(second)[..., 1:]
        return (left.real * right.real + left.imag * right.imag) * (2 / first.shape[-1])

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative periodogram, or None if it has no peak."""
        powers = self.terms(residuals, residuals)
        powers = (powers / powers.mean(axis=1, keepdims=True)).max(axis=0)
        peaked = powers.max() > math.log(residuals.size / 2) + CLEAR_MISFIT
        return powers if peaked else None


class Patterns(NamedTuple):
    """A partition into some orthonormal patterns, and clusters of what they leave.

    A column that is little more than a broad pattern of a map lies in all its blocks,
    but is a single term here.
    """

    patterns: Array
    clusters: Clusters
    width: int | None = None
    is_reserve: bool = True

    def terms(self, first: Array, second: Array) -> Array:
        """Each pattern's and each cluster's part of the inner product."""
        left = first @ self.patterns.T
        right = second @ self.patterns.T
        rest = self.clusters.terms(
            first - left @ self.patterns, second - right @ self.patterns
        )
        return np.concatenate([left * right, rest], axis=-1)

    def uneven_variances(self, residuals: Array) -> None:
        """The clusters by themselves show those."""


Partition = Clusters | Frequencies | Patterns


class SandwichPlan(NamedTuple):
    """The partitions that the cluster-robust test uses, and when each of them counts.

    Attributes
    ----------
    partitions : tuple of Partition
        Each counts where its terms show that the working covariance is wrong.
    long_stretches : Clusters or None
        A coarser partition, for when the terms of the first one are correlated.
    always : bool
        Whether the working covariance is known to be wrong, as it is if the variance
        follows a season. All partitions then count.
    variance_shown : float
        The fraction of the score's variance that the terms show. Taking out the means
        of P phases makes the terms of different cycles depend on each other, and
        lowers it to ``1 - P / n``. The effects of dates do the same to groups.
    caps_terms : bool
        Whether the t-test may cap the largest terms, so that an extreme group does not
        hide what the others show.
    """

    partitions: tuple[Partition, ...] = ()
    long_stretches: Clusters | None = None
    always: bool = False
    variance_shown: float = 1.0
    caps_terms: bool = False


def stretches(within: Array, length: int) -> Clusters:
    """The partition into stretches of so many rows. ``within`` is as in `Clusters`."""
    sizes = np.diff(np.arange(0, len(within), length), append=len(within))
    return Clusters(GroupRuns.of(sizes).totals, within, length)
