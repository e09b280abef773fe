"""Least squares."""

from collections.abc import Iterator

import numpy as np

from .._inputs import Outcome
from .._typing import Array
from .base import ModelTest
from .models.base import NullModel
from .models.design import Design, standardised
from .models.variance import Variance, weighted_residuals


class LinearTest(ModelTest):
    """The partial F-test, for a continuous outcome.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid far out in the tail on skewed, rare and unequally
        variable data. With False it is the textbook value.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_seqfwer import LinearTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> LinearTest(calibrate=False).pvalues(X[:, [2, 8]], X[:, :2], y).round(3)
    array([0.816, 0.144])
    """

    def _model(self, y: Outcome) -> NullModel:
        return LeastSquares(y)


class LeastSquares(NullModel):
    def __init__(self, y: Outcome) -> None:
        values, rows = y.numbers(), y.rows
        values -= values[0]  # exact for a large offset, which a mean is not
        self.observed = standardised(values[None] / np.abs(values).max(), rows.counts)
        self.floor = 1e-22 * rows.total
        self._sampling = rows.sampling
        self._variance = Variance(rows.counts, rows.sampling)

    def fit(self, design: Design) -> Array:
        weights = self._sampling
        if weights is None:
            errors = design.residualise(self.observed)
            spread = np.ones(len(design.counts))
        else:
            errors, spread = weighted_residuals(self.observed, design, weights), weights
        residuals, fitted = spread * errors, self.observed - errors
        self._variance.fit(design, residuals[0], fitted[0], spread, weights)
        return residuals

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        return self._variance.log_pvalues(new, columns)
