"""Informative missingness: how to detect it, and the curve that corrects for it.

A candidate is tested on its complete cases. Missingness is *informative* if y decides
which rows those are. The mean of y in them is then no longer linear in the design, but
a curve in the fitted values. Any column that is a curve in the design would be selected
for it.
"""

import math
from itertools import compress

import numpy as np

from .._candidates.coded import Batch, products, stacked
from .._models.base import NullFit, NullModel
from .._models.linalg import SPANNED, orthonormal, standardised
from .._models.spline_basis import curves
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .gaussian import log_chi2_tail, log_f_tail

# Below this log p-value the rows get a curve. A higher threshold guards more data sets,
# and costs degrees of freedom in those that did not need it.
POSSIBLY_INFORMATIVE = math.log(0.1)
# Below this one the F-test on all rows is not trusted to bound the p-value. A higher
# threshold rules out fewer effects by mistake, and more candidates need a refit.
_CLEARLY_INFORMATIVE = math.log(1e-3)
# If a smaller fraction of the rows is missing, the F-test on all rows is always
# trusted. A larger fraction spares more refits, and rules out more effects by mistake.
FEW_MISSING = 0.01
# So many outputs get a curve of their own. More would guard a column that many outputs
# affect separately, and each curve costs degrees of freedom.
_MAX_CURVES = 3
# A curve has three knots, and as many more as the cube root of the rows, up to this
# number. More would follow a sharper bend, and each costs a degree of freedom.
_MAX_INNER_KNOTS = 16


