"""Least squares."""

import numpy as np

from .._inputs import Outcome
from .base import Fit, NullModel, Scale
from .design import Design, standardised


class LeastSquares(NullModel):
    def __init__(self, y: Outcome) -> None:
        values, rows = y.numbers(), y.rows
        values -= values[0]  # exact for a large offset, which a mean is not
        self.observed = standardised(values[None] / np.abs(values).max(), rows.counts)
        self.floor = 1e-22 * rows.total
        self._sampling = rows.sampling

    def fit(self, design: Design, previous: Fit | None) -> Fit:
        weights = self._sampling
        if weights is None:
            errors = design.residualise(self.observed)
            spread = np.ones(len(design.counts))
        else:
            errors, spread = design.weighted_residuals(self.observed, weights), weights
        scale = Scale((self.observed - errors)[0], spread, weights, weights)
        return Fit(design, spread * errors, scale)
