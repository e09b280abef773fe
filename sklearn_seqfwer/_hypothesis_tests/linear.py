"""The linear test, the Gaussian family, and its model of least squares."""

import numpy as np

from .._candidates.ranks import normal_scores
from .._inputs import Outcome
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.family import Family
from .._models.fixed_effects import fitted_values
from .._models.linalg import standardised
from .._models.nuisance import Nuisance
from .._utils.typing import Array
from .base import ModelTest


class LinearTest(ModelTest):
    """The partial F-test, for a continuous outcome.

    Several outcomes, as columns of ``y``, are tested jointly by Pillai's trace.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    calibrate : bool, default=True
        Whether to correct the p-value so that it stays valid far out in the tail,
        for skewed or rare features and for unequal variances.
        If False, it is the textbook value.

    See Also
    --------
    RankTest : For skewed data and outliers.
    NonlinearTest : For curved effects.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_seqfwer import LinearTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> LinearTest(calibrate=False).pvalues(X[:, [2, 8]], X[:, :2], y).round(3)
    array([0.816, 0.144])
    """

    def _declared_family(self) -> Family:
        return Gaussian()


class Gaussian(Family):
    """A quantity, or several. A coefficient is a difference in its mean."""

    is_biased_by_small_levels = False

    def model(self, y: Outcome) -> NullModel:
        return LeastSquares(y)

    def in_ranks(self, y: Outcome) -> Outcome:
        """The normal scores of each column of y."""
        values = np.array([column.ordinal() for column in y.split_columns()])
        scores = normal_scores(values, y.samples.freq_weights)
        return Outcome(scores.T if len(scores) > 1 else scores[0], y.samples, False)


class LeastSquares(NullModel):
    """Linear regression of each standardised column of y, weighted if the rows are.

    With weights w, the residuals are ``w * (y - fitted)``. Their standard deviation is
    in proportion to w for sampling weights, and to ``sqrt(w)`` for precision weights.
    """

    is_linear = True
    models_the_mean = True

    def __init__(self, y: Outcome) -> None:
        values = np.array([column.differences() for column in y.split_columns()])
        values /= np.abs(values).max(axis=1, keepdims=True)
        super().__init__(y, standardised(values, y.samples.freq_weights))
        # Residuals whose sum of squares is below ``floor`` count as zero. So an output
        # that is a linear combination of the others to five digits is dropped.
        self.floor = (1e-22 if len(values) == 1 else 1e-10) * y.samples.total
        self._sd = np.ones(len(y.values))
        weights = y.samples.sampling_weights
        if weights is not None:
            self._sd = weights if y.samples.mean_precision is None else np.sqrt(weights)

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        weights = self.y.samples.sampling_weights
        factors = self.y.samples.factors
        if factors:
            row_weights = np.ones(1) if weights is None else weights
            all_weights = row_weights * design.freq_weights
            basis = np.asarray(design.basis)
            fitted = fitted_values(self.observed, basis, factors, all_weights)
            errors = self.observed - fitted
            residuals = row_weights * errors
        elif weights is None:
            errors = self.observed
            start = 0
            # If the design has only grown, only its new vectors need projecting out.
            if previous and design.extends(previous.design):
                errors = previous.residuals
                start = len(previous.design.basis)
            errors = design.residualise(errors, start)
            residuals = errors
        else:
            errors = design.weighted_residuals(self.observed, weights)
            residuals = weights * errors
        linear_predictor = self.observed - errors
        return NullFit(
            design,
            residuals,
            linear_predictor,
            self._sd,
            weights,
            dispersed=True,
            orthogonal=weights is None,
            nuisance=Nuisance(factors),
        )

    def scale_of_y(self) -> float:
        return float(np.ptp(self.y.differences()) / np.ptp(self.observed))

    def pearson_residuals(self, predictor: Array) -> tuple[Array, Array]:
        weights = self.y.samples.weights
        roots = np.ones(len(predictor)) if weights is None else np.sqrt(weights)
        return (self.observed[0] - predictor) * roots, roots

    def deviance(self, fit: NullFit) -> float:
        """The weighted residual sum of squares, added over standardised outputs."""
        errors = fit.residuals
        if not fit.orthogonal:
            errors = self.observed - fit.linear_predictor
        return float(fit.design.inner(errors, fit.residuals).trace())
