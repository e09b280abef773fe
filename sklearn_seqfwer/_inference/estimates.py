"""The coefficients of given columns, under the model that suits the study's design.

`Estimator` chooses the model from the family of the outcome and the structure of
the rows. Its method `estimate` then fits any columns: it solves the `equations`, and
takes the standard errors from `covariance`.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._models.base import NullFit
from .._models.family import Family
from .._models.fixed_effects import determines
from .._models.linalg import SPANNED, solve, standardised
from .._row_transforms.rows import Rows
from .._row_transforms.working_covariance import WorkingCovariance
from .._utils.typing import Array
from . import covariance, equations
from .equations import Solution

# See `are_small`. Higher limits would take the coefficients of ordinary categories out
# of the table, and lower ones would leave more bias in the other coefficients.
_TINY_LEVEL = 6
_SMALL_LEVEL = 20
_LEAST_SMALL_LEVELS = 10
# The groups' sizes count as related to y below this p-value. A higher threshold would
# warn of dropout in more studies that have none.
_DROPOUT_PVALUE = 0.01
# A row above this leverage draws the fit to itself, so that its residual understates
# its error by over a tenth.
_HIGH_LEVERAGE = 0.2
# Degrees of freedom at which Student's t is the normal distribution.
_NORMAL_DOF = 1e9


class Estimates(NamedTuple):
    """Coefficients in the units of their columns, those of the first output first.

    Attributes
    ----------
    values : ndarray of shape (n_outputs * width,)
        NaN if earlier columns span the column, or if the coefficient is infinite.
    covariance : ndarray of shape (n_outputs * width, n_outputs * width)
    is_separated : ndarray of bool of shape (n_outputs * width,)
        Which coefficients are infinite.
    dof : float
        The degrees of freedom of Student's t.
    model_name : str
        The name of the model if it weights the rows by a working covariance, or "".
    fit : NullFit or None
        The fit that pools the rows, or None if there are no columns.
    """

    values: Array
    covariance: Array
    is_separated: Array
    dof: float = _NORMAL_DOF
    model_name: str = ""
    fit: NullFit | None = None

    @property
    def errors(self) -> Array:
        """The standard errors."""
        variances = self.covariance.diagonal().clip(0)
        return np.where(np.isnan(self.values), np.nan, np.sqrt(variances))

    def textbook(self, confidence: float) -> Array:
        """The ends of Wald's intervals, of shape (2, n_coefficients)."""
        quantile = special.stdtrit(self.dof, (1 + confidence) / 2)
        return self.values + np.outer([-quantile, quantile], self.errors)

    def pvalues(self) -> Array:
        """The two-sided p-values that go with `textbook`."""
        return 2 * special.stdtr(
            self.dof, -np.abs(self.values) / (self.errors + 1e-300)
        )


def are_small(codes: Array, units: Array) -> bool:
    """Whether the levels of a category are too small for an intercept each.

    With m observations a level, such intercepts inflate the other coefficients by about
    ``1 / (m - 1)``. With G levels, that is of the order of their standard errors once G
    reaches m. ``units`` holds the number of observations in each row.
    """
    n_levels = codes.max() + 1
    size = units.sum() / n_levels
    if n_levels >= _LEAST_SMALL_LEVELS:
        return bool(size <= max(_SMALL_LEVEL, n_levels))
    return bool(n_levels > 2 and size <= _TINY_LEVEL)


