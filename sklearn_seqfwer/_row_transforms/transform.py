"""The two basic row transforms: the identity, and weighting within strata.

A transform holds the transformed residuals of one fit, and applies the matching change
to each candidate. The F-test and the permutation test then work on the two results.
"""

import numpy as np

from .._candidates.coded import (
    Batch,
    Vectors,
    less,
    row_squares,
    stacked,
)
from .._models.base import NullFit
from .._models.design import Design
from .._models.linalg import SPANNED, eigh, orthonormal, quadratic_forms
from .._models.nuisance import Nuisance
from .._utils.typing import Array


class RowTransform:
    """The identity, for rows that are independent and about equally variable.

    Attributes
    ----------
    name : str
        What follows "F-test" where the source of a p-value is shown to the user.
    residuals : ndarray of shape (n_outputs, n_rows)
        The transformed residuals, which are orthonormal.
    strata : ndarray of int of shape (n_rows,)
        The stratum of each transformed row.
    dofs : ndarray of shape (n_strata,)
        The residual degrees of freedom of each stratum.
    dof : float
        Their sum over the strata whose residuals vary.
    sd : ndarray of shape (n_rows,), or 1
        The standard deviations by which the residuals were divided.
    nuisance : Nuisance
        What the transform takes out beside the design.
    is_identity : bool
        Whether the transform does no more than project out the design.
    is_unweighted : bool
        Whether ``sd`` is 1 in all rows.
    only_rescales : bool
        Whether it combines no rows, and removes no factors.
    """

    name = ""
    sd: Array | float = 1.0
    nuisance = Nuisance()
    is_identity = True
    is_unweighted = True
    only_rescales = True

    def __init__(self, design: Design, residuals: Array) -> None:
        self.design = design
        self.freq_weights = design.freq_weights
        self.residuals = residuals
        self.strata = np.zeros(len(self.freq_weights), dtype=np.intp)
        self.dofs = np.array([design.dof])
        self.dof = design.dof

    def apply(self, columns: Array) -> Array:
        """Transform standardised columns (width, n_rows), and project out the design.

        The results have norms of at most 1. The norm is close to 0 for a column that
        lies in the span of the design.
        """
        return self.design.residualise(columns) * self.design.n**-0.5

    def complement(self, columns: Array) -> Array:
        """An orthonormal basis, of shape (rank, n_rows), of what `apply` returns."""
        return self.design.complement(columns)

    def in_new_order(self, rows: Array) -> Array:
        """A mask of shape (..., n_rows), moved to where `apply` puts those rows."""
        return rows

    def rotated(self, noise: Array) -> Array:
        """White noise (width, n_rows), turned into the coordinates of `apply`."""
        return noise

    def precision(self, vectors: Array) -> Array:
        """Vectors (width, n_rows) times the inverse of their working covariance.

        They are on the scale ``x * sd``, and their rows keep their order.
        """
        return vectors

    def crossing(self, factors: tuple[Array, ...]) -> tuple[Array, ...]:
        """Those of some factors whose levels cut across the rows that are combined."""
        return ()

    def effective_dof(self, new: Array) -> float:
        """The degrees of freedom of the F-test of ``new``, a result of `complement`."""
        return self.dof

    def as_weights(self) -> tuple[Array, Array, Array] | None:
        """The transform as weights of the rows, or None if it cannot be written so.

        The results are the weights w, an orthonormal basis of the weighted design, and
        the vectors whose products with an untransformed column are its scores. With
        them, all of X can be screened without being copied.
        """
        return None

    def traces(self, candidates: Batch) -> tuple[Array, Array]:
        """Pillai's trace with the residuals, and the rank, of transformed candidates.

        ``candidates`` has the shape (n_candidates, width, n_rows), and is not yet
        transformed. Both results have the shape (n_candidates,).
        """
        return quadratic_forms(*self.moments(candidates, self.residuals), SPANNED)

    def moments(self, candidates: Batch, vectors: Array) -> tuple[Array, Array]:
        """The Gram matrices of transformed candidates, and their inner products.

        ``candidates`` is as in `traces`, and ``vectors`` are transformed already. The
        shapes are (n_candidates, width, width) and (n_candidates, width, n_vectors).
        """
        if isinstance(candidates, list):
            new = self.apply(*candidates)
            inner = self.design.inner
            return inner(new, new)[None], inner(new, vectors)[None]
        count, width, n = candidates.shape
        new = self.apply(candidates.reshape(-1, n)).reshape(count, width, -1)
        weighted = self.design.weighted(new)
        cross = weighted.reshape(count * width, -1) @ vectors.T
        return weighted @ new.swapaxes(1, 2), cross.reshape(count, width, -1)


