"""Maximum likelihood for any model with linear predictors."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .._inputs import Rows
from .._typing import Array
from .base import Fit, NullModel, Scale
from .design import Design
from .information import Information, Point
from .newton import minimise

_TOLERANCE = 1e-8  # of the log likelihood; the score test corrects for what is left


@dataclass(frozen=True, kw_only=True)
class LikelihoodFit(Fit):
    predictors: Array
    mean: Array
    information: Information
    sampling: Array | None


class Likelihood(NullModel):
    """A null model fitted by maximum likelihood."""

    has_intercept = True

    def __init__(self, observed: Array, rows: Rows, start: Array) -> None:
        self.observed, self.rows = observed, rows
        self.sampling = np.ones(1) if rows.sampling is None else rows.sampling
        self.weights = rows.counts * self.sampling
        self._start = np.broadcast_to(start, observed.shape)

    @abstractmethod
    def at(self, predictors: Array) -> Point:
        """The likelihood at these linear predictors."""

    def scale(self, point: Point) -> Scale | None:
        """The size of the residuals, for a model whose variance may be off."""
        return None

    def fit(self, design: Design, previous: Fit | None) -> LikelihoodFit:
        basis = design.basis[0 if self.has_intercept else 1 :]

        def evaluate(coefficients: Array) -> tuple[float, tuple[Array, Point]]:
            predictors = coefficients.reshape(len(self.observed), -1) @ basis
            point = self.at(predictors)
            return point.loss, (predictors, point)

        def derivatives(state: tuple[Array, Point]) -> tuple[Array, Array]:
            information = Information(state[1], self.observed, self.weights, basis)
            return information.gradient, information.hessian

        near = (
            previous.predictors if isinstance(previous, LikelihoodFit) else self._start
        )
        start = design.inner(near, basis).ravel()
        predictors, point = (
            minimise(evaluate, derivatives, start, _TOLERANCE)
            if len(basis)
            else evaluate(start)[1]
        )
        return LikelihoodFit(
            design,
            self.sampling * (self.observed - point.mean),
            self.scale(point),
            predictors=predictors,
            mean=point.mean,
            information=Information(point, self.observed, self.weights, basis),
            sampling=self.rows.sampling,
        )
