"""A bound that spares the saddlepoints where the evidence is plain.

For independent terms of mean zero with sum S, exp(l S - l**2 V / 2) has expectation at
most 1 if V is a third of their sum of squares plus two thirds of their variance. That
follows from exp(x - x**2 / 6) <= 1 + x + x**2 / 3, whatever their skew and scales. We
take the larger of the two for V, with the variance that a permutation would have.
Averaged over a normal l of variance tau, Markov's inequality gives

    p <= sqrt(det(I + tau V)) exp(-S' (V + I / tau)^-1 S / 2).
"""

import numpy as np

from .._models.design import SPANNED, Design
from .._typing import Array

# The bound is tightest near a squared score of tau, which is where decisions fall.
# With several outputs each has a share of that score, but never much less than this.
_TAU, _LEAST_TAU = 30.0, 4.0


def log_bounds(design: Design, residuals: Array, columns: Array) -> Array:
    """Bounds on the log p-values of single standardised columns, one row each."""
    outputs, new = len(residuals), columns
    if len(design.basis) > 1:
        new = design.residualise(columns)
    scores, squares = new @ (residuals * design.counts).T, new * new
    pairs = (residuals[:, None] * residuals).reshape(outputs**2, -1)
    sums = squares @ np.vstack([design.counts, pairs * design.counts]).T
    free = sums[:, 0] > SPANNED * design.n
    units = design.dof / np.where(free, sums[:, 0], np.inf)
    spreads, axes = np.linalg.eigh(
        (sums[:, 1:] * units[:, None]).reshape(-1, outputs, outputs)
    )
    spreads, tau = np.maximum(spreads, 1.0), max(_TAU / outputs, _LEAST_TAU)
    along = np.einsum("ci,cij->cj", scores, axes) ** 2 * units[:, None]
    logs = (np.log1p(tau * spreads) - along / (spreads + 1 / tau)).sum(axis=1) / 2
    return np.minimum(logs, 0.0)
