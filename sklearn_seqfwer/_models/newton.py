"""Newton's method with a line search [1]_, and L-BFGS [2]_, for convex losses.

They fit the likelihoods, and the variance model of the calibration. Both take a
function ``evaluate``, which maps coefficients to the loss and a *state*. The state is
whatever the caller needs to compute derivatives at that point.

scikit-learn's solvers take milliseconds to set up and warn when the minimum is at
infinity. Here that is the normal case of separation, and the limit is what counts.
SciPy's L-BFGS wakes the threads of its own BLAS, which then slow NumPy's threefold.

References
----------
.. [1] Nocedal, J. and Wright, S. J. (2006). Numerical Optimization, 2nd edition.
   Springer.
.. [2] Nocedal, J. (1980). Updating quasi-Newton matrices with limited storage.
   Mathematics of Computation 35, 773-782.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._utils.typing import Array
from .linalg import solve

State = TypeVar("State")

# L-BFGS stops once the Newton decrement ``g' inv(H) g`` is below this. A lower value
# takes more steps, and gains little because the score tests correct for what is left.
_FLAT = 1e-5
# L-BFGS restarts with a new Hessian after so many steps. Fewer cost more Hessians, and
# more cost steps with a stale one.
_MEMORY = 20


def minimise(
    evaluate: Callable[[Array], tuple[float, State]],
    derivatives: Callable[[State], tuple[Array, Array]],
    start: Array,
    tolerance: float,
) -> State:
    """Newton's method. It returns the state at the last point.

    ``derivatives`` gives the gradient g and the Hessian H of a state. The iteration
    ends after a step whose Newton decrement ``g' inv(H) g`` is below ``tolerance``.
    That happens even if the minimum is at infinity.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        point = start
        loss, state = evaluate(start)
        for _ in range(100):
            gradient, hessian = derivatives(state)
            step = solve(hessian, -gradient)
            decrement = -float(gradient @ step)
            rounding = 1e-14 * abs(loss)
            accepted = _line_search(evaluate, point, loss, step, -decrement)
            if accepted is None:
                break
            point, loss, state = accepted
            if decrement < tolerance + rounding:
                break
    return state


def lbfgs(
    evaluate: Callable[[Array], tuple[float, State]],
    gradient_of: Callable[[State], Array],
    inverse_at: Callable[[State], Callable[[Array], Array]],
    start: Array,
    steps: int,
    tolerance: float = _FLAT,
) -> tuple[Array, State, bool]:
    """L-BFGS, preconditioned by an inverse Hessian that is renewed now and then.

    ``inverse_at(state)`` returns a function that multiplies by an approximate
    ``inv(H)``. The iteration ends once ``g' inv(H) g`` is at most ``tolerance``, or
    after so many ``steps``. It returns the point, its state, and whether it converged.
    """
    history: list[tuple[Array, Array]] = []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        point = start
        loss, state = evaluate(start)
        gradient = gradient_of(state)
        for count in range(steps):
            if count % _MEMORY == 0:
                inverse = inverse_at(state)
                history = []
            step = -_two_loop_recursion(gradient, inverse, history)
            if -gradient @ step <= tolerance:
                return point, state, True
            accepted = _line_search(evaluate, point, loss, step, float(gradient @ step))
            if accepted is None:
                break
            step = accepted[0] - point
            point, loss, state = accepted
            previous = gradient
            gradient = gradient_of(state)
            if step @ (gradient - previous) > 0:
                history.append((step, gradient - previous))
    return point, state, False


def _two_loop_recursion(
    gradient: Array,
    inverse: Callable[[Array], Array],
    history: list[tuple[Array, Array]],
) -> Array:
    """``inv(H) @ gradient``, after a BFGS update for each entry of ``history``.

    An entry is a step, and the change in the gradient over that step.
    """
    weights = []
    for step, change in reversed(history):
        weights.append(step @ gradient / (step @ change))
        gradient = gradient - weights[-1] * change
    gradient = inverse(gradient)
    for (step, change), weight in zip(history, weights[::-1], strict=True):
        gradient = gradient + step * (weight - change @ gradient / (step @ change))
    return gradient


def _line_search(
    evaluate: Callable[[Array], tuple[float, State]],
    point: Array,
    loss: float,
    step: Array,
    predicted: float,
) -> tuple[Array, float, State] | None:
    """Halve a step until the loss falls by a tenth of what is predicted (Armijo).

    ``predicted`` is ``gradient @ step``, which is negative. The result is the new point
    with its loss and state, or None if no step is short enough.
    """
    for _ in range(60):
        trial_loss, state = evaluate(point + step)
        if -np.inf < trial_loss <= loss + 0.1 * predicted + 1e-14 * abs(loss):
            return point + step, trial_loss, state
        step = step / 2
        predicted = predicted / 2
    return None
