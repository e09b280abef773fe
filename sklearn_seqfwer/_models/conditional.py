"""Conditional logistic regression, for matched sets and small centres.

If each set of rows has an intercept of its own, maximum likelihood overstates every
other coefficient. In pairs it doubles them. The likelihood given each set's number of
cases does not depend on those intercepts, and has no such bias.

That likelihood divides by the chance of the observed number of cases, which is a sum
over all ways to choose them. Here it comes from the characteristic function. For a set
with k cases, whose rows are cases with the chances p, and for M angles a that are
evenly spaced around the circle,

    P(k cases) = mean over a of exp(-i a k) * product of (1 - p + p exp(i a)).

This is exact but for the chance of k + M or k - M cases. The intercept is arbitrary, so
it is set to make k the expected number. With ``M > 4 sqrt(rows)``, Hoeffding's
inequality then puts those chances below ``exp(-32)``.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._utils.typing import Array
from .base import NullFit, NullModel
from .design import Design
from .fixed_effects import centred, indicators
from .linalg import SPANNED, orthonormal
from .newton import minimise
from .nuisance import Nuisance

# The Newton decrement at which a fit stops.
_DECREMENT = 1e-10


class _Point(NamedTuple):
    """The conditional likelihood at one linear predictor.

    Attributes
    ----------
    loss : float
    predictor, chances, mean : ndarray of shape (n_rows,)
        The linear predictor, the p of the module's formula, and each row's chance of
        being a case given its set's number of cases.
    shares : ndarray of complex of shape (n_angles, n_sets)
        The terms of that formula, over their sum.
    """

    loss: float
    predictor: Array
    chances: Array
    mean: Array
    shares: Array


class ConditionalLogistic(NullModel):
    """The logistic model of two classes, given the cases in each of ``y.strata``.

    Any sampling weights must be the same in all rows of a set. A set whose rows all
    have one class says nothing about the coefficients, and gets the weight 0.
    """

    def __init__(self, y: Outcome) -> None:
        assert y.strata is not None
        super().__init__(y, y.codes()[None].astype(float))
        self._sets = y.strata
        self._repeats = y.samples.freq_weights
        self._totals = indicators(self._sets, self._repeats)
        self._sizes = np.bincount(self._sets, self._repeats)
        self._n_cases = self.observed[0] @ self._totals
        self._set_weights = 1.0 * ((self._n_cases > 0) & (self._n_cases < self._sizes))
        if y.samples.sampling_weights is not None:
            self._set_weights *= y.samples.sampling_weights @ self._totals / self._sizes
        self._row_weights = self._set_weights[self._sets]
        # An odd number avoids the angle pi, at which a factor of the product may be 0.
        n_angles = 2 * math.ceil(2 * math.sqrt(self._sizes.max())) + 1
        self._angles = 2 * np.pi * np.arange(n_angles) / n_angles

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        within = centred(np.asarray(design.basis[1:]), self._sets, self._repeats)
        basis = orthonormal(within, self._repeats, SPANNED)

        def evaluate(coefficients: Array) -> tuple[float, _Point]:
            point = self._at(coefficients @ basis)
            return point.loss, point

        def derivatives(point: _Point) -> tuple[Array, Array]:
            gradient = -basis @ (self._repeats * self._residuals(point))
            return gradient, self._covariance(point, basis)

        point = minimise(evaluate, derivatives, np.zeros(len(basis)), _DECREMENT)
        variance = (point.mean * (1 - point.mean)).clip(0)
        return NullFit(
            design,
            self._residuals(point)[None],
            point.predictor[None],
            np.sqrt(variance),
            weights=self._row_weights * variance,
            loss=point.loss,
            nuisance=Nuisance((self._sets,)),
        )

    def information(self, fit: NullFit, columns: Array) -> Array:
        return self._covariance(self._at(fit.linear_predictor[0]), columns)

    def _residuals(self, point: _Point) -> Array:
        return self._row_weights * (self.observed[0] - point.mean)

    def _at(self, predictor: Array) -> _Point:
        log_odds = predictor + self._intercepts(predictor)[self._sets]
        chances = special.expit(log_odds)
        terms = np.empty((len(self._angles), len(self._sizes)), complex)
        for j, angle in enumerate(self._angles):
            log_factors = np.log(1 - chances + chances * np.exp(1j * angle))
            terms[j] = np.exp(log_factors @ self._totals - 1j * angle * self._n_cases)
        of_n_cases = terms.mean(axis=0).real
        shares = terms / terms.sum(axis=0)
        mean = np.zeros(len(chances))
        for share, tilted in zip(shares, self._tilted(chances), strict=True):
            mean += (share[self._sets] * tilted).real
        log_chances = special.log_expit((2 * self.observed[0] - 1) * log_odds)
        loss = self._set_weights @ (np.log(of_n_cases) - log_chances @ self._totals)
        return _Point(float(loss), predictor, chances, mean, shares)

    def _tilted(self, chances: Array) -> Iterator[Array]:
        """For each angle, the derivative of a row's log factor, plus its chance."""
        for rotation in np.exp(1j * self._angles):
            yield chances * rotation / (1 - chances + chances * rotation)

    def _covariance(self, point: _Point, columns: Array) -> Array:
        """The covariance of the columns' totals over the cases, added over the sets."""
        columns = columns - (columns @ self._totals / self._sizes)[:, self._sets]
        means = (columns * point.mean) @ self._totals
        covariance = -(means * self._set_weights) @ means.T
        diagonal = np.zeros(len(point.mean))
        tilts = self._tilted(point.chances)
        for share, tilted in zip(point.shares * self._set_weights, tilts, strict=True):
            totals = (columns * tilted) @ self._totals
            covariance += ((totals * share) @ totals.T).real
            diagonal += (share[self._sets] * tilted * (1 - tilted)).real
        return covariance + (columns * (diagonal * self._repeats)) @ columns.T

    def _intercepts(self, predictor: Array) -> Array:
        """For each set, the intercept under which it expects its number of cases.

        Bisection finds it. A set of one class is given half a row of the other.
        """
        expected = self._n_cases.clip(0.5, self._sizes - 0.5)
        marginal = special.logit(expected / self._sizes)
        low = marginal - predictor.max()
        high = marginal - predictor.min()
        for _ in range(20):
            middle = (low + high) / 2
            chances = special.expit(predictor + middle[self._sets])
            is_too_high = chances @ self._totals > expected
            high = np.where(is_too_high, middle, high)
            low = np.where(is_too_high, low, middle)
        return (low + high) / 2
