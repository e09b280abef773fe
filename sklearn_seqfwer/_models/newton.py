"""Damped Newton steps for the small convex fits.

scikit-learn's solvers take milliseconds to set up and warn when the minimum is at
infinity. Here that is the normal case of separation, and the limit is what counts.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import optimize

from .._typing import Array

State = TypeVar("State")

# The score, in standard errors, at which L-BFGS stops. The tests correct for the rest.
_FLAT = 2e-3


def minimise(
    evaluate: Callable[[Array], tuple[float, State]],
    derivatives: Callable[[State], tuple[Array, Array]],
    start: Array,
    tolerance: float,
) -> State:
    """Return the state at which the loss is within ``tolerance`` of its infimum."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        point, (loss, state) = start, evaluate(start)
        for _ in range(100):
            gradient, hessian = derivatives(state)
            step = solve(hessian, -gradient)
            decrement, rounding = -gradient @ step, 1e-14 * abs(loss)
            for _ in range(60):
                trial_loss, trial = evaluate(point + step)
                if -np.inf < trial_loss <= loss + 0.1 * (gradient @ step) + rounding:
                    break
                step /= 2
            else:
                break
            point, loss, state = point + step, trial_loss, trial
            if decrement < tolerance + rounding:
                break
    return state


def descend(
    evaluate: Callable[[Array], tuple[float, State]],
    gradient_of: Callable[[State], Array],
    start: Array,
    units: Array,
    steps: int,
) -> tuple[Array, State, bool]:
    """L-BFGS for a loss whose Hessian is near ``diag(units**-2)``, if that is costly.

    Returns the point, its state, and whether it is the minimum.
    """
    last: list[Any] = []

    def both(scaled: Array) -> tuple[float, Array]:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            loss, state = evaluate(point := start + scaled * stretch * units)
            if not np.isfinite(loss):
                return 1e300, np.zeros(len(scaled))
            slope = gradient_of(state) * units
        if not last or loss <= last[0] + 1e-14 * abs(loss):
            last[:] = loss, point, state, slope
        return loss / stretch**2, slope / stretch

    # Its first step has length 1, which this scale makes a Newton step.
    stretch = 1.0
    both(origin := np.zeros(len(start)))
    stretch = float(np.linalg.norm(last[3])) or 1.0
    first = last[0] / stretch**2, last[3] / stretch
    options = {"gtol": _FLAT / stretch, "ftol": 0, "maxfun": steps, "maxcor": 20}
    optimize.minimize(
        lambda x: both(x) if x.any() else first,
        origin,
        jac=True,
        method="L-BFGS-B",
        options=options,
    )
    return last[1], last[2], bool(np.abs(last[3]).max() <= 1.01 * _FLAT)


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """The factor of a semi-definite matrix, and that matrix with the ridge it took."""
    ridge = 1e-14 * matrix.diagonal().max() + 1e-100
    # NumPy's LAPACK, not SciPy's: the two keep separate threads, which compete.
    for _ in range(8):
        ridged = matrix.copy()
        ridged.ravel()[:: len(matrix) + 1] += ridge
        try:
            return np.linalg.cholesky(ridged), ridged
        except np.linalg.LinAlgError:
            ridge *= 100
    return 1e150 * np.eye(len(matrix)), 1e300 * np.eye(len(matrix))


def solve(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite system."""
    return np.linalg.solve(cholesky(matrix)[1], right)
