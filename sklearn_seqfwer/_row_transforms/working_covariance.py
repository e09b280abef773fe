"""The working covariance with which coefficients are estimated in dependent rows.

Generalised estimating equations [1]_ weight the rows by a model of their dependence.
The estimates are consistent even if that model is wrong. But a good one makes them more
precise, and keeps them unbiased if subjects drop out after bad values.

References
----------
.. [1] Liang, K.-Y. and Zeger, S. (1986). Longitudinal data analysis using generalized
   linear models. Biometrika 73, 13-22.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import optimize

from .._models.fixed_effects import indicators
from .._utils.typing import Array

# A linear map of vectors (width, n_rows), after which the residuals are uncorrelated.
Whiten = Callable[[Array], Array]


class WorkingCovariance(ABC):
    """A model of how the residuals of the rows go together, up to a factor."""

    # Whether the rows are pooled as if independent, unless subjects drop out.
    only_with_dropout: bool = False

    def beside(self, factors: tuple[Array, ...]) -> Self | None:
        """The variant for a linear model that absorbs factors, if there is one.

        Its map from `fitted` must be symmetric, and combine only the rows of a group.
        """
        return None

    @abstractmethod
    def name(self, is_linear: bool) -> str:
        """What the field calls a model with this covariance."""

    @abstractmethod
    def fitted(
        self, errors: Array, regressors: Array, root_weights: Array, is_linear: bool
    ) -> Whiten:
        """Estimate the covariance from residuals, and return the map that undoes it.

        ``errors`` (n_rows,) are the Pearson residuals. ``regressors`` (width, n_rows)
        are the model's columns, with its intercept, times ``root_weights``, which are
        the roots of the working weights.
        """


@dataclass(frozen=True)
class EqualCorrelation(WorkingCovariance):
    """The covariance ``I + t a a'`` in each group, with one ratio t for all groups.

    For least squares, a holds the roots of the weights and t is estimated by restricted
    maximum likelihood, which gives a mixed model. For any other model a is 1, so that
    the Pearson residuals are exchangeable, and t is estimated by moments. The effects
    are then averages over the population, and not those within a group.
    """

    groups: Array
    only_with_dropout: bool = False
    factors: tuple[Array, ...] = ()

    def beside(self, factors: tuple[Array, ...]) -> Self:
        return replace(self, factors=factors)

    def name(self, is_linear: bool) -> str:
        if is_linear:
            return "a linear mixed model with a random intercept for each group"
        return "a GEE with an exchangeable correlation within groups"

    def fitted(
        self, errors: Array, regressors: Array, root_weights: Array, is_linear: bool
    ) -> Whiten:
        axis = root_weights if is_linear else np.ones(len(errors))
        sizes = np.bincount(self.groups, axis**2)
        if is_linear:
            ratio = self._by_likelihood(np.vstack([regressors, errors]), axis, sizes)
        else:
            ratio = self._by_moments(errors, len(regressors), sizes)
        shares = (1 - (1 + ratio * sizes) ** -0.5) / sizes
        return partial(self._whitened, axis, shares)

    def _whitened(self, axis: Array, shares: Array, vectors: Array) -> Array:
        totals = vectors @ indicators(self.groups, axis)
        return vectors - (totals * shares)[:, self.groups] * axis

    def _by_likelihood(self, vectors: Array, axis: Array, sizes: Array) -> float:
        """The t of restricted maximum likelihood. The last vector is the response.

        With k regressors X, and Q the residual sum of squares after whitening, it
        minimises ``(n - k) log Q + log det(X' inv(V) X) + log det(V)``. The levels
        of absorbed factors count in k, and in the determinant by its diagonal. That is
        exact if each group lies in one level.
        """
        totals = vectors @ indicators(self.groups, axis)
        within = self._whitened(axis, 1 / sizes, vectors)
        gram_within = within @ within.T
        dof = vectors.shape[1] - len(vectors) + 1
        # For each factor, the weight that each group has in each level.
        by_group = indicators(self.groups, axis**2).T
        tables = [by_group @ indicators(levels) for levels in self.factors]
        dof -= sum(table.shape[1] for table in tables)

        def deviance(log_ratio: float) -> float:
            variances = 1 + np.exp(log_ratio) * sizes
            gram = gram_within + totals / (sizes * variances) @ totals.T
            of_regressors = np.linalg.slogdet(gram[:-1, :-1])[1]
            log_squares = np.linalg.slogdet(gram)[1] - of_regressors
            for table in tables:
                lost = (np.exp(log_ratio) / variances) @ table.power(2)
                of_regressors += np.log(table.sum(axis=0) - lost).sum()
            return dof * log_squares + of_regressors + np.log(variances).sum()

        best = optimize.minimize_scalar(deviance, bounds=(-18, 18), method="bounded")
        return float(np.exp(best.x))

    def _by_moments(self, errors: Array, n_coefficients: int, sizes: Array) -> float:
        """The t that gives the residuals of a group their observed correlation.

        A negative correlation is limited, so that the mean of the largest group keeps
        at least half the variance that it would have among independent rows.
        """
        n_pairs = sizes @ (sizes - 1) / 2
        if n_pairs <= n_coefficients:
            return 0.0
        squares = errors @ errors
        products = (np.square(np.bincount(self.groups, errors)).sum() - squares) / 2
        variance = squares / (len(errors) - n_coefficients) + 1e-300
        correlation = min(products / (n_pairs - n_coefficients) / variance, 0.99)
        return max(correlation / (1 - correlation), -0.5 / sizes.max())
