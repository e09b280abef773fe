"""A log-linear model of the size of residuals.

It may follow the fitted values, the selected features and the sampling weights. It may
follow the candidate only if the residuals are symmetric: a real effect on a skewed
outcome changes the variance too, and would be explained away.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .base import Scale
from .design import Design, standardised
from .newton import minimise
from .trends import Slope, Trends

# How many standard errors a trend needs to be modelled. Lower bars cost power where
# the variance is equal; these cost about 2% at 60 rows. Higher ones miss real trends.
_CLEAR, _CLEAR_IN_CANDIDATE = 1.9, 2.6
# More trends fit an intricate variance better, but cost time and add noise.
_MAX_TRENDS = 12
# No spread is below this share of the typical one. Lower is more faithful, but makes
# outliers of ordinary residuals.
_LEAST_SPREAD = 0.1
# A trend is strong if the spread varies by this share, and by so many standard errors.
# Lower bars bring in the sandwich variance sooner, which is safer and costs power.
_STRONG_SHARE, _STRONG_ERRORS = 0.2, 4
# The excess of one sign that still counts as symmetric, plus so many standard errors.
# Exponential residuals have 0.26. Higher bars explain away effects on a skewed y.
_BALANCED, _BALANCED_ERRORS = 0.08, 1.4
# Added to each squared residual, so that an exact fit does not claim a variance of 0.
_LEAST_SQUARE = 1e-3
# Of the gamma likelihood. Tighter buys nothing, as the slopes are noisy anyway.
_TOLERANCE = 0.5


class Variance(NamedTuple):
    """The standard deviation of each residual, up to a factor."""

    spread: Array
    trending: bool  # whether the residuals objected to what the model expected
    strong: bool
    symmetric: bool


def fit_variance(design: Design, residuals: Array, scale: Scale) -> Variance:
    """The model's own spread stands, unless the residuals show a clear trend."""
    counts, trends = design.counts, list(design.features)
    if scale.sampling is not None:
        trends.insert(
            0, Slope(standardised(np.log(scale.sampling)[None], counts), counts)
        )
    if len(design.basis) > 2:  # with one feature, the fitted values repeat it
        trends.append(Trends(standardised(scale.level[None], counts), counts))
    spread = _floored(scale.spread, counts)
    factor = _fit_spread(residuals / spread, trends, counts, _CLEAR)
    balance = counts @ np.sign(np.rint(1e9 * residuals)) / design.n
    symmetric = abs(balance) < _BALANCED + _BALANCED_ERRORS / math.sqrt(design.n)
    if factor is None:
        return Variance(spread, False, False, symmetric)
    spread = _floored(spread * factor, counts)
    return Variance(spread, True, _is_strong(factor, counts), symmetric)


def along_candidate(
    variance: Variance, residuals: Array, columns: Array, effect: Array, counts: Array
) -> Variance:
    """The variance with any trend along a candidate that has this ``effect``."""
    if not variance.symmetric:
        return variance
    left, spread = residuals - effect, variance.spread
    clear = math.sqrt(_CLEAR_IN_CANDIDATE**2 + 2 * math.log(len(columns)))
    factor = _fit_spread(left / spread, [Trends(columns, counts)], counts, clear)
    if factor is None:
        return variance
    # The effect is part of the residuals under test, and counts as evenly spread.
    squares, even = (spread * factor) ** 2, spread**2
    squares *= (counts @ left**2) / (counts @ squares)
    squares += even * ((counts @ effect**2) / (counts @ even))
    return variance._replace(spread=_floored(np.sqrt(squares), counts), trending=True)


def _floored(spread: Array, counts: Array) -> Array:
    typical = math.sqrt(counts @ spread**2 / counts.sum())
    return np.maximum(spread, _LEAST_SPREAD * typical)


def _is_strong(factor: Array, counts: Array) -> bool:
    n = counts.sum()
    variation = n * (counts @ factor**2) / (counts @ factor) ** 2 - 1
    return variation > max(_STRONG_SHARE**2, _STRONG_ERRORS**2 / (2 * n))


def _fit_spread(
    residuals: Array, trends: list[Trends], counts: Array, bar: float
) -> Array | None:
    """A gamma regression of squared residuals on the clear trends, if there are any."""
    if not trends:
        return None
    n, sizes = counts.sum(), np.abs(residuals)
    weighted = counts * sizes
    total = weighted @ sizes
    spread = math.sqrt(
        max(total / n - (weighted.sum() / n) ** 2, 0.0) + 1e-9 * total / n
    )
    products = [block.products(weighted) for block in trends]
    scores = np.abs(np.concatenate(products))
    if not np.count_nonzero(scores > bar * spread * math.sqrt(n)):
        return None
    # Rounding makes the choice among equal trends the same in any order of rows.
    scores = (scores / (spread * math.sqrt(n))).round(6)
    clear = np.argsort(-scores, kind="stable")[:_MAX_TRENDS]
    rows = [
        (t, i) for t, own in zip(trends, products, strict=True) for i in range(len(own))
    ]
    chosen = (rows[i] for i in clear if scores[i] > bar)
    basis = np.array([np.ones(len(counts)), *(block.row(i) for block, i in chosen)])
    squares = residuals**2 * (n / total) + _LEAST_SQUARE

    def evaluate(slopes: Array) -> tuple[float, tuple[Array, Array]]:
        log_variance = slopes @ basis
        ratios = squares * np.exp(-log_variance)
        loss = counts @ (ratios + log_variance) + slopes @ slopes / 2
        return loss, (slopes, ratios)

    def derivatives(state: tuple[Array, Array]) -> tuple[Array, Array]:
        slopes, ratios = state
        hessian = (basis * (counts * ratios)) @ basis.T + np.eye(len(basis))
        return basis @ (counts * (1 - ratios)) + slopes, hessian

    slopes, _ = minimise(evaluate, derivatives, np.zeros(len(basis)), _TOLERANCE)
    return np.exp(np.minimum(slopes @ basis / 2, 50.0))
