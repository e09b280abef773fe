"""Least squares."""

import numpy as np

from .._inputs import Outcome
from .base import Fit, NullModel, Scale
from .design import Design, standardised
from .strata import SizeStrata


class LeastSquares(NullModel):
    def __init__(self, y: Outcome) -> None:
        values, rows = np.array([column.numbers() for column in y.varying()]), y.rows
        values -= values[:, :1]  # exact for a large offset, which a mean is not
        values /= np.abs(values).max(axis=1, keepdims=True)
        self.observed = standardised(values, rows.counts)
        # An output that others give, to the digits that a file holds, adds nothing.
        self.floor = (1e-22 if len(values) == 1 else 1e-10) * rows.total
        self._sampling, self._precision = rows.sampling, rows.units is not None
        self._ones = np.ones(len(rows.counts))

    def fit(self, design: Design, previous: Fit | None) -> Fit:
        weights, strata = self._sampling, None
        if weights is None:
            errors, start = self.observed, 0
            if previous and design.extends(previous.design):
                errors, start = previous.residuals, len(previous.design.basis)
            residuals = errors = design.residualise(errors, start)
            spread = self._ones
        else:
            errors = design.weighted_residuals(self.observed, weights)
            residuals, spread = weights * errors, weights
            if self._precision:
                spread = np.sqrt(weights)
                strata = SizeStrata(design, residuals, spread)
        level = self.observed - errors
        scale = Scale(level if len(level) > 1 else level[0], spread, weights, weights)
        return Fit(design, residuals, scale, strata, weights is None, self._precision)
