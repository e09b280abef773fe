"""Solving the estimating equations of a model, with or without a working covariance."""

from typing import NamedTuple

import numpy as np

from .._models.base import NullFit, NullModel
from .._models.linalg import solve
from .._row_transforms.crossed_factors import GeneralisedEffects
from .._row_transforms.working_covariance import Whiten, WorkingCovariance
from .._utils.typing import Array

# `weighted` stops once a step moves the coefficients by less than the root of this many
# standard errors, and gives up after so many steps.
_CONVERGED = 1e-12
_MAX_STEPS = 200
# It also gives up if the Pearson statistic grows by this factor.
_DIVERGED = 100
# After so many steps the covariance stays as it is. One that is chosen from a grid
# could otherwise alternate for ever.
_REFITS = 30


class Solution(NamedTuple):
    """The coefficients of some columns, and all that their covariance depends on.

    Below, the *regressors* are the columns and then any intercept. With several
    outputs, those of the first output come first.

    Attributes
    ----------
    coefficients : ndarray of shape (n_outputs * n_columns,)
    inverse : ndarray of shape (n_outputs * n_columns, n_outputs * n_regressors)
        The rows of the inverse information that belong to the coefficients.
    variances : ndarray of shape (n_outputs * n_columns, n_outputs * n_columns)
        Its block for the coefficients alone, which is their covariance under the model.
    scores : ndarray of shape (n_outputs * n_regressors, n_rows)
        Each row's term in the equations.
    regressors : ndarray of shape (n_regressors, n_rows)
        The regressors as the equations weight them.
    root_weights : ndarray of shape (n_rows,)
        The roots of the working weights.
    whiten : callable
        The map of the working covariance, which the equations apply after the weights.
    """

    coefficients: Array
    inverse: Array
    variances: Array
    scores: Array
    regressors: Array
    root_weights: Array
    whiten: Whiten = np.asarray


def pooled(
    model: NullModel, fit: NullFit, columns: Array, has_intercept: bool
) -> Solution:
    """The solution that takes the rows to be independent: maximum likelihood.

    ``columns`` (n_columns, n_rows) are centred, and span the design of ``fit``.
    Absorbed effects are removed from them by weighted least squares. The intercept is a
    further regressor, since several classes weight it differently.
    """
    freq_weights = fit.design.freq_weights
    working_weights = np.ones(len(freq_weights)) if fit.weights is None else fit.weights
    weights = freq_weights * working_weights + 1e-30
    regressors = fit.nuisance.without_drifts().projection(weights)(columns)
    if has_intercept:
        regressors = np.vstack([regressors, np.ones(len(weights))])
    else:
        regressors = regressors - (regressors @ weights / weights.sum())[:, None]
    is_column = np.tile(np.arange(len(regressors)) < len(columns), len(model.observed))
    information = model.information(fit, regressors)
    inverse = solve(information, np.eye(len(information)))[is_column]
    root_weights = np.sqrt(working_weights)
    return Solution(
        fit.coefficients(columns).ravel(),
        inverse,
        inverse[:, is_column],
        model.scores(fit, regressors),
        regressors * root_weights,
        root_weights,
    )


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def weighted(
    model: NullModel, fit: NullFit, columns: Array, covariance: WorkingCovariance
) -> Solution | None:
    """The solution of generalised estimating equations, or None if they diverge.

    With X the regressors times the roots of the working weights, e the Pearson
    residuals and R the working covariance, the equations are ``X' inv(R) e = 0``.
    Fisher scoring solves them, starting from the pooled ``fit``, and R is estimated
    anew at each step. The model has one output. The effects of any absorbed factors
    take the place of the intercept, and are projected out of X.
    """
    factors = fit.nuisance.factors
    predictor = fit.linear_predictor[0]
    coefficients = fit.coefficients(columns).ravel()
    if factors:
        unweighted = columns
        absorbed = predictor - coefficients @ columns
    else:
        unweighted = np.vstack([columns, np.ones(columns.shape[1])])
        coefficients = np.append(coefficients, predictor.mean())
        absorbed = np.zeros(len(predictor))
    dispersion = np.mean(model.pearson_residuals(predictor)[0] ** 2)
    for count in range(_MAX_STEPS):
        predictor = coefficients @ unweighted + absorbed
        errors, root_weights = model.pearson_residuals(predictor)
        if not np.mean(errors**2) < _DIVERGED * dispersion:
            break
        regressors = unweighted * root_weights
        if count < _REFITS:
            whiten = covariance.fitted(
                errors, regressors, root_weights, model.is_linear
            )
        vectors = np.vstack([regressors, errors])
        by_factors = _fitted_by(factors, vectors, root_weights, whiten)
        whitened = whiten(vectors - by_factors)
        regressors = whitened[:-1]
        scores = regressors * whitened[-1]
        inverse = solve(regressors @ regressors.T, np.eye(len(regressors)))
        step = inverse @ scores.sum(axis=1)
        coefficients = coefficients + step
        if factors:
            absorbed += (by_factors[-1] - step @ by_factors[:-1]) / root_weights
        if step @ scores.sum(axis=1) <= _CONVERGED * dispersion:
            own = slice(len(columns))
            return Solution(
                coefficients[own],
                inverse[own],
                inverse[own, own],
                scores,
                regressors,
                root_weights,
                whiten,
            )
    return None


def _fitted_by(
    factors: tuple[Array, ...], vectors: Array, root_weights: Array, whiten: Whiten
) -> Array:
    """The part of some weighted vectors that the factors fit, after whitening."""
    if not factors:
        return np.zeros(vectors.shape)

    def precision(vectors: Array) -> Array:
        return whiten(whiten(vectors))  # the map is symmetric

    effects = GeneralisedEffects(factors, root_weights, precision, ridge=0.0)
    return effects.fitted(vectors)
