"""A bound that spares the saddlepoints where the evidence is plain.

For independent terms of mean zero with sum S, exp(l S - l**2 V / 2) has expectation at
most 1 if V is a third of their sum of squares plus two thirds of their variance. That
follows from exp(x - x**2 / 6) <= 1 + x + x**2 / 3, whatever their skew and scales.
Averaged over a normal l of variance tau, Markov's inequality gives

    p <= sqrt(1 + tau V) exp(-S**2 / (V + 1 / tau) / 2).

The variance is that of a permutation. Where it may be larger, the sum of squares stands
in for it. With several degrees of freedom, each canonical pair gets its own bound, and
they are joined as the laws join their tails.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from .._models.base import Fit
from .._models.dependent import Whitening
from .._models.design import SPANNED, Design
from .._models.strata import Strata
from .._models.whitened import Whitened
from .._tails.gaussian import log_chi2_tail
from .._typing import Array
from .base import Trial
from .partitions import partitions_of

# The bound is tightest near a squared score of tau, which is where decisions fall.
_TAU = 30.0


def bound_of(fit: Fit, residuals: Array) -> Callable[[Array], Array] | None:
    """A map from single standardised columns to bounds on their log p-values."""
    if isinstance(fit.strata, Whitening):
        frame = fit.strata.frame
        return (
            partial(_for_dependent_rows, frame) if len(frame.residuals) == 1 else None
        )
    # Before anything is selected, the laws take classes and times to be exchangeable.
    plain = fit.scale is None and getattr(fit, "sampling", None) is None
    return partial(
        log_bounds, fit.design, residuals, even=plain and len(fit.design.basis) == 1
    )


def log_bound(fit: Fit, trial: Trial) -> float:
    """A bound for one candidate of any width."""
    design, new, residuals = trial.design, trial.new, trial.residuals
    if not len(new) or not len(residuals):
        return 0.0
    if isinstance(fit.strata, Whitening):
        bound = bound_of(fit, residuals) if len(new) == 1 else None
        return float(bound(new)[0]) if bound else 0.0
    if (df := len(new) * len(residuals)) > 1:
        left, _, right = np.linalg.svd(
            design.inner(new, residuals), full_matrices=False
        )
        new, residuals = left.T @ new, right @ residuals
    terms = new * residuals
    scores = terms @ design.counts
    if isinstance(fit.strata, Strata) and not fit.precision:
        # What the strata would put down to a wrong link is no evidence here either.
        shift = design.inner(new, fit.strata.means(residuals[0]))
        scores = np.minimum(np.abs(scores), np.abs(scores - shift))
    spreads = np.square(terms, out=terms) @ design.counts
    return float(_joined(_mixture(design.dof * scores**2, design.dof * spreads), df))


def log_bounds(
    design: Design, residuals: Array, columns: Array, even: bool = False
) -> Array:
    """For single standardised columns, one row each. ``even`` trusts the variance."""
    new = design.residualise(columns) if len(design.basis) > 1 else columns
    cross, squares = design.inner(new, residuals), new * new
    scores, sizes = np.einsum("ij,ij->i", cross, cross), squares @ design.counts
    units = design.dof / np.where(sizes > SPANNED * design.n, sizes, np.inf)
    if len(residuals) == 1:
        spreads = squares @ (design.counts * residuals[0] ** 2) * units
    else:
        squares *= np.square(cross @ residuals)
        spreads = squares @ design.counts * units / (scores + 1e-300)
    logs = _mixture(scores * units, (2 + spreads) / 3 if even else spreads)
    return _joined(logs[None], len(residuals))


def _for_dependent_rows(frame: Whitened, columns: Array) -> Array:
    """The terms are those of the partition that has the largest sum of squares."""
    new, [residuals] = frame.carry(columns), frame.residuals
    sizes = np.einsum("ij,ij->i", new, new)
    units = frame.live_dof / np.where(sizes > SPANNED, sizes, np.inf)
    terms = [new * residuals, *(p.terms(new, residuals) for p in partitions_of(frame))]
    spreads = np.max([np.einsum("ij,ij->i", t, t) for t in terms], axis=0)
    return _mixture((new @ residuals) ** 2 * units, spreads * units)


def _mixture(squared_scores: Array, spreads: Array) -> Array:
    spreads = np.maximum(spreads, 1.0)
    logs = np.log1p(_TAU * spreads) - squared_scores / (spreads + 1 / _TAU)
    return np.minimum(logs / 2, 0.0)


def _joined(logs: Array, df: int) -> Array:
    """From a row for each canonical pair."""
    if df == 1:
        return logs[0]
    scores = np.minimum(special.ndtri_exp(logs - np.log(2)), 0.0)
    return log_chi2_tail((scores**2).sum(axis=0), df)
