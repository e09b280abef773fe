"""Damped Newton steps for the small convex fits.

scikit-learn's solvers take milliseconds to set up and warn when the minimum is at
infinity. Here that is the normal case of separation, and the limit is what counts.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._typing import Array

State = TypeVar("State")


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


def solve(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite system with the least ridge that works."""
    ridge = 1e-14 * matrix.diagonal().max() + 1e-100
    # NumPy's LAPACK, not SciPy's: the two keep separate threads, which compete.
    for _ in range(8):
        ridged = matrix + ridge * np.eye(len(matrix))
        try:
            np.linalg.cholesky(ridged)
            return np.linalg.solve(ridged, right)
        except np.linalg.LinAlgError:
            ridge *= 100
    return np.zeros_like(right)
