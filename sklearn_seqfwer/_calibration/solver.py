"""Finding the saddlepoint of a `ConditionalSum`, for the formulas in `saddlepoint`.

The saddlepoint is the (s, u) that minimises the convex function
``K(s, u) - s * total - u . N``. The distribution that is tilted by it has the observed
sum and totals as its mean. It is found by Newton's method in a trust region [1]_.

References
----------
.. [1] Nocedal, J. and Wright, S. J. (2006). Numerical Optimization, 2nd edition.
   Springer.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from .._utils.typing import Array
from .conditional_sum import ConditionalSum, Tilt

# More steps rescue a few very discrete distributions from a loose bound, and take
# longer.
_MAX_ITERATIONS = 150
# The Newton decrement at which to stop. Stopping short makes the tail too large, by
# about half of this in its logarithm.
_SADDLE_TOLERANCE = 1e-7
# Below this log tail, a decrement of this fraction of the exponent is close enough. A
# larger fraction saves steps, and overstates tails that no decision depends on.
_FAR_TAIL = -40
_FAR_TOLERANCE = 2e-3
# A step this small in every exponent, and in the decrement, is applied unchecked.
# That saves one evaluation in about four, at an error of the third order.
_LAST_SIZE = 0.2
_LAST_DECREMENT = 1e-2
# The first trust region, in the largest change of any exponent, and how it grows and
# shrinks. A wider one needs fewer steps, until it overshoots the exponential.
_RADIUS = 6.0
_GROW = 3
_SHRINK = 4
# The fraction of its predicted gain that a step must bring (Armijo's rule). A larger
# one rejects more steps, and a smaller one accepts steps that overshoot.
_ENOUGH = 0.1
# A matrix of a smaller side goes straight to SciPy's LAPACK, which is quicker to call
# than NumPy's and saves a small fit about 5% of its time. For a larger matrix SciPy
# wakes threads of its own. Those compete with NumPy's, and can double the time of a
# fit.
_SMALL = 48


class Solution(NamedTuple):
    """Where the search for a saddlepoint ended.

    ``slope`` is s. ``rate`` is minus the objective, so that the tail is roughly
    ``exp(-rate)``. ``tilt`` is the last one evaluated, which may be a step short of
    them.
    """

    status: Literal["solved", "negligible", "failed"]
    tilt: Tilt
    slope: float
    rate: float


def find_saddlepoint(
    distribution: ConditionalSum, total: float, negligible: float
) -> Solution:
    """The saddlepoint for the sum ``total``.

    The search ends early if the objective falls below ``negligible``, since the caller
    then needs no exact tail.
    """
    tilt = distribution.start
    radius = _RADIUS
    for _ in range(_MAX_ITERATIONS):
        slope = tilt.theta[0]
        objective = tilt.objective - slope * total
        if objective < negligible:
            return Solution("negligible", tilt, slope, -objective)
        gradient = tilt.gradient.copy()
        gradient[0] -= total
        step = solve_definite(tilt.hessian, -gradient)
        if step is None:
            break
        decrement = -float(gradient @ step)
        size = abs(step[0]) * distribution.largest_value + np.abs(step[1:]).max()
        if size < _LAST_SIZE and decrement < _LAST_DECREMENT:
            return Solution("solved", tilt, slope + step[0], decrement / 2 - objective)
        is_far = objective <= _FAR_TAIL
        tolerance = -_FAR_TOLERANCE * objective if is_far else _SADDLE_TOLERANCE
        if decrement < tolerance:
            return Solution("solved", tilt, slope, -objective)
        length = min(1.0, radius / size)
        trial = distribution.tilt(tilt.theta + length * step)
        gain = objective - trial.objective + trial.theta[0] * total
        if gain > _ENOUGH * length * decrement - 1e-15 * distribution.n:
            tilt = trial
            radius = max(radius, _GROW * length * size)
        else:
            radius = length * size / _SHRINK
    slope = tilt.theta[0]
    return Solution("failed", tilt, slope, slope * total - tilt.objective)


def solve_definite(matrix: Array, right: Array) -> Array | None:
    """Solve a positive definite system, or return None if it proves not to be so."""
    if len(matrix) < _SMALL:
        _, solution, failed = dposv(matrix, right)
        return None if failed else solution
    try:
        solution = np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return None
    return solution if solution @ right >= 0 else None


def half_log_determinant(matrix: Array) -> float:
    """Half the logarithm of the determinant of a positive definite matrix."""
    if len(matrix) < _SMALL:
        root, _ = dpotrf(matrix)
        return float(np.log(root.diagonal()).sum())
    return float(np.linalg.slogdet(matrix)[1]) / 2
