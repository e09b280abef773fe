"""Binomial and multinomial logistic regression."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .._inputs import Outcome
from .._typing import Array
from .base import Scale
from .design import Design
from .information import Point
from .likelihood import Likelihood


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

    def at(self, predictors: Array) -> Point:
        if len(predictors) == 1:
            return self._at_two(predictors)
        top = np.maximum(predictors.max(axis=0), 0.0)
        first, others = np.exp(-top), np.exp(predictors - top)
        norm = first + others.sum(axis=0)
        own = np.einsum("ki,ki->i", predictors, self.observed)
        loss, mean = self.weights @ (np.log(norm) + (top - own)), others / norm
        return Point(loss, mean, mean, partial(_couple, mean * np.sqrt(self.weights)))

    def _at_two(self, predictors: Array) -> Point:
        """The same for two classes, in fewer passes."""
        odds = np.minimum(predictors, 300.0)
        own = odds[0] @ self._weighted[0]
        np.exp(odds, out=odds)
        norm = odds + 1
        mean = np.divide(odds, norm, out=odds)
        variance = mean / norm
        return Point(self.weights @ np.log(norm[0], out=norm[0]) - own, mean, variance)

    @cached_property
    def _weighted(self) -> Array:
        return self.weights * self.observed

    def targets(self, intercept: Design) -> Array:
        others = super().targets(intercept)
        return np.vstack([-others.sum(axis=0), others])  # the first class counts too


class Proportions(Multinomial):
    """The log odds of a share of trials."""

    def __init__(self, y: Outcome) -> None:
        if y.values.ndim > 1:
            raise ValueError(
                "With weight_kind='precision', LogisticTest takes one column of "
                "proportions. For several, use test='linear'."
            )
        numeric = y.values.dtype.kind in "iuf"
        shares = y.numbers() if numeric else 1.0 * y.codes()
        if shares.min() < 0 or shares.max() > 1:
            found = (
                f"from {shares.min():g} to {shares.max():g}" if numeric else "classes"
            )
            raise ValueError(
                "With weight_kind='precision', LogisticTest needs y as the share of "
                f"successes, between 0 and 1, but its values are {found}. Divide the "
                "successes by the trials."
            )
        mean = np.average(shares, weights=y.rows.weights)
        Likelihood.__init__(self, shares[None], y.rows, np.log(mean / (1 - mean)))
        self.floor = 1e-12

    def scale(self, point: Point) -> Scale:
        variance = point.variance[0]
        level = np.log(
            np.maximum(point.mean[0], 1e-9) / np.maximum(1 - point.mean[0], 1e-9)
        )
        weights = self.sampling * variance
        return Scale(level, self.spread(variance), weights, self.rows.sampling)


def _couple(roots: Array, columns: Array, rows: slice) -> Array:
    return columns[..., None, :, rows] * roots[:, None, rows]
