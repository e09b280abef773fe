"""Partitions of whitened rows into independent clusters, for the cluster-robust test.

A *partition* cuts a score into uncorrelated *terms*: one for each group, each stretch
of time or each frequency. A structure of rows says which partitions it has, and
`_calibration.sandwich` tests their terms.
"""

import math
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .layout import GroupRuns

# So many standard errors are a clear sign that the working covariance is wrong. A lower
# threshold is safer, and costs power.
CLEAR_MISFIT = 2.5


class Runs:
    """A partition into runs of rows: the groups, or stretches of ``width`` rows.

    ``within`` is a mask of the whitened coordinates that are not a group's level.
    """

    def __init__(
        self, runs: GroupRuns, within: Array, width: int | None = None
    ) -> None:
        self._runs, self._within, self.width = runs, within, width

    def terms(self, first: Array, second: Array) -> Array:
        """Each run's part of the inner product: (..., n_rows) to (..., n_terms)."""
        return self._runs.totals(first * second)

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative variance in each run, or None if they are alike.

        They differ if an analysis of variance of the absolute residuals says so. Each
        variance is shrunk towards 1 by one imaginary row.
        """
        sizes, within = self._runs.totals(1.0 * self._within), self._within
        if (count := np.count_nonzero(sizes) - 1) < 1 or within.sum() <= count + 1:
            return None
        squares = (residuals**2).sum(axis=0) * within
        values = np.sqrt(squares)
        values = (values - values[within].mean()) * within
        between = self._runs.totals(values) ** 2 @ (1 / np.maximum(sizes, 1)) / count
        excess = between * (within.sum() - 1) / (values @ values + 1e-300) - 1
        if excess <= CLEAR_MISFIT * math.sqrt(2 / count):
            return None
        return (self._runs.totals(squares) / squares[within].mean() + 1) / (sizes + 1)


class Frequencies:
    """A partition into Fourier components, uncorrelated in any stationary series."""

    width: int | None = 2

    def terms(self, first: Array, second: Array) -> Array:
        """Each frequency's part of the inner product, by Parseval's identity."""
        products = np.fft.rfft(first) * np.fft.rfft(second).conj()
        return products.real[..., 1:] * (2 / first.shape[-1])

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative periodogram, or None if it has no peak."""
        powers = self.terms(residuals, residuals)
        powers = (powers / powers.mean(axis=1, keepdims=True)).max(axis=0)
        peaked = powers.max() > math.log(residuals.size / 2) + CLEAR_MISFIT
        return powers if peaked else None


Partition = Runs | Frequencies


class Clustering(NamedTuple):
    """All that the cluster-robust test needs to know of a structure of rows.

    Attributes
    ----------
    partitions : tuple of Partition
        Each counts where its terms show that the working covariance is wrong.
    long_stretches : Runs or None
        A coarser partition, for when the terms of the first one are correlated.
    has_seasonal_variance : bool
        Whether the variance follows a season. No working covariance allows for that, so
        all partitions then count.
    variance_shown : float
        The fraction of the score's variance that the terms show. Taking out the means
        of P phases makes the terms of different cycles depend on each other, and
        lowers it to ``1 - P / n``.
    """

    partitions: tuple[Partition, ...] = ()
    long_stretches: Runs | None = None
    has_seasonal_variance: bool = False
    variance_shown: float = 1.0


def stretches(within: Array, length: int) -> Runs:
    """The partition into stretches of so many rows. ``within`` is as in `Runs`."""
    sizes = np.diff(np.arange(0, len(within), length), append=len(within))
    return Runs(GroupRuns.of(sizes), within, length)
