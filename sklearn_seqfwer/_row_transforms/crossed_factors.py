"""Absorbed factors whose levels cut across the dependence between rows.

An example is a fixed physician, where the groups are patients who see several. The null
model estimates the factor's effects by least squares, as if the rows were independent.
The error of each effect is then added to all rows of its level, in y and in every
candidate alike. Whitening magnifies that shared error, and noise would be selected.

So the effects are corrected to those of generalised least squares. The working
covariance is estimated anew from the corrected residuals, and the two steps alternate.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._models.base import NullFit
from .._models.fixed_effects import indicators
from .._models.linalg import orthonormal
from .._utils.typing import Array
from .transform import RowTransform

# The correction is made unless it gains less than this many residual variances for each
# level. That is also the most by which the variance of a score can then be understated.
_NEGLIGIBLE_GAIN = 0.1
# Two or three rounds are usual, since each takes out most of the error that is left.
_MAX_CORRECTIONS = 8
# Conjugate gradients stop once the squared gradient has fallen by this factor. Levels
# that are spread at random need about 10 steps, and nearly nested ones up to 100.
_SOLVED = 1e-14
_MAX_GRADIENT_STEPS = 1000


def with_corrected_effects(
    transform_of: Callable[[NullFit], RowTransform], fit: NullFit
) -> RowTransform:
    """The transform of a fit, after any correction to the effects of its factors."""
    transform = transform_of(fit)
    factors = transform.crossing(fit.nuisance.factors)
    if not factors or not len(transform.residuals):
        return transform
    sd = np.asarray(transform.sd)
    working_residuals = fit.residuals / sd**2
    uncorrected = _errors(transform, working_residuals)
    errors = uncorrected
    n_levels = sum(codes.max() + 1 for codes in factors)
    for _ in range(_MAX_CORRECTIONS):
        precision = transform.precision
        squares = float(np.vdot(errors, precision(errors)))
        # The error of an effect is taken to vary no more than that of a single row.
        ridge = squares / np.vdot(uncorrected, uncorrected)
        effects = GeneralisedEffects(factors, sd, precision, ridge)
        errors = uncorrected - effects.fitted(uncorrected)
        gain = squares - np.vdot(errors, precision(errors))
        variance = squares / max(len(sd) - n_levels, 1)
        if gain <= _NEGLIGIBLE_GAIN * variance * n_levels:
            break
        nuisance = fit.nuisance._replace(correction=effects.removed)
        residuals = sd**2 * effects.removed(working_residuals)
        transform = transform_of(replace(fit, residuals=residuals, nuisance=nuisance))
    return transform


def _errors(transform: RowTransform, working_residuals: Array) -> Array:
    """The residuals over their standard deviations, less the transform's nuisance."""
    nuisance = transform.nuisance.without_drifts()
    ones = transform.freq_weights  # dependent rows never repeat
    sd = np.asarray(transform.sd)
    errors = nuisance.projection(sd**2)(working_residuals) * sd
    if nuisance.regressors:
        trend = orthonormal(np.array(nuisance.regressors), ones, 0.0)
        errors = errors - errors @ trend.T @ trend
    return orthonormal(errors, ones, 0.0)


class GeneralisedEffects:
    """The regression of any vectors on some factors, by generalised least squares.

    ``precision`` multiplies vectors on the scale ``x * sd``, of shape (width, n_rows),
    by the inverse Q of their working covariance. With U the indicators times ``sd``,
    the normal equations are ``(U'QU + ridge * I) b = U'Q (x * sd)``. They are solved by
    conjugate gradients, so the cost does not grow with the square of the levels.

    The ridge matters where the levels follow each other in a fixed order, as the days
    of a year do. Only the steps between neighbouring levels are then well known, and
    the ridge keeps their errors from adding up.
    """

    def __init__(
        self,
        factors: tuple[Array, ...],
        sd: Array,
        precision: Callable[[Array], Array],
        ridge: float,
    ) -> None:
        self._sd = sd
        self._precision = precision
        self._indicators = sparse.hstack([indicators(f, sd) for f in factors], "csr")
        self._ridge = ridge
        self._totals = sd @ self._indicators + ridge

    def removed(self, vectors: Array) -> Array:
        """Vectors of shape (width, n_rows), less the effects of the factors."""
        return vectors - self.fitted(vectors * self._sd) / self._sd

    def fitted(self, vectors: Array) -> Array:
        """``U b`` for each vector. SciPy's solver would take them one at a time."""
        fitted = np.zeros(vectors.shape)
        weighted = self._precision(vectors)
        gradient = weighted @ self._indicators
        direction = gradient / self._totals
        sizes = _row_products(gradient, direction)
        limits = _SOLVED * _row_products(vectors, weighted)
        for _ in range(_MAX_GRADIENT_STEPS):
            is_active = sizes > limits
            if not is_active.any():
                break
            change = np.ascontiguousarray(direction @ self._indicators.T)
            response = self._precision(change) @ self._indicators
            response += self._ridge * direction
            curvatures = _row_products(direction, response)
            lengths = sizes / np.where(is_active, curvatures, np.inf)
            fitted += lengths[:, None] * change
            gradient = gradient - lengths[:, None] * response
            previous_sizes = np.where(is_active, sizes, np.inf)
            scaled = gradient / self._totals
            sizes = _row_products(gradient, scaled)
            direction = scaled + (sizes / previous_sizes)[:, None] * direction
        return fitted


def _row_products(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)
