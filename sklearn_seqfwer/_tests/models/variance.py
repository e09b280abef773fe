"""Residuals whose variance changes from row to row."""

import math
from collections.abc import Iterator

import numpy as np

from ..._tails.permutation import log_permutation_pvalue
from ..._typing import Array
from .design import Design, standardised, whiten
from .newton import minimise

# How many standard errors a trend in the size of residuals needs to be modelled.
_CLEAR = 1.8
_MAX_TRENDS = 12
# A variance this close to the plain permutation's is not worth a second tail.
_SAME_VARIANCE = 1.05


class Variance:
    """A log-linear variance, and the permutation of residuals scaled by it.

    It may follow the fitted values, the selected features and the sampling weights.
    It may not follow the candidate: a real effect on a skewed outcome changes the
    variance too, and would be explained away.
    """

    def __init__(self, counts: Array, sampling: Array | None) -> None:
        self._counts, self._sampling = counts, sampling
        self._trends = np.empty((0, len(counts)))
        self._n_features = 0
        if sampling is not None:
            self._trends = standardised(np.log(sampling)[None], counts)

    def fit(self, design: Design, residuals: Array, fitted: Array, base: Array) -> None:
        """Model ``residuals``, whose spread is ``base`` unless the data object."""
        counts = self._counts
        self._design, self._residuals = design, residuals
        new = design.features[self._n_features :]
        self._n_features = len(design.features)
        trends = _trends(
            np.concatenate([standardised(fitted[None], counts), *new]), counts
        )
        self._trends = np.concatenate([self._trends, trends[2:]])
        spread = _floored(base, counts)
        if len(design.basis) > 2:  # with one feature, the fitted values repeat it
            trends = np.concatenate([self._trends, trends[:2]])
        else:
            trends = self._trends
        factor = _fit_spread(residuals / spread, trends, counts)
        self._spread = spread if factor is None else _floored(spread * factor, counts)

    def log_pvalues(self, new: Array) -> Iterator[float]:
        counts, residuals, design = self._counts, self._residuals, self._design
        spread = self._spread
        if spread.min() == spread.max():
            return
        # Of two ways to match the level of the residuals, take the safer.
        scaled, total = residuals / spread, counts @ residuals**2
        level = max(total / (counts @ spread**2), counts @ scaled**2 / design.n)
        if self._sampling is not None:
            new = weighted_residuals(new, design, self._sampling)
        else:
            effect = (new @ (counts * residuals)) @ new
            variance = level * design.n * (counts @ (effect * spread) ** 2)
            if variance <= _SAME_VARIANCE * total * (counts @ effect**2):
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
    trends = np.arcsinh(columns / 2).repeat(2, axis=0)
    np.abs(trends[1::2], out=trends[1::2])
    return standardised(trends, counts)


def _floored(spread: Array, counts: Array) -> Array:
    """Dividing by a tiny spread would make outliers of ordinary residuals."""
    return np.maximum(spread, 0.1 * math.sqrt(counts @ spread**2 / counts.sum()))


def _fit_spread(residuals: Array, trends: Array, counts: Array) -> Array | None:
    """A gamma regression of squared residuals on the clear trends, if there are any."""
    n = counts.sum()
    sizes = standardised(np.abs(residuals), counts)
    # Rounding makes the choice among equal trends the same in any order of rows.
    scores = np.abs(trends @ (counts * sizes) / math.sqrt(n)).round(6)
    if not scores.max(initial=0.0) > _CLEAR:
        return None
    clear = np.argsort(-scores, kind="stable")[:_MAX_TRENDS]
    basis = np.vstack([np.ones(len(counts)), trends[clear[scores[clear] > _CLEAR]]])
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

    slopes, _ = minimise(evaluate, derivatives, np.zeros(len(basis)), 0.5)
    return np.exp(np.minimum(slopes @ basis / 2, 50.0))
