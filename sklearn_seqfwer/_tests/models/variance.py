"""Residuals whose variance changes from row to row."""

import math
from collections.abc import Iterator

import numpy as np

from ..._tails.permutation import log_permutation_pvalue
from ..._typing import Array
from .design import Design, standardised, whiten
from .newton import minimise

# How many standard errors a trend in the size of residuals needs to be modelled.
# The candidate was picked from many, so a trend along it needs more.
_MODEL_TREND, _CANDIDATE_TREND = 2.0, 2.5
_MAX_TRENDS = 12
# A variance this close to the plain permutation's is not worth a second tail.
_SAME_VARIANCE = 1.02


class Variance:
    """A log-linear variance, and the permutation of residuals scaled by it.

    It may follow the fitted values, the selected features, the sampling weights and
    the candidate under test.
    """

    def __init__(self, counts: Array, sampling: Array | None) -> None:
        self._counts, self._sampling = counts, sampling
        self._trends = np.empty((0, len(counts)))
        self._n_features = 0
        if sampling is not None:
            self._trends = standardised(np.log(sampling)[None], counts)

    def reset(
        self, design: Design, residuals: Array, fitted: Array, base: Array
    ) -> None:
        """Take on ``residuals``, whose spread is ``base`` unless the data object."""
        self._design, self._residuals = design, residuals
        self._fitted, self._base = fitted, base
        self._spread: Array | None = None

    def _fit(self) -> Array:
        design, counts, trends = self._design, self._counts, self._trends
        if new := design.features[self._n_features :]:
            trends = np.concatenate([trends, _trends(np.concatenate(new), counts)])
            self._trends, self._n_features = trends, len(design.features)
        spread = _floored(self._base, counts)
        if len(design.basis) > 2:
            own = _trends(standardised(self._fitted[None], counts), counts)
            trends = np.concatenate([trends, own])
        factor = _fit_spread(self._residuals / spread, trends, counts, _MODEL_TREND)
        return spread if factor is None else _floored(spread * factor, counts)

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        counts, residuals, design = self._counts, self._residuals, self._design
        spread = self._spread = self._fit() if self._spread is None else self._spread
        effect = (new @ (counts * residuals)) @ new
        bar = math.sqrt(_CANDIDATE_TREND**2 + 2 * math.log(len(columns)))
        trends = _trends(columns, counts)
        factor = _fit_spread((residuals - effect) / spread, trends, counts, bar)
        if factor is not None:
            spread = _floored(spread * factor, counts)
        elif spread.min() == spread.max():
            return
        # Of two ways to match the level of the residuals, take the safer.
        scaled, total = residuals / spread, counts @ residuals**2
        level = max(total / (counts @ spread**2), counts @ scaled**2 / design.n)
        if self._sampling is not None:
            new = weighted_residuals(new, design, self._sampling)
        variance = level * design.n * (counts @ (effect * spread) ** 2)
        same = variance <= _SAME_VARIANCE * total * (counts @ effect**2)
        if same and self._sampling is None:
            return
        first = whiten(new * spread, counts, 0.0)
        cross = design.inner(first, scaled[None]) / math.sqrt(level * design.n)
        second = standardised(scaled[None], counts) / math.sqrt(design.n)
        yield log_permutation_pvalue(first, second, cross, counts, design.dof)


def weighted_residuals(vectors: Array, design: Design, sampling: Array) -> Array:
    """What weighted least squares on the design leaves of each row."""
    weighted = design.basis * (sampling * design.counts)
    gram, cross = weighted @ design.basis.T, weighted @ vectors.T
    return vectors - np.linalg.lstsq(gram, cross, rcond=None)[0].T @ design.basis


def _trends(columns: Array, counts: Array) -> Array:
    """A slope and a V for each standardised column, with outliers pulled in."""
    slopes = np.arcsinh(columns / 2)
    return standardised(np.concatenate([slopes, np.abs(slopes)]), counts)


def _floored(spread: Array, counts: Array) -> Array:
    """Dividing by a tiny spread would make outliers of ordinary residuals."""
    return np.maximum(spread, 0.1 * math.sqrt(counts @ spread**2 / counts.sum()))


def _fit_spread(
    residuals: Array, trends: Array, counts: Array, bar: float
) -> Array | None:
    """A gamma regression of squared residuals on the clear trends, if there are any."""
    n = counts.sum()
    sizes = standardised(np.abs(residuals), counts)
    # Rounding makes the choice among equal trends the same in any order of rows.
    scores = np.abs(trends @ (counts * sizes) / math.sqrt(n)).round(6)
    if not scores.max(initial=0.0) > bar:
        return None
    clear = np.argsort(-scores, kind="stable")[:_MAX_TRENDS]
    basis = np.vstack([np.ones(len(counts)), trends[clear[scores[clear] > bar]]])
    squares = residuals**2 * (n / (counts @ residuals**2))
    squares += 1e-3  # a row that is fitted exactly says nothing about its variance

    def evaluate(slopes: Array) -> tuple[float, tuple[Array, Array]]:
        log_variance = slopes @ basis
        ratios = squares * np.exp(-log_variance)
        loss = counts @ (ratios + log_variance) + slopes @ slopes / 2
        return loss, (slopes, ratios)

    def derivatives(state: tuple[Array, Array]) -> tuple[Array, Array]:
        slopes, ratios = state
        hessian = (basis * (counts * ratios)) @ basis.T + np.eye(len(basis))
        return basis @ (counts * (1 - ratios)) + slopes, hessian

    slopes, _ = minimise(evaluate, derivatives, np.zeros(len(basis)), 0.05)
    return np.exp(np.minimum(slopes @ basis / 2, 50.0))
