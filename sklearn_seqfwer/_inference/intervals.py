"""Confidence intervals for coefficients whose features were selected.

A feature is reported only if its evidence passed a threshold. So given the selection,
its estimate follows a normal distribution from which the values near zero are missing.
An interval holds the means under which the estimate is in neither tail of that
truncated distribution. Where the truncation lies is approximated from the step's
p-value, so the coverage is measured and not proved.
"""

import numpy as np
from scipy import optimize, special

from .._models.linalg import solve
from .._utils.typing import Array


def cutoffs(
    estimates: Array, covariance: Array, pvalue: float, threshold: float
) -> Array:
    """For each coefficient of a candidate, the least |z| at which it is still selected.

    With k coefficients, let W be the root of their Wald statistic. Let a and t be the
    quantiles of the chi distribution, with k degrees of freedom, at the step's p-value
    and at its threshold. The *margin* ``a - t`` is how far W could have fallen. It is
    stretched by ``W / a`` where the step's test was less sharp than the final model's.
    With the other k - 1 directions held still, z² may fall by as much as W² may.
    """
    wald = np.sqrt(estimates @ solve(covariance, estimates))
    a, t = np.sqrt(
        special.chdtri(len(estimates), np.maximum([pvalue, threshold], 1e-300))
    )
    least = max(wald - max(a - t, 0) * max(wald / a, 1), 0)
    return np.sqrt((estimates**2 / covariance.diagonal() - wald**2 + least**2).clip(0))


def truncated_interval(z: float, cutoff: float, level: float) -> Array:
    """The interval for the mean of a unit normal z, seen only if |z| > ``cutoff``."""

    def excess(mean: float, tail: float) -> float:
        seen = np.logaddexp(*special.log_ndtr([mean - cutoff, -mean - cutoff]))
        return special.log_ndtr(mean - abs(z)) - seen - np.log(tail)

    tails = [(1 - level) / 2, (1 + level) / 2]
    reach = abs(z) + 40
    ends = [optimize.brentq(excess, -reach, reach, args=(tail,)) for tail in tails]
    return np.sort(np.copysign(1, z) * np.array(ends))
