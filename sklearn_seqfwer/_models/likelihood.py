"""Maximum likelihood for any model with linear predictors."""

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._inputs import Rows
from .._typing import Array
from .base import Fit, NullModel, Scale
from .design import Design
from .information import Information, Point
from .newton import descend, minimise
from .strata import SizeStrata, Strata, is_uneven

_TOLERANCE = 1e-8  # of the log likelihood; the score test corrects for what is left
# In rows times squared coefficients: up to the first, Newton's method is the faster on
# any table, and from the second too slow even to finish what L-BFGS began.
_CHEAP, _DEAR = 2 * 10**5, 5 * 10**9
# With fewer rows, fits are often near separation, where L-BFGS crawls.
_TALL = 2000
# The most coefficients. Their information takes 800 MB.
MAX_COEFFICIENTS = 10_000


@dataclass(frozen=True, kw_only=True)
class LikelihoodFit(Fit):
    predictors: Array
    mean: Array
    variance: Array
    information: Information
    sampling: Array | None
    literal: bool
    unit: float


class Likelihood(NullModel):
    """A null model fitted by maximum likelihood."""

    has_intercept = True
    # Whether y could have been drawn from the likelihood, as a rate could not.
    literal = True
    # What the log likelihood of y and the weights as they came is a multiple of.
    unit = 1.0
    _cheap: float = _CHEAP

    def __init__(self, observed: Array, rows: Rows, start: Array) -> None:
        self.observed, self.rows = observed, rows
        self.sampling = np.ones(1) if rows.sampling is None else rows.sampling
        self.weights = rows.counts * self.sampling
        self._start = np.broadcast_to(start, observed.shape)
        if rows.units is not None:
            self.literal, self.unit = False, rows.units

    @abstractmethod
    def at(self, predictors: Array) -> Point:
        """The likelihood at these linear predictors."""

    def scale(self, point: Point) -> Scale | None:
        """The size of the residuals, for a model whose variance may be off."""
        return None

    def variance(self, point: Point, predictors: Array) -> Array:
        """The variance of each row's outcome, given the design."""
        return point.variance[0]

    def fit(self, design: Design, previous: Fit | None) -> LikelihoodFit:
        basis = design.basis[0 if self.has_intercept else 1 :]

        def evaluate(coefficients: Array) -> tuple[float, tuple[Array, Point]]:
            predictors = np.dot(coefficients.reshape(len(self.observed), -1), basis)
            point = self.at(predictors)
            return point.loss, (predictors, point)

        def gradient(state: tuple[Array, Point]) -> Array:
            return Information(state[1], self.observed, self.weights, basis).gradient

        def derivatives(state: tuple[Array, Point]) -> tuple[Array, Array]:
            information = Information(state[1], self.observed, self.weights, basis)
            return information.gradient, information.hessian

        near = (
            previous.predictors if isinstance(previous, LikelihoodFit) else self._start
        )
        start = design.inner(near, basis).ravel()
        self.refuse_width(len(basis))
        work, done = len(self.weights) * len(start) ** 2, not len(basis)
        if done:
            state = evaluate(start)[1]
        elif work > self._cheap and len(self.weights) >= _TALL:
            steps = 40 if work < _DEAR else 300
            units = np.repeat(self._units(previous), len(basis))
            start, state, done = descend(evaluate, gradient, start, units, steps)
        if not done and (work <= _DEAR or len(self.weights) < _TALL):
            state = minimise(evaluate, derivatives, start, _TOLERANCE)
        predictors, point = state
        residuals, scale = self.observed - point.mean, self.scale(point)
        residuals *= self.sampling
        precision = self.rows.units is not None
        strata: Strata | None = None
        variance = self.variance(point, predictors)
        if precision:
            assert scale is not None
            strata = SizeStrata(design, residuals, scale.spread)
        elif len(residuals) == 1 and is_uneven(variance, design):
            # Where the variance is highest, residuals of classes and times are least
            # alike in shape, and those of counts most.
            mass = None if scale else variance
            strata = Strata(
                design, residuals, predictors[0], self.spread(variance), mass
            )
        return LikelihoodFit(
            design,
            residuals,
            scale,
            strata,
            precision=precision,
            predictors=predictors,
            mean=point.mean,
            variance=variance,
            information=Information(point, self.observed, self.weights, basis),
            sampling=self.rows.sampling,
            literal=self.literal,
            unit=self.unit,
        )

    def _units(self, previous: Fit | None) -> Array:
        """Roughly the standard error of a coefficient of each output."""
        if isinstance(previous, LikelihoodFit):
            variance = (
                previous.variance[None] if len(self.observed) == 1 else previous.mean
            )
        else:
            variance = self.at(self._start).variance
        return (variance @ self.weights / self.weights.sum() + 1e-9) ** -0.5

    def exactly(self) -> Self:
        exact = copy(self)
        exact._cheap = _DEAR
        return exact

    def refuse_width(self, width: int) -> None:
        if (outputs := len(self.observed)) * width > MAX_COEFFICIENTS:
            raise ValueError(
                f"{outputs + 1} classes times {width} columns in the model make more "
                f"than the {MAX_COEFFICIENTS} coefficients that can be fitted. Merge "
                "classes or levels, set max_features, or pass y as a column of 0 and 1 "
                "for each class with test='linear'."
            )

    def spread(self, variance: Array) -> Array:
        """The standard deviation of weighted residuals, given that of one unit."""
        power = 1.0 if self.rows.units is None else 0.5
        return self.sampling**power * np.sqrt(variance)
