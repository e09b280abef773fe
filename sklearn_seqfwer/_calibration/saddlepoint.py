"""The tails of a `ConditionalSum`, by the double saddlepoint approximation.

This is what the permutation test and the parametric bootstrap use in place of
resampling. Its relative error stays small far out in the tail.

Let K be as in `conditional_sum`, (s, u) the saddlepoint, and H the Hessian of K there.
Let H_uu and H0_uu be the Hessian's block for the totals, there and at zero. Skovgaard
[1]_ defines

    w = sqrt(2 (s total + u . N - K(s, u)))                                      (1)
    v = s sqrt(det H / det H0_uu).                                               (2)

On a lattice of span h, his first continuity correction puts

    (1 - exp(-s h)) / h                                                          (3)

in place of s in (2). The tail is, in the forms of Lugannani and Rice [2]_ and of
Barndorff-Nielsen [3]_,

    Phi(-w) + phi(w) (1 / v - 1 / w)                                             (4)
    Phi(-w - log(v / w) / w).                                                    (5)

The equation numbers are this module's own. So are three changes: a span for
distributions that are on no lattice, Gosper's constant in the determinants, and taking
the larger of (4) and (5).

References
----------
.. [1] Skovgaard, I. M. (1987). Saddlepoint expansions for conditional distributions.
   Journal of Applied Probability 24, 875-887.
.. [2] Lugannani, R. and Rice, S. (1980). Saddle point approximation for the
   distribution of the sum of independent random variables. Advances in Applied
   Probability 12, 475-490.
.. [3] Barndorff-Nielsen, O. E. (1986). Inference on full or partial parameters based on
   the standardized signed log likelihood ratio. Biometrika 73, 307-322.
"""

import math

import numpy as np
from scipy import special

from .._models.base import LIGHT_TAIL
from .._utils.typing import Array
from .conditional_sum import ConditionalSum, Tilt
from .solver import Solution, find_saddlepoint, half_log_determinant, solve_definite

# Below this, one tail is doubled and the other not solved for. A higher value saves
# more time, and costs up to a factor of two where decisions are made.
_DOUBLED_BELOW = math.log(1e-7)
# The other tail is only bounded once its logarithm is this far below. A smaller
# distance saves steps, and adds more to the p-value.
_NEGLIGIBLE_TAIL = 25
# Closer to the centre, in w squared and in the rate, (4) and (5) are 0 / 0.
_CENTRE = 1e-6
_LEAST_RATE = 1e-7
# Gosper's constant. It keeps Stirling's formula right for counts down to zero.
_GOSPER = 1 / 6


def log_tail(
    distribution: ConditionalSum, total: float, negligible: float = -math.inf
) -> float:
    """``log P(S >= total)`` if ``total`` is positive, and else ``log P(S <= total)``.

    The sum S has the mean 0, and the result is 0 if ``total`` is very close to that.
    Once the result is known to be below ``negligible``, a bound is returned.
    """
    variance = distribution.start.hessian[0, 0]
    if not variance > 0 or total**2 < _CENTRE * variance:
        return 0.0
    solution = find_saddlepoint(distribution, total, negligible)
    if solution.status == "negligible":
        return -solution.rate
    if solution.status == "failed":
        return _bound(distribution, solution, total)
    return _approximate(distribution, solution)


def log_both_tails(
    distribution: ConditionalSum,
    total: float,
    lowest: float = -math.inf,
    highest: float = math.inf,
    light: float = LIGHT_TAIL,
) -> float:
    """The two-sided log p-value of the sum ``total``.

    With p the tail beyond ``total`` and q that beyond ``-total``, it is ``p + q``,
    clipped to lie between ``p / (1 - light)`` and ``p / light``, and capped at 1.
    ``lowest`` and ``highest`` are the ends of the distribution's support, if known, and
    q is 0 if ``-total`` lies outside them. Otherwise the result is ``2 p`` if p is
    below both ``exp(_DOUBLED_BELOW)`` and the normal bound
    ``exp(-total**2 / (2 variance))``.
    """
    observed = log_tail(distribution, min(max(total, lowest), highest))
    tolerance = 1e-9 * abs(total)
    if not lowest - tolerance <= -total <= highest + tolerance:
        return min(0.0, observed - math.log1p(-light))
    normal_bound = -(total**2) / distribution.start.hessian[0, 0] / 2
    if observed < min(_DOUBLED_BELOW, normal_bound):
        # Twice one tail is a valid p-value too, and costs no power where that tail is
        # as light as a normal one.
        return observed + math.log(2)
    mirrored = min(max(-total, lowest), highest)
    opposite = log_tail(distribution, mirrored, observed - _NEGLIGIBLE_TAIL)
    added = max(float(np.logaddexp(observed, opposite)), observed - math.log1p(-light))
    return min(0.0, added, observed - math.log(light))


