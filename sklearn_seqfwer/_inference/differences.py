"""How much a feature differs between two classes, for the table of ``evidence``.

The difference is the coefficient of the class in a regression of the feature on the
class and on a design. For a logarithm of gene expression it is the log fold change. One
regression serves all the features that have no missing values.
"""

import numpy as np
from scipy import special

from .._models.design import Design
from .._models.fixed_effects import FixedEffects
from .._models.linalg import SPANNED, orthonormal
from .._problem import Problem
from .._utils.memo import LastResult
from .._utils.typing import Array

# The confidence of the intervals.
CONFIDENCE = 0.95


def classes_of(problem: Problem) -> list[str]:
    """The two labels of y, the lower first, or no labels unless it has two."""
    if not problem.y.is_vector:
        return []
    first_rows = np.unique(problem.family.class_codes(problem.y), return_index=True)[1]
    if len(first_rows) != 2:
        return []
    return [str(label) for label in problem.y.values[first_rows]]


class Differences:
    """The difference in any feature, adjusted for the features of one design."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self._problem = problem
        self._design = design
        self._last = LastResult(np.array_equal)

    def of(self, feature: int) -> Array:
        """A feature's difference and the ends of its interval, or three times NaN."""
        table = self._problem.table
        if feature in table.levels:
            return np.full(3, np.nan)
        values = self._problem.y.samples.keep(table.values_of(feature))
        values = values / table.dates.get(feature, 1.0)
        is_known = ~np.isnan(values)
        if is_known.sum() < 3:
            return np.full(3, np.nan)
        regression = self._last.get(self._regression_on, is_known)
        return regression.difference_in(values[is_known])

    def _regression_on(self, is_known: Array) -> "_Regression":
        return _Regression(self._problem, self._design, is_known)


class _Regression:
    """Weighted least squares on the class and a design, in the rows of a mask.

    With c the class less its regression on the design, the coefficient of a feature x
    is ``sum(a * x)``, where ``a = w * c / sum(w * c**2)`` for the weights w. Its
    variance is the sum of the squares of ``a * residual``, by row or by cluster, each
    over one less its leverage. For two plain samples that is Welch's variance, and for
    pairs it is that of the paired t-test.
    """

    def __init__(self, problem: Problem, design: Design, mask: Array) -> None:
        samples = problem.y.samples.subset_rows(mask)
        self._repeats = samples.freq_weights
        row_weights = np.ones(mask.sum())
        if samples.sampling_weights is not None:
            row_weights = samples.sampling_weights
        self._weights = self._repeats * row_weights
        factors = samples.factors or (np.zeros(mask.sum(), dtype=np.intp),)
        self._effects = FixedEffects(factors, self._weights)
        within = self._effects.removed(np.asarray(design.basis[1:, mask]))
        self._basis = orthonormal(within, self._weights, SPANNED)
        classes = problem.family.class_codes(problem.y)[mask].astype(float)
        contrast = self._residualise(classes)
        squares = self._weights @ contrast**2
        n_fitted = len(self._basis) + sum(codes.max() for codes in factors) + 2
        self._dof = samples.total - n_fitted
        if squares < SPANNED or self._dof < 1:
            self._dof = 0
            return

        self._contrast = contrast
        self._influences = row_weights * contrast / squares
        leverages = (self._basis**2).sum(axis=0) + contrast**2 / squares
        leverages += 1 / np.bincount(factors[0], self._weights)[factors[0]]
        self._inflation = 1 / np.maximum(1 - row_weights * leverages, 1e-9)
        # A rare class, or a few clusters, leave the variance few degrees of freedom.
        shares = self._influences**2 / (self._repeats @ self._influences**2)
        n_effective = 1 / (self._repeats @ shares**2)
        self._clusterings = []
        for labels in problem.rows.subset(mask).clusters().values():
            of_clusters = np.bincount(labels, shares)
            n_effective = min(n_effective, 1 / (of_clusters @ of_clusters))
            leverages = (of_clusters + 1 / len(of_clusters)).clip(max=0.9)
            self._clusterings.append((labels, 1 / (1 - leverages)))
        self._dof = max(min(self._dof, n_effective - 1), 1)

    def _residualise(self, values: Array) -> Array:
        within = self._effects.removed(values[None])[0]
        return within - (self._basis @ (self._weights * within)) @ self._basis

    def difference_in(self, values: Array) -> Array:
        if not self._dof:
            return np.full(3, np.nan)
        outside = self._residualise(values)
        difference = (self._repeats * self._influences) @ outside
        terms = self._influences * (outside - difference * self._contrast)
        variances = [
            np.bincount(labels, terms) ** 2 @ inflation
            for labels, inflation in self._clusterings
        ]
        variance = max(variances, default=self._repeats @ (terms**2 * self._inflation))
        margin = special.stdtrit(self._dof, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
        return np.array([difference, difference - margin, difference + margin])
