"""Skovgaard's double saddlepoint for a sum of draws with fixed totals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg.lapack import dposv, dpotrf

from .._typing import Array

_MAX_ITERATIONS = 150
_TOLERANCE = 1e-7
_FAR = math.log(1e-7)
# Gosper's constant. It keeps Stirling's formula right for counts down to zero.
_GOSPER = 1 / 6


class _Tilt(NamedTuple):
    """The draws, reweighted by ``exp(theta[0] * value + theta[level + 1])``."""

    theta: Array
    objective: float
    gradient: Array
    hessian: Array
    cells: Array
    deviations: Array


class Draws:
    """The law of a sum in which each observation draws one of a few levels.

    The law is conditional on each level being drawn as often as expected. With the
    same probabilities for all observations that is a permutation; with fitted class
    probabilities it is a multinomial model given the class totals.

    Parameters
    ----------
    values : ndarray of shape (n_levels, n)
        What an observation adds to the sum at each level, with expectation zero.
    probabilities : ndarray of shape (n_levels, n) or (n_levels, 1)
        The chance of each level.
    counts : ndarray of shape (n,)
        How often each observation repeats.
    steps : ndarray of shape (n_levels, n), optional
        ``values`` with each gap between them weighted by its empty width, for the
        continuity correction. On a lattice this is ``values`` times the span.
    """

    def __init__(
        self,
        values: Array,
        probabilities: Array,
        counts: Array,
        steps: Array | None = None,
    ) -> None:
        self._values, self._counts, self._steps = values, counts, steps
        self._log_probabilities = np.log(np.maximum(probabilities, 1e-300))
        self._totals = (probabilities * counts).sum(axis=1)
        self._n = float(counts.sum())
        self._reach = float(np.abs(values).max())
        # One total follows from the others, so the commonest level is pinned.
        self._pinned = int(self._totals.argmax()) + 1
        shares = probabilities * np.ones(len(counts))
        self._start = self._moments(np.zeros(len(values) + 1), 0.0, shares)
        self._spread = _log_spread(self._start.hessian)

    def log_tail(self, total: float, negligible: float = -math.inf) -> float:
        """The chance of a sum at least as far out as ``total``, on its side.

        Once the result is known to be below ``negligible``, a bound is returned.
        """
        variance = self._start.hessian[0, 0]
        if not variance > 0 or total**2 < 1e-6 * variance:
            return 0.0
        tilt, radius = self._start, 6.0
        for _ in range(_MAX_ITERATIONS):
            objective = tilt.objective - tilt.theta[0] * total
            if objective < negligible:
                return objective
            gradient = tilt.gradient.copy()
            gradient[0] -= total
            _, step, failed = dposv(tilt.hessian, -gradient)
            if failed:
                break
            decrement = -float(gradient @ step)
            size = abs(step[0]) * self._reach + np.abs(step[1:]).max()
            if size < 0.2 and decrement < 1e-2:  # the last step is as good as taken
                slope = tilt.theta[0] + step[0]
                return self._approximate(tilt, slope, decrement / 2 - objective)
            # Stopping short errs upwards, and far out only the exponent matters.
            if decrement < (_TOLERANCE if objective > -40 else -2e-3 * objective):
                return self._approximate(tilt, tilt.theta[0], -objective)
            # Far from the solution a Newton step overshoots an exponential badly.
            length = min(1.0, radius / size)
            trial = self._tilt(tilt.theta + length * step)
            gain = objective - trial.objective + trial.theta[0] * total
            if gain > 0.1 * length * decrement - 1e-15 * self._n:
                tilt, radius = trial, max(radius, 3 * length * size)
            else:
                radius = length * size / 4
        return self._bound(tilt, total)

    def log_both_tails(
        self, total: float, lowest: float = -math.inf, highest: float = math.inf
    ) -> float:
        """The chance of a sum at least as large as ``total`` in absolute value.

        ``lowest`` and ``highest`` are the ends of the law's support, if known.
        """
        own = self.log_tail(min(max(total, lowest), highest))
        slack = 1e-9 * abs(total)
        if not lowest - slack <= -total <= highest + slack:
            return own
        if own < min(_FAR, -(total**2) / self._start.hessian[0, 0] / 2):
            # Twice one tail is a valid p-value too. It saves a solution, and costs no
            # power where that tail is as light as a normal one.
            return own + math.log(2)
        other = self.log_tail(min(max(-total, lowest), highest), own - 25)
        return min(0.0, float(np.logaddexp(own, other)))

    def _tilt(self, theta: Array) -> _Tilt:
        values, counts = self._values, self._counts
        shares = theta[0] * values
        shares += self._log_probabilities + theta[1:, None]
        top = shares.max(axis=0)
        shares -= top
        np.exp(shares, out=shares)
        # One Sinkhorn step, which mends the totals where Newton's steps crawl.
        reached = shares @ (counts / shares.sum(axis=0))
        scale = (self._totals + 1e-100) / (reached + 1e-100)
        theta[1:] += np.log(scale)
        norm = scale @ shares
        shares *= scale[:, None] / norm
        objective = counts @ (top + np.log(norm)) - theta[1:] @ self._totals
        return self._moments(theta, float(objective), shares)

    def _moments(self, theta: Array, objective: float, shares: Array) -> _Tilt:
        values, counts, pinned = self._values, self._counts, self._pinned
        means = np.einsum("ji,ji->i", shares, values)
        cells, deviations = shares * counts, values - means
        moments = cells * deviations
        totals = shares @ counts
        size = len(theta)
        gradient, hessian = np.empty(size), np.empty((size, size))
        gradient[0], gradient[1:] = counts @ means, totals - self._totals
        np.negative(cells @ shares.T, out=hessian[1:, 1:])
        hessian.ravel()[size + 1 :: size + 1] += totals * (1 + 1e-13) + 1e-13
        hessian[0, 1:] = hessian[1:, 0] = moments.sum(axis=1)
        hessian[0, 0] = np.vdot(moments, deviations) * (1 + 1e-13)
        gradient[pinned] = hessian[pinned] = hessian[:, pinned] = 0.0
        hessian[pinned, pinned] = 1.0
        return _Tilt(theta, objective, gradient, hessian, cells, deviations)

    def _approximate(self, tilt: _Tilt, slope: float, rate: float) -> float:
        """The tail at a solved saddlepoint."""
        if rate < 1e-7:
            return 0.0
        unit = np.zeros(len(tilt.theta))
        unit[0] = 1.0
        response = dposv(tilt.hessian, unit)[1]
        slope = abs(slope)
        if self._steps is not None:
            # The mean width of the gaps that the tilted sum still jumps over.
            centred = self._steps - (tilt.cells * self._steps).sum(0) / self._counts
            moves = response[0] * tilt.deviations + response[1:, None]
            span = max(float(np.vdot(tilt.cells * centred, moves)), 0.0)
            slope *= float(special.exprel(-slope * span))
        log_odds = self._spread - _log_spread(tilt.hessian)
        w = math.sqrt(2 * rate)
        log_u = math.log(slope) - math.log(response[0]) / 2 - log_odds
        # Barndorff-Nielsen's form and Lugannani and Rice's part ways only where the
        # law is lumpy. The larger one is the safe one.
        tail = float(special.log_ndtr(-w - (log_u - math.log(w)) / w))
        mills = math.sqrt(math.pi / 2) * float(special.erfcx(w / math.sqrt(2)))
        factor = mills - 1 / w + math.exp(min(-log_u, 700.0))
        if factor > 0:
            tail = max(tail, math.log(factor / math.sqrt(2 * math.pi)) - rate)
        # At the end of the support both blow up, and this is the last atom's mass.
        return min(tail, log_odds - rate, 0.0)

    def _bound(self, tilt: _Tilt, total: float) -> float:
        """The better of Cantelli's and Chernoff's bounds, which need no solution."""
        totals, n = self._totals, self._n
        variance = self._start.hessian[0, 0] * n / (n - 1)
        cantelli = math.log(variance / (variance + total**2))
        if not tilt.theta[0] * total > 0:
            return cantelli
        log_condition = special.gammaln(n + 1) + np.sum(
            special.xlogy(totals, totals / n) - special.gammaln(totals + 1)
        )
        return min(cantelli, tilt.objective - tilt.theta[0] * total - log_condition)


def _log_spread(hessian: Array) -> float:
    """Minus the log chance of the level totals, up to a constant."""
    covariance = hessian[1:, 1:].copy()
    covariance.ravel()[:: len(covariance) + 1] += _GOSPER
    return float(np.log(dpotrf(covariance)[0].diagonal()).sum())
