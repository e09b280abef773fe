"""A bound that spares the saddlepoints where the evidence is plain.

For independent terms of mean zero with sum S, exp(l S - l**2 V / 2) has expectation at
most 1 if V is a third of their sum of squares plus two thirds of their variance. That
follows from exp(x - x**2 / 6) <= 1 + x + x**2 / 3, whatever their skew and scales. We
take the larger of the two for V, with the variance that a permutation would have.
Averaged over a normal l of variance tau, Markov's inequality gives

    p <= sqrt(det(I + tau V)) exp(-S' (V + I / tau)^-1 S / 2).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._models.base import Fit
from .._models.dependent import Whitening
from .._models.design import SPANNED, Design
from .._models.strata import Strata
from .._models.whitened import Whitened
from .._tails.gaussian import log_chi2_tail, squared_score
from .._typing import Array
from .base import Trial
from .partitions import partitions_of

# The bound is tightest near a squared score of tau, which is where decisions fall.
# With several outputs each has a share of that score, but never much less than this.
_TAU, _LEAST_TAU = 30.0, 4.0
# The bound needs the products of all pairs of outputs, which past this are too many.
_OUTPUTS = 16


def bound_of(fit: Fit, residuals: Array) -> Callable[[Array], Array] | None:
    """A map from single standardised columns to bounds on their log p-values."""
    if not isinstance(fit.strata, Whitening):
        return (
            partial(log_bounds, fit.design, residuals)
            if len(residuals) <= _OUTPUTS
            else None
        )
    frame = fit.strata.frame
    return partial(_for_dependent_rows, frame) if len(frame.residuals) == 1 else None


def log_bound(fit: Fit, trial: Trial) -> float:
    """A bound for one candidate. Each canonical pair gets its own, as in the laws."""
    design, new, residuals = trial.design, trial.new, trial.residuals
    if not len(new) or not len(residuals):
        return 0.0
    if isinstance(fit.strata, Whitening):
        bound = bound_of(fit, residuals) if len(new) == 1 else None
        return float(bound(new)[0]) if bound else 0.0
    cross = design.inner(new, residuals)
    if cross.size > 1:
        left, _, right = np.linalg.svd(cross, full_matrices=False)
        new, residuals = left.T @ new, right @ residuals
    terms = new * residuals
    scores = np.abs(terms @ design.counts)
    if isinstance(fit.strata, Strata) and not fit.precision:
        # What the strata would put down to a wrong link is no evidence here either.
        shifts = [
            a @ (design.counts * fit.strata.means(b))
            for a, b in zip(new, residuals, strict=True)
        ]
        scores = np.minimum(scores, np.abs(terms @ design.counts - shifts))
    spreads = np.square(terms, out=terms) @ design.counts
    logs = _mixture(design.dof * scores[:, None] ** 2, design.dof * spreads[:, None])
    if cross.size == 1:
        return float(logs[0])
    return float(log_chi2_tail(sum(map(squared_score, logs)), cross.size))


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
    along = np.einsum("ci,cij->cj", scores, axes) ** 2 * units[:, None]
    return _mixture(along, spreads)


def _for_dependent_rows(frame: Whitened, columns: Array) -> Array:
    """The terms are those of the partition that has the largest sum of squares."""
    new, [residuals] = frame.carry(columns), frame.residuals
    sizes = np.einsum("ij,ij->i", new, new)
    units = frame.live_dof / np.where(sizes > SPANNED, sizes, np.inf)
    terms = [new * residuals, *(p.terms(new, residuals) for p in partitions_of(frame))]
    spreads = np.max([np.einsum("ij,ij->i", t, t) for t in terms], axis=0) * units
    return _mixture(((new @ residuals) ** 2 * units)[:, None], spreads[:, None])


def _mixture(squared_scores: Array, spreads: Array) -> Array:
    spreads, tau = np.maximum(spreads, 1.0), max(_TAU / spreads.shape[1], _LEAST_TAU)
    logs = np.log1p(tau * spreads) - squared_scores / (spreads + 1 / tau)
    return np.minimum(logs.sum(axis=1) / 2, 0.0)
