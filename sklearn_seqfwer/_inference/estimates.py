"""The coefficients of a null model on given columns, and their robust covariance."""

from typing import NamedTuple

import numpy as np

from .._inputs.samples import renumbered
from .._models.base import NullFit, NullModel
from .._models.fixed_effects import indicators
from .._models.linalg import SPANNED, eigh, solve, standardised
from .._utils.typing import Array


class Estimates(NamedTuple):
    """Coefficients in the user's units: those of the first output, then the second.

    A coefficient is NaN if its column is spanned by earlier ones, or if it is infinite,
    which ``is_separated`` marks. ``dof`` are the degrees of freedom of Student's t.
    """

    values: Array
    covariance: Array
    is_separated: Array
    dof: float


def estimate(
    model: NullModel, columns: Array, clusters: list[Array], has_intercept: bool
) -> Estimates:
    """Fit a model to ``columns`` (width, n_rows), with the sandwich covariance."""
    design = model.intercept()
    samples = model.y.samples
    start = model.fit(design, None)
    weights = samples.freq_weights
    scaled = standardised(columns, weights)
    scales = np.ptp(scaled, axis=1) / np.maximum(np.ptp(columns, axis=1), 1e-300)
    if model.is_linear:  # it has standardised y
        scales *= np.ptp(model.y.differences()) / np.ptp(model.observed)
    scaled = start.nuisance.without_drifts().projection(weights)(scaled)
    ranks = [len((design := design.extended(own[None])).basis) for own in scaled]
    is_free = np.diff(ranks, prepend=1) > 0
    outputs = len(model.observed)
    scaled = scaled[is_free]
    n_fitted = len(design.basis) + sum(map(np.max, samples.factors))
    if design.n <= n_fitted:
        raise ValueError(
            f"Only {design.n:g} rows have all of the model's features, too few for its "
            f"{len(columns)} columns. Select fewer, for instance with max_features, or "
            "drop or fill in the features with the most missing values."
        )
    fit = model.fit(design, None)
    for _ in range(20 * bool(samples.factors)):  # such a fit stops short of the optimum
        fit = model.fit(design, fit)

    inverse, influences = _influences(model, fit, scaled, has_intercept)
    covariance, count = _sandwich(influences, weights, clusters)
    covariance *= (design.n - 1) / (design.n - n_fitted)
    # On the way to an infinite coefficient, the information about it vanishes.
    at_start = _influences(model, start, scaled, has_intercept)[0].diagonal()
    is_infinite = inverse.diagonal() * SPANNED**0.5 > at_start
    # A Cox model may overflow first, and stop over 0.1 standard errors short.
    is_infinite |= (influences @ weights) ** 2 > inverse.diagonal() / 100

    is_free = np.tile(is_free, outputs)
    scales = np.tile(scales, outputs)
    # The rows of ``spread`` put each coefficient at its place, in the user's units.
    spread = np.diag(scales)[is_free]
    values = fit.coefficients(scaled).ravel() @ spread
    is_separated = is_infinite @ spread > 0
    values[is_separated | ~is_free] = np.nan
    dof = min(count - 1, design.n - n_fitted)
    return Estimates(values, spread.T @ covariance @ spread, is_separated, dof)


def _influences(
    model: NullModel, fit: NullFit, columns: Array, has_intercept: bool
) -> tuple[Array, Array]:
    """The inverse information of some columns, and each row's influence on them.

    Absorbed effects are removed from the columns by weighted least squares. The
    intercept is a further column, since several classes weight it differently.
    """
    weights = fit.design.freq_weights * (1 if fit.weights is None else fit.weights)
    columns = fit.nuisance.without_drifts().projection(weights + 1e-30)(columns)
    width = len(columns)
    outputs = len(model.observed)
    if has_intercept:
        columns = np.vstack([columns, np.ones(len(weights))])
    information = (columns * weights) @ columns.T
    if fit.information is not None:
        information = fit.information.covariance(columns)
    own = np.tile(np.arange(len(columns)) < width, outputs)
    inverse = solve(information, np.eye(len(own)))[own]
    return inverse[:, own], inverse @ model.scores(fit, columns)


def _sandwich(
    influences: Array, freq_weights: Array, clusters: list[Array]
) -> tuple[Array, float]:
    """The covariance of a sum of (width, n_rows) over the rows, and how many clusters.

    With G clusters, it is ``G / (G - 1)`` times the sum of the squares of their totals.
    Clustered in two ways, the rows that share both labels would count twice. So only
    the positive part of what the second way adds to those is added to the first.
    """

    def squares(labels: Array) -> Array:
        totals = influences @ indicators(labels)
        count = labels.max() + 1
        return totals @ totals.T * count / (count - 1)

    if not clusters:
        n = freq_weights.sum()
        return (influences * freq_weights) @ influences.T * n / (n - 1), n
    if (count := min(map(np.max, clusters)) + 1) < 2:
        raise ValueError(
            "The rows that have all of the model's features lie in one group or one "
            "stretch of time. Drop or fill in the features with missing values."
        )
    covariance = squares(first := clusters[0])
    for second in clusters[1:]:
        cells = renumbered(first * len(first) + second)
        variances, axes = eigh(squares(second) - squares(cells))
        covariance += axes * variances.clip(0) @ axes.T
    return covariance, count
