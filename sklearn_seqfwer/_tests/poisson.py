"""Log-linear regression for counts."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._tails.saddlepoint import Draws
from .._typing import Array
from .base import ModelTest
from .models.base import NullModel
from .models.design import Design
from .models.likelihood import Fit, Likelihood, event_draws
from .models.variance import Variance


class PoissonTest(ModelTest):
    """The score test of a log-linear model, for counts.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid with overdispersion, excess zeros and skewed or rare
        features. With False it is the textbook value, which takes the variance to
        equal the mean.
    """

    def _model(self, y: Outcome) -> NullModel:
        return Poisson(y)


class Poisson(Likelihood):
    def __init__(self, y: Outcome) -> None:
        values = y.numbers()
        if values.min() < 0:
            raise ValueError(
                f"PoissonTest needs counts, but y has a negative value, {values.min()}."
                " Use test='linear' for an outcome of either sign."
            )
        mean = np.average(values, weights=y.rows.weights)
        super().__init__(values[None], y.rows, np.log(mean))
        self.floor = 1e-6 * min(mean, 1.0) ** 2 + 1e-22 * (y.rows.counts @ values**2)
        self._saturated = special.xlogy(values, values) - values
        self._variance = Variance(y.rows.counts, y.rows.sampling)

    def at(self, predictors: Array) -> Fit:
        mean = np.exp(predictors)
        losses = (mean - self.observed * predictors)[0] + self._saturated
        return Fit(self.weights @ losses, mean, mean)

    def fit(self, design: Design) -> Array:
        residuals, mean = super().fit(design), self.fitted.mean[0]
        level = np.log(np.maximum(mean, 1e-4 * np.average(mean, weights=self.weights)))
        spread, weights = self.sampling * mean**0.5, self.sampling * mean
        self._variance.fit(design, residuals[0], level, spread, weights)
        return residuals

    def draws(self, direction: Array) -> Draws | None:
        expected = self.rows.counts * self.fitted.mean[0]
        if expected.sum() > 100 * self.rows.total:  # as good as normal
            return None
        return event_draws(direction[0], expected)

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        yield from self._variance.log_pvalues(new, columns)
        yield from super().log_pvalues(new, columns)
