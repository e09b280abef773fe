"""Score tests for any model with linear predictors and a likelihood."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._inputs import Rows
from ..._tails.bins import gap_steps
from ..._tails.gaussian import log_chi2_tail, squared_score
from ..._tails.saddlepoint import Draws
from ..._typing import Array
from .base import NullModel
from .design import Design, quadratic_forms
from .newton import minimise, solve


class Fit(NamedTuple):
    """A likelihood at some linear predictors. Arrays are (n_outputs, n).

    The information is ``weights * variance`` on the diagonal, less the products of
    what ``coupling`` makes of columns: (..., width, n) to (..., n_outputs, width, m).
    """

    loss: float
    mean: Array
    variance: Array
    coupling: Callable[[Array], Array] | None = None


class Information:
    """The Fisher information at a fit. Called, it is the textbook score test."""

    def __init__(self, fit: Fit, observed: Array, weights: Array, basis: Array) -> None:
        self._diagonal, self._coupling = weights * fit.variance, fit.coupling
        self._residuals, self._basis = weights * (observed - fit.mean), basis
        self._floor = 1e-9 * self._diagonal.sum() / weights.sum()
        self._unit = weights.sum() ** -0.5
        self._coupled_basis = self._coupled(basis)
        self.gradient = -(self._residuals @ basis.T).ravel()
        self.hessian = self._between(basis, self._coupled_basis, with_basis=True)

    def __call__(self, candidates: Array) -> Array:
        scores, information, _ = self._efficient(candidates * self._unit)
        return log_chi2_tail(*quadratic_forms(information, scores, self._floor))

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


class Likelihood(NullModel):
    """A null model fitted by maximum likelihood, warm-started from the last step."""

    has_intercept = True

    def __init__(self, observed: Array, rows: Rows, start: Array) -> None:
        self.observed, self.rows = observed, rows
        self.sampling = np.ones(1) if rows.sampling is None else rows.sampling
        self.weights = rows.counts * self.sampling
        self.predictors = np.broadcast_to(start, observed.shape)

    @abstractmethod
    def at(self, predictors: Array) -> Fit:
        """The likelihood at these linear predictors."""

    @abstractmethod
    def draws(self, direction: Array) -> Draws | None:
        """The model's law of ``sum(direction * (observed - mean))``, if it adds one."""

    def fit(self, design: Design) -> Array:
        basis = design.basis[0 if self.has_intercept else 1 :]

        def evaluate(coefficients: Array) -> tuple[float, tuple[Array, Fit]]:
            predictors = coefficients.reshape(len(self.observed), -1) @ basis
            fit = self.at(predictors)
            return fit.loss, (predictors, fit)

        def derivatives(state: tuple[Array, Fit]) -> tuple[Array, Array]:
            information = Information(state[1], self.observed, self.weights, basis)
            return information.gradient, information.hessian

        start = design.inner(self.predictors, basis).ravel()
        self.design = design
        self.predictors, self.fitted = (
            minimise(evaluate, derivatives, start, 1e-8)
            if len(basis)
            else evaluate(start)[1]
        )
        self.information = Information(self.fitted, self.observed, self.weights, basis)
        # With sampling weights the information is not the score's variance.
        self.textbook = self.information if self.rows.sampling is None else None
        self.residuals = self.sampling * (self.observed - self.fitted.mean)
        return self.residuals

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        if self.textbook is not None:
            yield float(self.textbook(new[None] * self.design.n**0.5)[0])
        direction, df = self.information.direction(new)
        if not df:
            yield 0.0
        elif draws := self.draws(direction * self.sampling):
            total = float(np.vdot(direction * self.rows.counts, self.residuals))
            if df == 1:
                yield draws.log_both_tails(total)
            else:
                yield float(log_chi2_tail(squared_score(draws.log_tail(total)), df))


def event_draws(values: Array, expected: Array) -> Draws:
    """Poisson events with these expectations, as many trials with a small chance."""
    chances = np.array([[0.999], [0.001]])
    values, expected = values[expected > 0], expected[expected > 0]
    event = np.array([[0.0], [1.0]])
    return Draws(
        (event - chances[1]) * values,
        chances,
        expected / chances[1] / chances[0],
        event * gap_steps(values),
    )
