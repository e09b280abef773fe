"""The Fisher information of a likelihood, and the scores that it scales."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .design import quadratic_forms
from .newton import solve


class Point(NamedTuple):
    """A likelihood at some linear predictors. Arrays are (n_outputs, n).

    The information is ``weights * variance`` on the diagonal, less the products of
    what ``coupling`` makes of columns: (..., width, n) to (..., n_outputs, width, m).
    """

    loss: float
    mean: Array
    variance: Array
    coupling: Callable[[Array], Array] | None = None


class Information:
    """The Fisher information at a point, given a basis of the predictors."""

    def __init__(
        self, point: Point, observed: Array, weights: Array, basis: Array
    ) -> None:
        self._diagonal, self._coupling = weights * point.variance, point.coupling
        self._residuals, self._basis = weights * (observed - point.mean), basis
        self._floor = 1e-9 * self._diagonal.sum() / weights.sum()
        self._unit = weights.sum() ** -0.5
        self._coupled_basis = self._coupled(basis)
        self.gradient = -(self._residuals @ basis.T).ravel()
        self.hessian = self._between(basis, self._coupled_basis, with_basis=True)

    def statistics(self, candidates: Array) -> tuple[Array, Array]:
        """Score statistics and their df, for standardised (n_candidates, width, n)."""
        scores, information, _ = self._efficient(candidates * self._unit)
        return quadratic_forms(information, scores, self._floor)

    def direction(self, new: Array) -> tuple[Array, int]:
        """The change in the predictors that a candidate's score points to, and df."""
        scores, information, shifts = (a[0] for a in self._efficient(new[None]))
        sizes, axes = np.linalg.eigh(information)
        axes, sizes = axes[:, sizes > self._floor], sizes[sizes > self._floor]
        step = axes @ (scores[:, 0] @ axes / sizes)
        outputs = len(self._diagonal)
        refit = (step @ shifts).reshape(outputs, -1) @ self._basis
        return step.reshape(outputs, -1) @ new - refit, len(sizes)

    def _efficient(self, candidates: Array) -> tuple[Array, Array, Array]:
        """Scores, their variance given the design, and their regression on it."""
        coupled = self._coupled(candidates)
        scores = (candidates @ self._residuals.T).swapaxes(1, 2)
        cross = shifts = self._between(candidates, coupled, with_basis=True)
        if cross.size:
            flat = cross.reshape(-1, len(self.hessian))
            shifts = solve(self.hessian, flat.T).T.reshape(cross.shape)
        own = self._between(candidates, coupled, with_basis=False)
        scores = scores.reshape(len(candidates), -1) + shifts @ self.gradient
        return scores[:, :, None], own - shifts @ cross.swapaxes(1, 2), shifts

    def _coupled(self, columns: Array) -> Array | None:
        if self._coupling is None:
            return None
        coupled = self._coupling(columns)
        rows = coupled.shape[-3] * coupled.shape[-2]
        return coupled.reshape(*columns.shape[:-2], rows, coupled.shape[-1])

    def _between(self, left: Array, coupled: Array | None, with_basis: bool) -> Array:
        """The information between columns and the basis, or themselves."""
        right = self._basis if with_basis else left
        a, b, outputs = left.shape[-2], right.shape[-2], len(self._diagonal)
        result = np.zeros((*left.shape[:-2], outputs * a, outputs * b))
        for k, diagonal in enumerate(self._diagonal):
            block = (left * diagonal) @ right.swapaxes(-1, -2)
            result[..., k * a : (k + 1) * a, k * b : (k + 1) * b] = block
        partner = self._coupled_basis if with_basis else coupled
        if coupled is not None and partner is not None:
            result -= coupled @ partner.swapaxes(-1, -2)
        return result