class Estimator:
    """The model whose coefficients ``effects`` reports, ready to fit any columns.

    Parameters
    ----------
    family : Family
    y : Outcome
        On the rows that are fitted.
    rows : Rows
        The structure of those rows.
    categories : dict of int to ndarray
        The codes of each fixed category, by its feature.

    Attributes
    ----------
    model : NullModel
    conditioned : int or None
        The category whose small levels the likelihood is conditioned on.
    biasing : dict of int to float
        The categories of small levels that it cannot be conditioned on, and their mean
        numbers of observations in a level.
    clusters : dict of str to ndarray
        The labels by which the standard errors are clustered, under their names.
    is_model_based : bool
        Whether the standard errors are those of the likelihood, and not robust.
    pools_time : bool
        Whether the rows have times, whose effects the test took out and this does not.
    has_dropout : bool
        Whether the groups' sizes go with y. `look_for_dropout` sets it.
    """

    def __init__(
        self, family: Family, y: Outcome, rows: Rows, categories: dict[int, Array]
    ) -> None:
        self._family = family
        self.model = family.model(y).for_estimates()
        self.conditioned: int | None = None
        self.biasing: dict[int, float] = {}
        if family.is_biased_by_small_levels:
            self._condition_on_small_levels(y, categories)
        self.clusters = rows.clusters()
        self.is_model_based = False
        strata = self.model.y.strata
        if strata is not None and are_small(strata, y.units):
            self._allow_for_small_strata(strata)
        self._working_covariance = rows.working_covariance()
        groups = self.clusters.get("groups")
        if groups is not None and any(
            determines(codes, groups) for codes in categories.values()
        ):
            self._working_covariance = None  # each group has an intercept already
        if groups is not None and _end_at_an_event(y, groups):
            self._working_covariance = None
        self.has_dropout = False
        self.pools_time = "time_ordered" in rows.declared

    def _condition_on_small_levels(
        self, y: Outcome, categories: dict[int, Array]
    ) -> None:
        small = [j for j, codes in categories.items() if are_small(codes, y.units)]
        if not small:
            return
        finest = max(small, key=lambda j: categories[j].max())
        sets = categories[finest]
        conditional = self._family.conditional_model(y, sets)
        if conditional is not None:
            self.model = conditional.for_estimates()
            self.conditioned = finest
            small = [j for j in small if not determines(sets, categories[j])]
        self.biasing = {j: y.units.sum() / (categories[j].max() + 1) for j in small}

    def _allow_for_small_strata(self, strata: Array) -> None:
        """The scores in a stratum are correlated, so no sandwich may part them."""
        if not self.clusters and self.model.y.samples.sampling_weights is None:
            self.is_model_based = True
        elif not any(determines(strata, labels) for labels in self.clusters.values()):
            self.clusters = {"sets": strata} | {
                name: labels
                for name, labels in self.clusters.items()
                if not determines(labels, strata)
            }

    def look_for_dropout(self, columns: Array) -> None:
        """Set ``has_dropout``, by whether a group's size adds to the pooled model."""
        groups = self.clusters.get("groups")
        if groups is None or self._working_covariance is None:
            return
        sizes = np.bincount(groups)[groups]
        if not np.ptp(sizes) or len(sizes) < len(columns) + 3:
            return
        with_sizes = self._estimate(np.vstack([columns, sizes]), None)
        pvalues = with_sizes.pvalues().reshape(len(self.model.observed), -1)[:, -1]
        self.has_dropout = bool((pvalues * len(pvalues) < _DROPOUT_PVALUE).any())

    def estimate(self, columns: Array) -> Estimates:
        """Fit the model to columns of shape (width, n_rows).

        The rows are weighted by their working covariance, if they have one and the
        model is one of the mean. They are pooled instead with survey weights or strata,
        in series without dropout, under separation or an exact fit, and if the weighted
        equations diverge. So they are with absorbed factors, unless the model is a
        linear mixed one. The errors are clustered either way.
        """
        y = self.model.y
        working = self._working_covariance
        if working is not None and working.only_with_dropout and not self.has_dropout:
            working = None
        # Sampling weights describe a population, which further weights would distort.
        is_plain = y.samples.survey_weights is None and y.strata is None
        if not (is_plain and self.model.models_the_mean):
            working = None
        factors = y.samples.factors
        if working is not None and factors:
            working = working.beside(factors) if self.model.is_linear else None
        return self._estimate(columns, working)

    @np.errstate(over="ignore", invalid="ignore")  # as under separation
    def _estimate(self, columns: Array, working: WorkingCovariance | None) -> Estimates:
        model = self.model
        samples = model.y.samples
        n_outputs = len(model.observed)
        design = model.intercept()
        start = model.fit(design, None)
        scaled = standardised(columns, samples.freq_weights)
        scales = np.ptp(scaled, axis=1) / np.maximum(np.ptp(columns, axis=1), 1e-300)
        scales *= model.scale_of_y()
        residualise = start.nuisance.without_drifts().projection(samples.freq_weights)
        scaled = residualise(scaled)
        if start.weights is not None:
            scaled = scaled * (start.weights > 0)  # other rows hold no information

        # A column gets a coefficient unless the columns before it span it.
        is_free = np.zeros(len(scaled), dtype=bool)
        for j, column in enumerate(scaled):
            rank = len(design.basis)
            design = design.extended(column[None])
            is_free[j] = len(design.basis) > rank
        if not is_free.any():
            size = n_outputs * len(columns)
            return Estimates(
                np.full(size, np.nan), np.zeros((size, size)), np.zeros(size, bool)
            )
        scaled = scaled[is_free]
        n_fitted = len(design.basis) + sum(codes.max() for codes in samples.factors)
        if design.n <= n_fitted:
            raise ValueError(
                f"Only {design.n:g} rows have all of the model's features, too few for "
                f"its {len(columns)} columns. Select fewer, for instance with "
                "max_features, or drop or fill in the features with the most missing "
                "values."
            )

        fit = model.fit(design, None)
        if samples.factors:
            for _ in range(20):  # a fit that absorbs factors stops short of the optimum
                fit = model.fit(design, fit)
        has_intercept = self._family.has_intercept and model.y.strata is None
        solution = equations.pooled(model, fit, scaled, has_intercept)
        at_start = equations.pooled(model, start, scaled, has_intercept)
        is_infinite = _is_infinite(solution, at_start, samples.freq_weights)
        model_name = ""
        if working is not None and not (is_infinite.any() or self.is_exact(fit)):
            reweighted = equations.weighted(model, fit, scaled, working)
            if reweighted is not None:
                solution = reweighted
                model_name = working.name(model.is_linear)
        variances, dof = self._covariance_of(solution, design.n - n_fitted)

        # The rows of ``spread`` put each coefficient at its place, in the user's units.
        is_free = np.tile(is_free, n_outputs)
        spread = np.diag(np.tile(scales, n_outputs))[is_free]
        values = solution.coefficients @ spread
        is_separated = is_infinite @ spread > 0
        values[is_separated | ~is_free] = np.nan
        variances = spread.T @ variances @ spread
        return Estimates(values, variances, is_separated, dof, model_name, fit)

    def is_exact(self, fit: NullFit) -> bool:
        """Whether a fit leaves no residuals."""
        return bool(fit.design.squares(fit.residuals).sum() <= self.model.floor)

    def _has_heavy_rows(self, solution: Solution) -> bool:
        """Whether precision weights, such as exposures, give a row a high leverage."""
        samples = self.model.y.samples
        if samples.mean_precision is None or samples.sampling_weights is None:
            return False
        regressors = solution.regressors
        solved = solve(regressors @ regressors.T, regressors)
        return bool((regressors * solved).sum(axis=0).max() > _HIGH_LEVERAGE)

    def _covariance_of(
        self, solution: Solution, residual_dof: float
    ) -> tuple[Array, float]:
        """The covariance of a solution's coefficients, and its degrees of freedom."""
        if self.is_model_based:
            return solution.variances, _NORMAL_DOF
        freq_weights = self.model.y.samples.freq_weights
        influences = solution.inverse @ solution.scores
        factor = (freq_weights.sum() - 1) / residual_dof
        if not (self.clusters or self._has_heavy_rows(solution)):
            return factor * covariance.by_rows(influences, freq_weights), residual_dof

        # Heavy rows without clusters are each taken as a cluster, which gives HC3.
        clusterings = list(self.clusters.values()) or [np.arange(len(freq_weights))]
        n_clusters = min(labels.max() for labels in clusterings) + 1
        if n_clusters < 2:
            raise ValueError(
                "The rows that have all of the model's features lie in one group or "
                "one stretch of time. Drop or fill in the features with missing values."
            )
        dof = min(n_clusters - 1, residual_dof)
        if "stretches of time" in self.clusters or len(clusterings) > 1:
            return factor * covariance.by_clusters(influences, clusterings), dof
        totals = solution.inverse @ covariance.corrected_totals(
            solution.scores, solution.regressors, clusterings[0], freq_weights
        )
        variances = totals @ totals.T
        n_outputs = len(self.model.observed)
        for levels in self.model.y.samples.factors:
            shares = covariance.absorbed_shares(solution, clusterings[0], levels)
            shares = np.tile(shares[: len(variances) // n_outputs], n_outputs)
            growth = (1 - shares.clip(max=0.9)) ** -0.5
            variances = variances * np.outer(growth, growth)
        if "blocks of the map" in self.clusters:
            # A smooth column rests on few blocks, whose spread is often too small by
            # chance. So no error falls below that of the working covariance.
            least = factor * covariance.by_rows(influences, freq_weights).diagonal()
            growth = np.sqrt(np.fmax(least / variances.diagonal(), 1))
            variances = variances * np.outer(growth, growth)
        return variances, dof


def _end_at_an_event(y: Outcome, groups: Array) -> bool:
    """Whether the groups differ in size, and none has more than one event.

    Such rows are periods of follow-up. A group's size then tells its outcome, so a
    working correlation would bias the estimates. An event is any value but the usual.
    """
    codes = y.row_codes()
    n_events = np.bincount(groups, codes != np.bincount(codes).argmax())
    return bool(n_events.max() <= 1 and np.ptp(np.bincount(groups)))


def _is_infinite(solution: Solution, at_start: Solution, freq_weights: Array) -> Array:
    """Which coefficients the fit was sending to infinity when it stopped."""
    variances = solution.variances.diagonal()
    # On the way to an infinite coefficient, the information about it vanishes. What is
    # left of it may be rounding error, which gives a variance of next to nothing.
    growth = variances / at_start.variances.diagonal()
    has_vanished = (growth > SPANNED**-0.5) | (growth < SPANNED)
    # A Cox model may run out of digits first. Newton's method then still asks for a
    # step of over 0.1 standard errors, or of over 0.1 for a column of unit variance.
    remaining_steps = solution.inverse @ (solution.scores @ freq_weights)
    return has_vanished | (remaining_steps**2 > variances.clip(max=1) / 100)