class Weighting(RowTransform):
    """The transform for residuals of unequal variance.

    The residuals r and a candidate's column x become, up to their norms,

        ``residualise(mix(r / sd)) / scale``  and  ``residualise(mix(x * sd)) * scale``.

    Dividing one and multiplying the other leaves their inner product, the score, as it
    is. `mix` is the identity unless a subclass overrides it, `residualise` projects out
    the design, and ``scale`` gives all strata the same residual variance.

    This is the one place that takes out the fit's `Nuisance`. Its factors and drifts
    are removed from x first, and its regressors are projected out with the design.

    Parameters
    ----------
    fit : NullFit
    sd : ndarray of shape (n_rows,)
        The standard deviation of each residual, up to a factor.
    strata : ndarray of int of shape (n_rows,)
        The stratum of each row that `mix` returns, numbered from 0.

    Attributes
    ----------
    basis : ndarray of shape (rank, n_rows)
        An orthonormal basis of the transformed design and of the nuisance regressors.
    scale : ndarray of shape (n_rows,)
        The residuals' standard deviation in each row's stratum. It is 0 for a stratum
        that has no degree of freedom or no variance.
    """

    sd: Array
    is_identity = False
    # Whether `mix` sets some of the coordinates to zero.
    drops_coordinates = False

    def __init__(self, fit: NullFit, sd: Array, strata: Array) -> None:
        design = fit.design
        nuisance = fit.nuisance
        super().__init__(design, fit.residuals)  # the residuals are replaced below
        self.nuisance = nuisance
        self.sd = sd
        self.is_unweighted = bool((sd == 1).all())
        self.strata = strata
        self.only_rescales &= not nuisance.factors
        self._without_nuisance = nuisance.projection(self.freq_weights * sd**2)
        if not self.name and strata.any():
            self.name = " within strata"
        if self.only_rescales:
            regressors = [design.basis * sd]
        else:
            intercept = np.asarray(design.basis[:1])
            regressors = [self.mix(intercept * sd), self._weighted(design.basis[1:])]
        regressors += [self.mix(regressor[None]) for regressor in nuisance.regressors]
        self.basis = _orthonormal(stacked(regressors), design)
        # Each stratum loses the degrees of freedom that the design takes from it.
        self.dofs = self._stratum_totals(1 - row_squares(self.basis))
        for factor in nuisance.factors:
            self.dofs -= self._dofs_lost_to(factor)
        drifts = nuisance.drifts
        if drifts is not None:
            # A drift costs ``1 - kept`` degrees of freedom. The rows share that cost in
            # proportion to the drift's squares.
            squares = self.mix(drifts.basis * sd) ** 2
            costs = (1 - drifts.kept) / (squares @ self.freq_weights + 1e-300)
            self.dofs -= self._stratum_totals(costs @ squares)
        residuals = orthonormal(self.mix(fit.residuals / sd), self.freq_weights, 0.0)
        residuals = orthonormal(self.residualise(residuals), self.freq_weights, 1e-20)
        sums_of_squares = self._stratum_totals((residuals**2).sum(axis=0))
        variances = sums_of_squares / np.maximum(self.dofs, 1)
        varying = (self.dofs >= 1) & (variances > 1e-12 * variances.max())
        self.scale = np.sqrt(variances * varying)[strata]
        scaled = residuals / np.where(self.scale > 0, self.scale, np.inf)
        self.residuals = orthonormal(scaled, self.freq_weights, 0.0)
        self.dof = float(self.dofs @ varying)

    def mix(self, vectors: Array) -> Array:
        """The linear map that makes the weighted residuals uncorrelated.

        The same map is applied to the residuals, the design and the candidates. It
        must keep the shape (width, n_rows), also where the width is 0.
        """
        return vectors

    def residualise(self, vectors: Array) -> Array:
        """The residuals of transformed vectors (width, n_rows) on ``basis``."""
        return less(vectors, self.design.inner(vectors, self.basis), self.basis)

    def apply(self, columns: Vectors) -> Vectors:
        mixed = self._weighted(columns)
        # The nuisance or `mix` may leave only rounding errors of a column. Its norm is
        # then taken before those steps, so that the division does not magnify them.
        may_vanish = self.nuisance.factors or self.drops_coordinates
        whole = self._times_sd(columns) if may_vanish else mixed
        norms = np.sqrt(self.design.squares(whole))[:, None] * self.scale.max()
        mixed = self.residualise(mixed)
        mixed *= self.scale
        mixed *= 1 / np.where(norms > 0, norms, np.inf)
        return mixed

    def complement(self, columns: Array) -> Array:
        return orthonormal(self.apply(columns), self.freq_weights, SPANNED)

    def effective_dof(self, new: Array) -> float:
        """Satterthwaite's degrees of freedom [1]_ for the variance of the score.

        ``df = 1 / sum(w_h**2 / df_h)``, where ``w_h`` is the fraction of the column's
        sum of squares that lies in stratum h, and ``df_h`` is that stratum's residual
        degrees of freedom. A column that lies mostly in a small stratum thus gets few.
        ``new`` is orthonormal, of shape (width, n_rows). Several columns get ``dof``.

        References
        ----------
        .. [1] Satterthwaite, F. E. (1946). An approximate distribution of estimates of
           variance components. Biometrics Bulletin 2, 110-114.
        """
        if len(new) > 1:
            return self.dof
        fractions = self._stratum_totals(new[0] ** 2)
        inverse_dof = fractions**2 @ (1 / np.maximum(self.dofs, 1))
        return float(np.clip(1 / inverse_dof, 1, self.dof))

    def as_weights(self) -> tuple[Array, Array, Array] | None:
        if not self.only_rescales:
            return None
        design = orthonormal(self.basis * self.scale, self.freq_weights, 0.0)
        scores = self.sd * self.residualise(self.residuals * self.scale)
        return self.sd * self.scale, design, scores

    def _weighted(self, columns: Array) -> Array:
        """``mix(x * sd)``, for columns x from which the nuisance is first removed."""
        if not self.only_rescales:
            columns = np.asarray(columns)
        return self.mix(self._times_sd(self._without_nuisance(columns)))

    def _times_sd(self, columns: Vectors) -> Vectors:
        return columns if self.is_unweighted else columns * self.sd

    def _dofs_lost_to(self, levels: Array) -> Array:
        """The degrees of freedom that each stratum loses to the effects of a factor.

        The leverage of a row is its fraction of its level's weight, less its fraction
        of all the weight, which the intercept has taken already.
        """
        weights = self.sd**2
        totals = np.bincount(levels, self.freq_weights * weights) + 1e-300
        return self._stratum_totals(weights / totals[levels] - weights / totals.sum())

    def _stratum_totals(self, values: Array) -> Array:
        return np.bincount(self.strata, values * self.freq_weights)


def weighted(fit: NullFit, sd: Array) -> Weighting:
    """The transform for residuals with these standard deviations, in one stratum."""
    return Weighting(fit, sd, np.zeros(len(sd), dtype=np.intp))


def unweighted(fit: NullFit, residuals: Array) -> RowTransform:
    """The transform that takes the rows to be independent and equally variable.

    It is the identity, unless the fit has a nuisance to take out. ``residuals`` are
    those of the fit, orthonormal and orthogonal to its design.
    """
    if fit.nuisance.factors:
        return weighted(fit, np.ones(len(fit.design.freq_weights)))
    return RowTransform(fit.design, residuals)


def _orthonormal(basis: Vectors, design: Design) -> Vectors:
    """An orthonormal basis of vectors (width, n_rows) whose norms are very unequal."""
    gram = design.inner(basis, basis)
    lengths = np.sqrt(gram.diagonal())
    units = 1 / np.where(lengths > 1e-9 * lengths[0], lengths, np.inf)
    eigenvalues, eigenvectors = eigh(gram * np.outer(units, units))
    kept = eigenvalues > 1e-10
    return (eigenvectors[:, kept].T / np.sqrt(eigenvalues[kept, None]) * units) @ basis
