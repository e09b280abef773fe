"""Log-linear regression for counts."""

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._typing import Array
from .base import Scale
from .information import Point
from .likelihood import Likelihood

# A mean below this share of the average is as good as zero, for the variance's trend.
_LEAST_MEAN = 1e-4


class Poisson(Likelihood):
    def __init__(self, y: Outcome) -> None:
        values = y.numbers()
        if values.min() < 0:
            raise ValueError(
                f"PoissonTest needs counts, but y has a negative value, {values.min()}."
                " Use test='linear' for an outcome of either sign."
            )
        mean = float(np.average(values, weights=y.rows.weights))
        # A rate has a unit, which must not matter.
        counted = y.rows.units is None and (values == np.rint(values)).all()
        unit = 1.0 if counted else mean
        values, mean = values / unit, mean / unit
        super().__init__(values[None], y.rows, np.log(mean))
        self.literal, self.unit = bool(counted), self.unit * unit
        rounding = 1e-22 * float(y.rows.counts @ values**2)
        self.floor = 1e-6 * min(mean, 1.0) ** 2 + rounding
        self._saturated = special.xlogy(values, values) - values

    def at(self, predictors: Array) -> Point:
        mean = np.exp(predictors)
        losses = (mean - self.observed * predictors)[0] + self._saturated
        return Point(self.weights @ losses, mean, mean)

    def scale(self, point: Point) -> Scale:
        mean = point.mean[0]
        least = _LEAST_MEAN * np.average(mean, weights=self.weights)
        level = np.log(np.maximum(mean, least))
        spread, weights = self.spread(mean), self.sampling * mean
        return Scale(level, spread, weights, self.rows.sampling)
