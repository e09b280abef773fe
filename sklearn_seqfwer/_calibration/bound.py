"""An upper bound on the p-value, which saves the saddlepoints on strong evidence.

It serves where a decision needs no exact value: for redundant features, and for steps
whose p-value is so small that it spends next to nothing of the error `Budget`.

Take independent terms of mean zero, with the sum S. Let V be at least a third of their
sum of squares plus two thirds of their variance. Then ``exp(l S - l**2 V / 2)`` has an
expectation of at most 1, whatever their skew and scales, because
``exp(x - x**2 / 6) <= 1 + x + x**2 / 3``. Averaging over a normal l of variance tau is
the method of mixtures for self-normalised sums [1]_. Markov's inequality then gives

    p <= sqrt(1 + tau V) exp(-S**2 / (V + 1 / tau) / 2).

Here the terms are the products of the candidate with the residuals. V is the larger of
their sum of squares and their variance under permutation. With several degrees of
freedom, each canonical pair gets its own bound, and they are joined as in
`permutation`.

References
----------
.. [1] de la Peña, V. H., Klass, M. J. and Lai, T. L. (2004). Self-normalized processes:
   exponential inequalities, moment bounds and iterated logarithm laws. Annals of
   Probability 32, 1902-1933.
"""

import numpy as np
from scipy import special

from .._models.base import NullFit
from .._models.linalg import SPANNED
from .._row_transforms import strata
from .._row_transforms.transform import RowTransform
from .._row_transforms.whitening import Whitening
from .._utils.typing import Array
from .gaussian import log_chi2_tail
from .sandwich import partitions_of

# The bound is tightest near a squared score of tau, which is where decisions fall. A
# larger tau tightens it for stronger effects, and loosens it for weaker ones.
_TAU = 30.0


def log_bounds(transform: RowTransform, candidates: Array, new: Array) -> Array:
    """The bound on each candidate's log p-value, of shape (n_candidates,).

    ``candidates`` and ``new`` have the shape (n_candidates, width, n_rows). The first
    are standardised. In the second, each is transformed, orthonormal and outside the
    design.
    """
    residuals, freq_weights = transform.residuals, transform.freq_weights
    if not (df := new.shape[1] * len(residuals)):
        return np.zeros(len(new))
    if df > 1:
        left, _, right = np.linalg.svd(
            new * freq_weights @ residuals.T, full_matrices=False
        )
        new, residuals = left.swapaxes(1, 2) @ new, right @ residuals
    terms = new * residuals
    scores, squares = terms @ freq_weights, np.square(terms, out=terms) @ freq_weights
    if isinstance(transform, Whitening):
        # Dependent rows have the terms of whichever partition has the largest squares.
        for part in partitions_of(transform):
            own = (part.terms(new, residuals) ** 2).sum(axis=-1)
            squares = np.maximum(squares, own)
        # A season that is still in the terms can give them all a mean, so there is no
        # bound for a candidate that has one.
        seasons = map(transform.season_with, candidates)
        scores[[season != transform.season for season in seasons]] = 0
    variances = np.maximum(squares * transform.dof, 1.0)
    exponents = transform.dof * scores**2 / (variances + 1 / _TAU)
    logs = np.minimum((np.log1p(_TAU * variances) - exponents) / 2, 0.0)
    if df == 1:
        return logs[:, 0]
    scores = np.minimum(special.ndtri_exp(logs - np.log(2)), 0.0)
    return log_chi2_tail((scores**2).sum(axis=1), df)


def log_bounds_of_columns(
    transform: RowTransform, cost: float, candidates: Array
) -> tuple[Array]:
    """`log_bounds` plus ``cost``, for standardised (n_candidates, 1, n_rows)."""
    new = transform.apply(candidates[:, 0])
    sizes = new**2 @ transform.freq_weights
    new /= np.sqrt(np.where(sizes > SPANNED, sizes, np.inf))[:, None]
    return (log_bounds(transform, candidates, new[:, None]) + cost,)


def transform_for_bounds(
    fit: NullFit, residuals: Array, may_have_strata: bool
) -> RowTransform:
    """The transform under which to bound the p-values of independent rows.

    The bound holds for any variances, so the rows need no weights. The mean of each
    stratum is still taken out of the residuals, because that absorbs a wrong link.
    """
    if may_have_strata and (labels := strata.by_fitted_value(fit)) is not None:
        means = strata.means_within(labels, residuals[0], fit.design.freq_weights)
        residuals = fit.design.complement(residuals - means, 1e-20)
    return RowTransform(fit.design, residuals)