class MissingnessTest:
    """Tests whether masks of rows go with any output of a fitted null model.

    For each output, a mask is regressed on a spline in the fitted values, and on one in
    the residuals. Leaving out a tail of y shows in the linear terms. Leaving out a
    middle range, or both tails, shows in the bends.

    The residuals of an output that is fitted exactly are rounding errors, and are left
    out. ``vectors``, of shape (n_vectors, n_rows), holds what a mask is multiplied by.
    """

    def __init__(self, model: NullModel, fit: NullFit, transform: RowTransform) -> None:
        self._sd = transform.sd
        self._is_weighted_only = transform.only_rescales
        self._design = fit.design.basis
        inexact = fit.residuals**2 @ fit.design.freq_weights > model.floor
        self._residuals = fit.residuals[inexact]
        self._weights = fit.design.freq_weights
        self._dispersed = fit.dispersed
        self._fitted = model.location(fit)
        bases = [self._spline(fitted, 4) for fitted in self._fitted]
        bases += [self._spline(residuals, 3) for residuals in self._residuals]
        mean = np.full(len(self._weights), 1 / fit.design.n)
        self.vectors = np.vstack([mean, *bases])
        # For each vector of a spline, which test it belongs to.
        sizes = [len(basis) for basis in bases]
        self._members = np.eye(len(bases)).repeat(sizes, axis=0)

    def _spline(self, values: Array, n_knots: int) -> Array:
        """An orthonormal basis of a spline in a vector, outside the intercept."""
        terms = curves(_clipped(values[None], self._weights)[0], n_knots)
        floor = SPANNED * self._weights.sum()
        return orthonormal(standardised(terms, self._weights), self._weights, floor)

    def log_pvalues(self, masks: Array) -> Array:
        """The chi-square tests of masks (..., n_rows), with shape (n_tests, ...).

        Those of the fitted values come first. Each p-value is multiplied by the number
        of tests.
        """
        return self._log_pvalues((masks * self._weights) @ self.vectors.T)

    def _log_pvalues(self, sums: Array) -> Array:
        """`log_pvalues`, from the masks' products (..., n_vectors) with ``vectors``."""
        fractions = sums[..., :1]
        variances = fractions * (1 - fractions) + 1e-12
        statistics = sums[..., 1:] ** 2 @ self._members / variances
        logs = log_chi2_tail(statistics, self._members.sum(axis=0))
        return np.moveaxis(logs, -1, 0) + math.log(logs.shape[-1])

    def clear_evidence(self, sums: Array) -> Array:
        """`_log_pvalues`, with 0 wherever a test shows nothing clear."""
        logs = self._log_pvalues(sums)
        is_clear = (logs < _CLEARLY_INFORMATIVE) & (sums[..., 0] >= FEW_MISSING)
        return np.where(is_clear, logs, 0.0)

    def screen(self, candidates: Batch, missing: Array) -> Array:
        """Two log p-values for each candidate, of shape (n_candidates, 2).

        The first replaces the F-test on all rows, if it is lower. The second is that of
        the test of the mask against the residuals, or 0 if that shows nothing clear.

        Where missingness is clearly informative, the model of all rows fits the
        complete cases badly, and a test on all rows can miss a plain effect. Such a
        candidate gets the F-test of its own rows. If the rows are whitened or in risk
        sets, that test is no guide either, and the result is minus infinity. Any other
        candidate gets 0, which replaces nothing.

        Parameters
        ----------
        candidates : ndarray of shape (n_candidates, width, n_rows)
        missing : ndarray of bool of shape (n_candidates, width or 1, n_rows)
        """
        sums = (missing * self._weights) @ self.vectors.T
        tests = self.clear_evidence(sums).min(axis=2)
        clear = tests.any(axis=0)
        logs = np.where(clear, -np.inf, 0.0)
        if self._is_weighted_only and clear.any() and len(self._residuals):
            observed = ~missing[clear].all(axis=1)
            logs[clear] = self._log_f_tests([*compress(candidates, clear)], observed)
        against_residuals = tests[len(self._fitted) :].min(axis=0, initial=0.0)
        return np.c_[logs, against_residuals]

    def _log_f_tests(self, candidates: Batch, observed: Array) -> Array:
        """Pillai's test of each candidate against the residuals, on its own rows.

        With G the Gram matrix of the residuals r and the candidate x outside the
        design, Pillai's trace is ``trace(inv(G_xx) G_xr inv(G_rr) G_rx)``.
        ``observed`` is a mask of shape (n_candidates, n_rows).
        """
        shared = stacked([self._design * self._sd, self._residuals / self._sd])
        n_basis = len(self._design)
        outputs = len(self._residuals)
        squares = products(shared, shared, self._weights).diagonal()
        shared *= (squares[:, None] + 1e-300) ** -0.5
        weights = observed * self._weights
        # Each Gram matrix is of the design, then the residuals, then the candidate.
        size = len(shared) + len(candidates[0])
        grams = np.empty((len(candidates), size, size))
        for index, columns in enumerate(candidates):
            vectors = stacked([shared, columns * self._sd])
            grams[index] = products(vectors, vectors, weights[index])
        # This leaves the products of what lies outside the design, on those rows.
        with_design = grams[:, :, :n_basis]
        of_design = grams[:, :n_basis, :n_basis]
        grams -= with_design @ _inverse(of_design) @ grams[:, :n_basis]
        r = slice(n_basis, n_basis + outputs)
        x = slice(n_basis + outputs, None)
        explained = grams[:, x, r] @ _inverse(grams[:, r, r]) @ grams[:, r, x]
        traces = np.einsum("ijk,ikj->i", _inverse(grams[:, x, x]), explained)
        ranks = np.linalg.matrix_rank(grams[:, x, x], hermitian=True).clip(1)
        dof = np.maximum(weights.sum(axis=1) - n_basis, ranks + outputs)
        return log_f_tail(traces.clip(0), ranks, outputs, dof)

    def curve(self, rows: Array, log_pvalues: Array) -> Array:
        """The terms of a curve in the fitted values, on the rows of a mask.

        They are for the outputs that have the smallest of the mask's ``log_pvalues``.
        Several numeric outputs may decide together, as by their sum, so one mixture
        of them gets a curve too.
        """
        order = np.argsort(log_pvalues[: len(self._fitted)], kind="stable")
        fitted = self._fitted[order[:_MAX_CURVES]]
        weights = self._weights[rows]
        if self._dispersed and len(fitted) > 1:
            fitted = np.vstack([fitted, self._mixture(rows)])
        z = _clipped(fitted[:, rows], weights)
        # Gaps that go by class only shift the log odds, so classes share their knots.
        sharing = 1 if self._dispersed else len(z)
        count = int(np.clip(weights.sum() ** (1 / 3) / sharing, 1, _MAX_INNER_KNOTS))
        return np.concatenate(curves(z, count + 3))

    def _mixture(self, rows: Array) -> Array:
        """The mixture of fitted values whose mean and variance the mask changes most.

        This is the first direction of sliced average variance estimation [1]_, with
        the mask as the one slice. The result has the shape (0 or 1, n_rows).

        References
        ----------
        .. [1] Cook, R. D. and Weisberg, S. (1991). Sliced inverse regression for
           dimension reduction: comment. Journal of the American Statistical
           Association 86, 328-332.
        """
        fractions = self._weights / self._weights.sum()
        z = orthonormal(standardised(self._fitted, fractions), fractions, SPANNED)
        inside = fractions * rows / (fractions @ rows)
        means = z @ inside
        change = np.eye(len(z)) - (z * inside @ z.T - np.outer(means, means))
        directions = np.linalg.eigh(change @ change + np.outer(means, means))[1]
        return directions.T[-1:] @ z


def _inverse(grams: Array) -> Array:
    return np.linalg.pinv(grams, SPANNED, hermitian=True)


def _clipped(vectors: Array, freq_weights: Array) -> Array:
    return standardised(vectors, freq_weights).clip(-3, 3)
