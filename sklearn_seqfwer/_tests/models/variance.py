"""Residuals whose variance changes from row to row."""

import math
from collections.abc import Iterator

import numpy as np

from ..._tails.permutation import log_permutation_pvalue
from ..._typing import Array
from .design import Design, standardised, whiten
from .newton import minimise, solve

# How many standard errors a trend in the size of residuals needs to be modelled.
# Lower bars cost power where the variance is equal. These cost about 2% at 60 rows.
_CLEAR, _CLEAR_IN_CANDIDATE = 1.9, 2.6
_MAX_TRENDS = 12
_MAX_MISFIT = 2.5
# A variance within this many 1 / sqrt(n) of the plain permutation's is just noise.
_MARGIN = 1.2


class Variance:
    """A log-linear variance, and the permutation of residuals scaled by it.

    It may follow the fitted values, the selected features and the sampling weights.
    It may follow the candidate only if the residuals are symmetric: a real effect on
    a skewed outcome changes the variance too, and would be explained away.
    """

    def __init__(self, counts: Array, sampling: Array | None) -> None:
        self._counts = counts
        self._trends = np.empty((0, len(counts)))
        self._n_features = 0
        if sampling is not None:
            self._trends = standardised(np.log(sampling)[None], counts)

    def fit(
        self,
        design: Design,
        residuals: Array,
        fitted: Array,
        spread: Array,
        weights: Array | None,
    ) -> None:
        """Model the residuals of a fit with these working ``weights``.

        ``spread`` is what the model expects of them, and stands unless they object.
        """
        counts = self._counts
        self._design, self._residuals, self._weights = design, residuals, weights
        new = design.features[self._n_features :]
        self._n_features = len(design.features)
        fitted = standardised(fitted[None], counts)
        fresh = _trends(np.concatenate([fitted, *new]), counts)
        trends = self._trends = np.concatenate([self._trends, fresh[2:]])
        if len(design.basis) > 2:  # with one feature, the fitted values repeat it
            trends = np.concatenate([trends, fresh[:2]])
        spread = self._given = _floored(spread, counts)
        factor = _fit_spread(residuals / spread, trends, counts, _CLEAR)
        self._spread = spread if factor is None else _floored(spread * factor, counts)
        self._strong = factor is not None and _is_strong(factor, counts)
        # Skew shows as an excess of one sign: 0.26 for exponential residuals.
        balance = counts @ np.sign(np.rint(1e9 * residuals)) / design.n
        self._symmetric = abs(balance) < 0.08 + 1.4 / math.sqrt(design.n)

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        counts, residuals, design = self._counts, self._residuals, self._design
        scores = new @ (counts * residuals)
        if self._weights is None:
            effect = scores @ new
        else:
            new = weighted_residuals(new, design, self._weights)
            moves = new * self._weights
            effect = solve(design.inner(moves, new), scores) @ moves
        spread = self._along(columns, effect) if self._symmetric else self._spread
        if self._weights is None and spread is self._given:
            return
        # Of two ways to match the level of the residuals, take the safer.
        scaled, total = residuals / spread, counts @ residuals**2
        level = max(total / (counts @ spread**2), counts @ scaled**2 / design.n)
        reach = counts * (scores @ new) ** 2
        variance = level * (reach @ spread**2)
        if self._symmetric and self._strong and variance > 0:
            # A strong trend is seldom exactly log-linear, and the sandwich variance
            # sees the misfit. Uncapped, it would grow with a real effect as well.
            misfit = min(max(reach @ residuals**2 / variance, 1.0), _MAX_MISFIT)
            level, variance = level * misfit, variance * misfit
        margin = 1 + _MARGIN / math.sqrt(design.n)
        if variance > margin * (scores @ scores) * total / design.n:
            first = whiten(new * spread, counts, 0.0)
            cross = design.inner(first, scaled[None]) / math.sqrt(level * design.n)
            second = standardised(scaled[None], counts) / math.sqrt(design.n)
            yield log_permutation_pvalue(first, second, cross, counts, design.dof)

    def _along(self, columns: Array, effect: Array) -> Array:
        """The spread, with any trend along the candidate."""
        counts, left = self._counts, self._residuals - effect
        clear = math.sqrt(_CLEAR_IN_CANDIDATE**2 + 2 * math.log(len(columns)))
        trends = _trends(columns, counts)
        factor = _fit_spread(left / self._spread, trends, counts, clear)
        if factor is None:
            return self._spread
        # The effect is part of the residuals under test, and counts as evenly spread.
        variance, even = (self._spread * factor) ** 2, self._spread**2
        variance *= (counts @ left**2) / (counts @ variance)
        variance += even * ((counts @ effect**2) / (counts @ even))
        return _floored(np.sqrt(variance), counts)


def weighted_residuals(vectors: Array, design: Design, weights: Array) -> Array:
    """What weighted least squares on the design leaves of each row."""
    weighted = design.basis * (weights * design.counts)
    gram, cross = weighted @ design.basis.T, weighted @ vectors.T
    return vectors - solve(gram, cross).T @ design.basis


def _trends(columns: Array, counts: Array) -> Array:
    """A slope and a V for each standardised column, with outliers pulled in."""
    trends = np.arcsinh(columns / 2).repeat(2, axis=0)
    np.abs(trends[1::2], out=trends[1::2])
    return standardised(trends, counts)


def _floored(spread: Array, counts: Array) -> Array:
    """Dividing by a tiny spread would make outliers of ordinary residuals."""
    return np.maximum(spread, 0.1 * math.sqrt(counts @ spread**2 / counts.sum()))


def _is_strong(factor: Array, counts: Array) -> bool:
    """Whether a fitted spread varies by a fifth, and by four standard errors."""
    n = counts.sum()
    variation = n * (counts @ factor**2) / (counts @ factor) ** 2 - 1
    return variation > max(0.2**2, 4**2 / (2 * n))


def _fit_spread(
    residuals: Array, trends: Array, counts: Array, bar: float
) -> Array | None:
    """A gamma regression of squared residuals on the clear trends, if there are any."""
    n, sizes = counts.sum(), np.abs(residuals)
    weighted = counts * sizes
    total = weighted @ sizes
    spread = math.sqrt(
        max(total / n - (weighted.sum() / n) ** 2, 0.0) + 1e-9 * total / n
    )
    scores = np.abs(trends @ weighted)
    if not np.count_nonzero(scores > bar * spread * math.sqrt(n)):
        return None
    # Rounding makes the choice among equal trends the same in any order of rows.
    scores = (scores / (spread * math.sqrt(n))).round(6)
    clear = np.argsort(-scores, kind="stable")[:_MAX_TRENDS]
    basis = np.vstack([np.ones(len(counts)), trends[clear[scores[clear] > bar]]])
    squares = residuals**2 * (n / total)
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