def _approximate(distribution: ConditionalSum, solution: Solution) -> float:
    """The log tail by the equations (1) to (5)."""
    _, tilt, slope, rate = solution
    if rate < _LEAST_RATE:
        return 0.0
    [unit] = np.eye(1, len(tilt.theta))
    # The first entry of this first column of inv(H) is det H_uu / det H.
    inverse_column = solve_definite(tilt.hessian, unit)
    if inverse_column is None:
        return 0.0
    slope = abs(slope)
    span = _span(distribution, tilt, inverse_column)
    slope *= float(special.exprel(-slope * span))  # (3)
    # This is half the log of det H0_uu / det H_uu.
    log_det_ratio = _half_log_det_of_totals(distribution.start.hessian)
    log_det_ratio -= _half_log_det_of_totals(tilt.hessian)
    w = math.sqrt(2 * rate)  # (1)
    log_v = math.log(slope) - math.log(inverse_column[0]) / 2 - log_det_ratio  # (2)
    # The forms differ only for very discrete distributions. The larger is safer.
    tail = float(special.log_ndtr(-w - (log_v - math.log(w)) / w))  # (5)
    mills = math.sqrt(math.pi / 2) * float(special.erfcx(w / math.sqrt(2)))
    factor = mills - 1 / w + math.exp(min(-log_v, 700.0))  # (4) over phi(w)
    if factor > 0:
        tail = max(tail, math.log(factor / math.sqrt(2 * math.pi)) - rate)
    # At the end of the support both blow up, and this is the last atom's mass.
    return min(tail, log_det_ratio - rate, 0.0)


def _span(distribution: ConditionalSum, tilt: Tilt, inverse_column: Array) -> float:
    """The h of (3): the mean spacing of the values that the tilted sum can take.

    It is the slope in the regression of the sum of ``steps`` on the sum of ``values``,
    given the totals. On a lattice that is the span, and for continuous values it is
    about 0. ``inverse_column`` is the first column of ``inv(H)``.
    """
    if distribution.steps is None:
        return 0.0
    means = (tilt.expected * distribution.steps).sum(axis=0) / distribution.freq_weights
    centred = distribution.steps - means
    moves = inverse_column[0] * tilt.deviations + inverse_column[1:, None]
    return max(float(np.vdot(tilt.expected * centred, moves)), 0.0)


def _bound(distribution: ConditionalSum, solution: Solution, total: float) -> float:
    """The smaller of Cantelli's and Chernoff's bounds, for when the solver fails.

    Cantelli's is ``variance / (variance + total**2)``. Chernoff's is ``exp(-rate)`` at
    any tilt, divided by the multinomial probability of the totals.
    """
    totals = distribution.totals
    n = distribution.n
    variance = distribution.start.hessian[0, 0] * n / (n - 1)
    cantelli = math.log(variance / (variance + total**2))
    if not solution.slope * total > 0:
        return cantelli
    log_condition = special.gammaln(n + 1) + np.sum(
        special.xlogy(totals, totals / n) - special.gammaln(totals + 1)
    )
    return min(cantelli, -solution.rate - log_condition)


def _half_log_det_of_totals(hessian: Array) -> float:
    """Half the log of det H_uu: minus the log chance of the totals, plus a constant."""
    covariance = hessian[1:, 1:].copy()
    covariance.ravel()[:: len(covariance) + 1] += _GOSPER
    return half_log_determinant(covariance)
