"""Confidence intervals and p-values for coefficients whose features were selected.

A feature is reported only if its evidence passed a threshold. So given the selection,
its estimate follows a normal distribution from which the values near zero are missing.
An interval holds the means under which the estimate is in neither tail of that
truncated distribution. The cut is taken to lie as far below the estimate as the step's
p-value lay below its threshold, in normal scores. That is an approximation, so the
coverage is measured and not proved.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._models.linalg import solve
from .._utils.typing import Array

# So many standard errors away, a normal tail is below the smallest float. A z that lies
# further beyond its cutoff gets the textbook's interval.
_FAR = 40.0
# The smallest p-value that is worked out.
_TINY = 1e-300


class Selected(NamedTuple):
    """The coefficients of one candidate, which passed a step of the search.

    Attributes
    ----------
    t : ndarray of shape (k,)
        The coefficients over their standard errors.
    correlations : ndarray of shape (k, k)
    dof : float
        The degrees of freedom of Student's t.
    step_pvalue, threshold : float
        The candidate's p-value at its step, and the largest that would have passed.
    """

    t: Array
    correlations: Array
    dof: float
    step_pvalue: float
    threshold: float

    def intervals(self, confidence: float) -> Array:
        """The ends of each interval, in standard errors, of shape (2, k).

        Just above the cutoff, both ends would lie nearer zero than the estimate. A
        reader expects an interval to hold its estimate, so it is extended to that.
        """
        factor = self._widening(1 - confidence)
        z = self.t / factor
        pairs = zip(z, self._cutoffs(z), strict=True)
        ends = factor * np.array(
            [truncated_interval(*pair, confidence) for pair in pairs]
        )
        return np.array(
            [np.minimum(ends[:, 0], self.t), np.maximum(ends[:, 1], self.t)]
        )

    def pvalues(self) -> Array:
        """For each coefficient, the least ``1 - confidence`` that excludes zero."""
        return np.array([self._pvalue(j) for j in range(len(self.t))])

    def _pvalue(self, j: int) -> float:
        def log_excess(log_alpha: float) -> float:
            z = self.t / self._widening(math.exp(log_alpha))
            beyond = special.log_ndtr(-abs(z[j]))
            return beyond - special.log_ndtr(-self._cutoffs(z)[j]) - log_alpha

        # The selection can only raise the textbook's p-value.
        textbook = 2 * special.stdtr(self.dof, -abs(self.t[j]))
        lowest = math.log(max(textbook, _TINY))
        highest = -1e-6
        if lowest >= highest or log_excess(lowest) <= 0:
            return float(textbook)
        if log_excess(highest) >= 0:
            return 1.0
        return math.exp(optimize.brentq(log_excess, lowest, highest, xtol=1e-9))

    def _widening(self, alpha: float) -> float:
        """Errors that are wider by this factor make a normal interval Student's."""
        quantile = min(abs(special.stdtrit(self.dof, alpha / 2)), 1e150)
        return float(quantile / -special.ndtri(alpha / 2))

    def _cutoffs(self, z: Array) -> Array:
        """For each coefficient, the least |z| at which the candidate is still selected.

        Let W be the root of the Wald statistic of all k. Let ``reached`` and ``needed``
        be the quantiles of the chi distribution, with k degrees of freedom, at the
        step's p-value and at its threshold. Their difference is how far W could have
        fallen. It is stretched by ``W / reached`` where the step's test was less sharp
        than the final model's. With the other k - 1 directions held still, z² may fall
        by as much as W² may.
        """
        wald = np.sqrt(z @ solve(self.correlations, z))
        pvalues = np.maximum([self.step_pvalue, self.threshold], _TINY)
        reached, needed = np.sqrt(special.chdtri(len(z), pvalues))
        margin = max(reached - needed, 0) * max(wald / reached, 1)
        least_wald = max(wald - margin, 0)
        return np.sqrt((z**2 - wald**2 + least_wald**2).clip(0))


def truncated_interval(z: float, cutoff: float, confidence: float) -> Array:
    """The interval for the mean of a unit normal z, seen only if |z| > ``cutoff``."""
    tails = np.array([1 - confidence, 1 + confidence]) / 2
    if abs(z) > cutoff + _FAR:
        return z + special.ndtri(tails)

    def excess(mean: float, tail: float) -> float:
        seen = np.logaddexp(*special.log_ndtr([mean - cutoff, -mean - cutoff]))
        return special.log_ndtr(mean - abs(z)) - seen - np.log(tail)

    reach = abs(z) + _FAR
    ends = [optimize.brentq(excess, -reach, reach, args=(tail,)) for tail in tails]
    return np.sort(np.copysign(1, z) * np.array(ends))
