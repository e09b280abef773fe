"""Binomial and multinomial logistic regression."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._inputs import Outcome
from .._tails.bins import gap_steps
from .._tails.saddlepoint import Draws
from .._typing import Array
from .base import ModelTest
from .models.base import NullModel
from .models.likelihood import Fit, Likelihood


class LogisticTest(ModelTest):
    """The score test of a logistic model, for two or more classes.

    Classes that the selected features separate drop out of the test, and the search
    goes on among the others.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid far out in the tail with rare classes and with skewed
        or rare features. With False it is the textbook value.
    """

    def _wants_labels(self) -> bool:
        return True

    def _model(self, y: Outcome) -> NullModel:
        return Multinomial(y)


class Multinomial(Likelihood):
    """Log odds of each class against the first."""

    def __init__(self, y: Outcome) -> None:
        codes, rows = y.codes(), y.rows
        if rows.sampling is not None:
            # Weighting a whole class moves the intercepts and nothing that is tested.
            means = np.bincount(codes, rows.sampling) / np.bincount(codes)
            within = rows.sampling / means[codes]
            rows = replace(rows, sampling=within if np.ptp(within) > 1e-9 else None)
        sizes = np.bincount(codes, rows.counts)
        observed = codes == np.arange(1, len(sizes))[:, None]
        super().__init__(observed * 1.0, rows, np.log(sizes[1:, None] / sizes[0]))

    def at(self, predictors: Array) -> Fit:
        top = np.maximum(predictors.max(axis=0), 0.0)
        first, others = np.exp(-top), np.exp(predictors - top)
        norm = first + others.sum(axis=0)
        own = np.einsum("ki,ki->i", predictors, self.observed)
        loss, mean = self.weights @ (np.log(norm) + (top - own)), others / norm
        if len(mean) == 1:
            return Fit(loss, mean, mean * (first / norm))
        return Fit(loss, mean, mean, partial(_couple, mean * np.sqrt(self.weights)))

    def draws(self, direction: Array) -> Draws | None:
        if len(self.design.basis) == 1 and self.rows.sampling is None:
            return None  # equal chances given the totals: the permutation law again
        mean = self.fitted.mean
        chances = np.vstack([np.maximum(1 - mean.sum(axis=0), 0.0), mean])
        values = np.vstack([np.zeros(mean.shape[1]), direction])
        values -= (chances * values).sum(axis=0)
        steps = np.outer([0, 1], gap_steps(direction[0])) if len(mean) == 1 else None
        return Draws(values, chances, self.rows.counts, steps)


def _couple(roots: Array, columns: Array) -> Array:
    return columns[..., None, :, :] * roots[:, None]
