"""A bound that spares the saddlepoints where the evidence is plain.

For independent terms of mean zero with sum S, exp(l S - l**2 V / 2) has expectation at
most 1 if V is a third of their sum of squares plus two thirds of their variance. That
follows from exp(x - x**2 / 6) <= 1 + x + x**2 / 3, whatever their skew and scales.
Averaged over a normal l of variance tau, Markov's inequality gives

    p <= sqrt(1 + tau V) exp(-S**2 / (V + 1 / tau) / 2).

The variance is that of a permutation. Where the sum of squares is larger, it stands in
for it. With several degrees of freedom, each canonical pair gets its own bound, and
they are joined as the permutation's tails are.
"""

import numpy as np
from scipy import special

from .._dependence.transform import RowTransform
from .._dependence.whitening import Whitening
from .._typing import Array
from .gaussian import log_chi2_tail
from .sandwich import partitions_of

# The bound is tightest near a squared score of tau, which is where decisions fall.
_TAU = 30.0


def log_bounds(transform: RowTransform, new: Array) -> Array:
    """For (n_candidates, width, n): each orthonormal, and outside the design."""
    residuals, counts = transform.residuals, transform.counts
    if not (df := new.shape[1] * len(residuals)):
        return np.zeros(len(new))
    if df > 1:
        left, _, right = np.linalg.svd(new * counts @ residuals.T, full_matrices=False)
        new, residuals = left.swapaxes(1, 2) @ new, right @ residuals
    terms = new * residuals
    scores, squares = terms @ counts, np.square(terms, out=terms) @ counts
    # Dependent rows have the terms of whichever partition has the largest squares.
    for part in partitions_of(transform) if isinstance(transform, Whitening) else ():
        squares = np.maximum(squares, (part.terms(new, residuals) ** 2).sum(axis=-1))
    variances = np.maximum(squares * transform.dof, 1.0)
    exponents = transform.dof * scores**2 / (variances + 1 / _TAU)
    logs = np.minimum((np.log1p(_TAU * variances) - exponents) / 2, 0.0)
    if df == 1:
        return logs[:, 0]
    scores = np.minimum(special.ndtri_exp(logs - np.log(2)), 0.0)
    return log_chi2_tail((scores**2).sum(axis=1), df)
