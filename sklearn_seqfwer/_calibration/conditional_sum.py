"""A sum of random draws, given their totals, and its cumulant generating function.

The permutation test and the parametric bootstrap both describe their statistic in this
form, and `saddlepoint` approximates its tail.

Observation i draws category j with probability ``p_ij``, and adds ``v_ij`` to the sum
S. With ``N_j`` the number of draws of category j, the joint cumulant generating
function of S and N is

    K(s, u) = sum_i log sum_j p_ij exp(s v_ij + u_j).

*Tilting* by theta = (s, u) multiplies each ``p_ij`` by ``exp(s v_ij + u_j)``, and
normalises. The derivatives of K are the mean and covariance of (S, N) after tilting.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array


class Tilt(NamedTuple):
    """The tilted distribution at one point.

    Attributes
    ----------
    theta : ndarray of shape (1 + n_categories,)
        The point (s, u).
    objective : float
        ``K(s, u) - u . N``, with N the totals that are conditioned on.
    gradient, hessian : ndarray
        The derivatives of the objective by theta. One u in each stratum is held fixed.
        Its gradient is 0, and its row and column of the Hessian are the identity's.
    expected : ndarray of shape (n_categories, n)
        How often each observation is expected to draw each category.
    deviations : ndarray of shape (n_categories, n)
        The values, less each observation's tilted mean.
    """

    theta: Array
    objective: float
    gradient: Array
    hessian: Array
    expected: Array
    deviations: Array


class ConditionalSum:
    """The distribution of a sum in which each observation draws one category.

    It is conditional on each category being drawn as often as expected. With the same
    probabilities for all observations, that is a permutation. With fitted class
    probabilities, it is a multinomial model given the class totals.

    Parameters
    ----------
    values : ndarray of shape (n_categories, n)
        What an observation adds to the sum in each category, with expectation zero.
    probabilities : ndarray of shape (n_categories, n) or (n_categories, 1)
    freq_weights : ndarray of shape (n,)
        How often each observation repeats.
    steps : ndarray of shape (n_categories, n), optional
        The counterpart of ``values`` for the continuity correction: see `Bins`. On a
        lattice this is ``values`` times the span. None means no correction.
    strata : ndarray of shape (n_strata,), optional
        The index at which each stratum's categories end, if every observation draws
        from those of one stratum only.

    Attributes
    ----------
    totals : ndarray of shape (n_categories,)
        N, the expected number of draws of each category.
    start : Tilt
        The distribution before tilting.
    """

    def __init__(
        self,
        values: Array,
        probabilities: Array,
        freq_weights: Array,
        steps: Array | None = None,
        strata: Array | None = None,
    ) -> None:
        self.values = values
        self.freq_weights = freq_weights
        self.steps = steps
        least = 1e-300 if strata is None else 0.0
        with np.errstate(divide="ignore"):
            self._log_probabilities = np.log(np.maximum(probabilities, least))
        self.totals = (probabilities * freq_weights).sum(axis=1)
        self.n = float(freq_weights.sum())
        self.largest_value = float(np.abs(values).max())
        # In each stratum one total follows from the others, so the u of the commonest
        # category is pinned. A tie goes to the one with the smallest values, so that
        # the order of the categories does not matter.
        sizes = np.abs(values) @ freq_weights
        self._pinned = []
        ends = [len(values)] if strata is None else strata
        for start, stop in pairwise([0, *ends]):
            totals = self.totals[start:stop]
            is_commonest = totals >= (1 - 1e-6) * totals.max()
            central = np.where(is_commonest, sizes[start:stop], np.inf)
            self._pinned.append(start + int(central.argmin()) + 1)
        tilted = probabilities * np.ones(len(freq_weights))
        self.start = self._moments(np.zeros(len(values) + 1), 0.0, tilted)

    def tilt(self, theta: Array) -> Tilt:
        """The tilted distribution near ``theta`` = (s, u), which is changed in place.

        First ``log(N_j / M_j)`` is added to each ``u_j``, where ``M_j`` is the expected
        number of draws of category j at the given point. The result is the `Tilt` at
        that new point. ``theta`` has the shape (1 + n_categories,).
        """
        values = self.values
        freq_weights = self.freq_weights
        tilted = theta[0] * values
        tilted += self._log_probabilities + theta[1:, None]
        top = tilted.max(axis=0)
        tilted -= top
        np.exp(tilted.clip(-300, out=tilted), out=tilted)  # underflow is slow
        # One step of iterative proportional fitting brings the totals closer, where
        # Newton's steps would crawl.
        reached = tilted @ (freq_weights / tilted.sum(axis=0))
        scale = (self.totals + 1e-100) / (reached + 1e-100)
        theta[1:] += np.log(scale)
        norm = scale @ tilted
        tilted *= scale[:, None] / norm
        objective = freq_weights @ (top + np.log(norm)) - theta[1:] @ self.totals
        return self._moments(theta, float(objective), tilted)

    def _moments(self, theta: Array, objective: float, tilted: Array) -> Tilt:
        """The `Tilt` with these probabilities, of shape (n_categories, n)."""
        values = self.values
        freq_weights = self.freq_weights
        means = np.einsum("ji,ji->i", tilted, values)
        expected = tilted * freq_weights
        deviations = values - means
        moments = expected * deviations
        totals = tilted @ freq_weights
        size = len(theta)
        gradient = np.empty(size)
        hessian = np.empty((size, size))
        gradient[0] = freq_weights @ means
        gradient[1:] = totals - self.totals
        np.negative(expected @ tilted.T, out=hessian[1:, 1:])
        diagonal = hessian.ravel()[size + 1 :: size + 1]  # a view of that of H_uu
        diagonal += totals * (1 + 1e-13) + 1e-13
        covariances = moments.sum(axis=1)
        hessian[0, 1:] = covariances
        hessian[1:, 0] = covariances
        hessian[0, 0] = np.vdot(moments, deviations) * (1 + 1e-13)
        for pinned in self._pinned:
            gradient[pinned] = 0.0
            hessian[pinned] = 0.0
            hessian[:, pinned] = 0.0
            hessian[pinned, pinned] = 1.0
        return Tilt(theta, objective, gradient, hessian, expected, deviations)
