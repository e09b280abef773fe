"""Whitening: the transform for rows that depend on each other, in groups or in time.

The null model is fitted as if the rows were independent, which keeps it consistent. A
*working covariance* [1]_ is then fitted to its residuals. It has a random intercept for
each group, plus an autoregression. It need not be
right, since `_calibration.sandwich` guards against a wrong one.

Whitening sorts the rows by group and takes three steps:

1. A filter undoes the autoregression.
2. A reflection in each group moves all that the random intercept touches into the
   group's first coordinate, which then stands for the group's mean.
3. The first coordinates are shrunk to the variance of the others.

The first coordinates are one stratum, and the others a second. So a feature that is
constant in each group is tested on one number a group.

Rows that share a group and a date form a *cell*. If there are such rows, each cell's
mean is first moved into its first coordinate, and the three steps apply to those. The
other coordinates of the cells are a third stratum.

References
----------
.. [1] Liang, K.-Y. and Zeger, S. (1986). Longitudinal data analysis using generalized
   linear models. Biometrika 73, 13-22.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._models.base import NullFit
from .._models.fixed_effects import determines, finest
from .._models.linalg import SPANNED, orthonormal
from .._utils.typing import Array
from .autoregression import AutoregressiveFilter
from .layout import GroupLayout, GroupRuns
from .transform import Weighting

# The variance of the random intercepts is sought among these multiples of the variance
# within groups. A finer grid takes longer, and the strata correct what this one misses.
_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e4, 57))[:, None]
# The floor on a row's standard deviation, relative to the typical one. A lower floor
# follows the model more closely. But whitening mixes rows, so a residual that is blown
# up by the division would spoil its neighbours.
_LEAST_WORKING_SD = 0.4


def pearson_residuals(fit: NullFit, layout: GroupLayout) -> tuple[Array, Array]:
    """The residuals over their standard deviations, and those standard deviations.

    The residuals are orthonormal and sorted by group, of shape (n_outputs, n_rows). The
    standard deviations are in the order of X.
    """
    sd = working_sd(fit)
    ones = fit.design.freq_weights  # dependent rows never repeat
    return orthonormal(fit.residuals / sd, ones, 0.0)[:, layout.order], sd


def working_sd(fit: NullFit) -> Array:
    """The roots of the working weights, scaled to about 1 and with a floor."""
    if fit.by_outcome:
        weights = fit.sd**2
    elif fit.weights is None:
        weights = fit.design.freq_weights
    else:
        weights = fit.weights
    return np.sqrt(weights / (weights.mean() + 1e-300)).clip(_LEAST_WORKING_SD)


def with_factor(fit: NullFit, levels: Array, groups: Array | None = None) -> NullFit:
    """The fit with one more factor in its nuisance, and residualised on that factor.

    ``levels`` has each row's level of the factor. ``groups`` is as in `FixedEffects`.
    """
    factors = finest(*fit.nuisance.factors, levels)
    weights = working_sd(fit) ** 2
    nuisance = fit.nuisance._replace(factors=factors, groups=groups)
    errors = nuisance.without_drifts().projection(weights)(fit.residuals / weights)
    return replace(fit, residuals=weights * errors, nuisance=nuisance)


def beyond_factors(fit: NullFit, regressors: Array) -> Array:
    """An orthonormal basis of what a fit's factors leave of some regressors.

    Both have the shape (width, n_rows), and are on the scale ``x * sd``. A trend must
    lose the factors as y and the candidates do, or part of it would stay in them all.
    """
    sd = working_sd(fit)
    residualise = fit.nuisance.without_drifts().projection(sd**2)
    floor = SPANNED * np.vdot(regressors, regressors)
    return orthonormal(
        residualise(regressors / sd) * sd, fit.design.freq_weights, floor
    )


class Whitening(Weighting):
    """The transform that makes dependent residuals about uncorrelated.

    Parameters
    ----------
    fit : NullFit
    layout : GroupLayout
    errors, sd : ndarray
        As `pearson_residuals` gives them. Any trend or season must already be taken out
        of the errors.
    autoregression : callable
        Gives the partial autocorrelations of some errors, from them and their runs.
    means_only : bool
        Whether to set all coordinates but the groups' means to zero. That leaves the
        regression between the groups.

    Attributes
    ----------
    mean_weight : float
        The smallest fraction of its weight that whitening leaves to a group's mean.
    """

    only_rescales = False

    def __init__(
        self,
        fit: NullFit,
        layout: GroupLayout,
        errors: Array,
        sd: Array,
        autoregression: Callable[[Array, GroupRuns], Array],
        means_only: bool,
    ) -> None:
        self.name = " between groups" if means_only else " after whitening"
        self.drops_coordinates = means_only
        self.layout = layout
        runs = layout.runs
        intercept = sd[layout.order]
        strata = np.minimum(runs.positions, 1)
        self._cells = None
        cells = layout.cells
        if cells is not None:
            self._cells = _Reflection(cells, intercept)
            strata = strata + (cells.positions > 0)
            reflected = self._cells(errors)
            errors = reflected[:, cells.starts]
            intercept = np.sqrt(self._cells.weights)
            runs = GroupRuns.of(np.bincount(runs.groups[cells.starts]))
        self._filter = AutoregressiveFilter(autoregression(errors, runs), runs)
        # The axis is what an intercept of 1 in every group looks like after the filter.
        self._groups = _Reflection(runs, self._filter(intercept[None])[0])
        errors = self._groups(self._filter(errors))
        weights = self._groups.weights
        self._shrink = _shrinkage(errors, weights, runs)
        kept_fractions = weights * self._shrink**2 / runs.totals(intercept**2)
        self._kept_fractions = kept_fractions
        self.mean_weight = float(kept_fractions.min())
        if cells is not None:
            # The means of the cells are shrunk to the variance within them.
            errors[:, runs.starts] *= self._shrink
            in_cells = reflected[:, strata == 2]
            within = np.vdot(in_cells, in_cells) / in_cells.shape[1]
            between = np.vdot(errors, errors) / len(intercept) + 1e-300
            self._cell_shrink = np.clip(within / between, 1e-4, 1) ** 0.5
        super().__init__(fit, sd, strata)

    def mix(self, vectors: Array) -> Array:
        vectors = self.layout.sorted(vectors)
        means_only = self.drops_coordinates
        if self._cells is None:
            return self._groups(self._filter(vectors), self._shrink, means_only)
        vectors = self._cells(vectors, 1.0, means_only)
        starts = self._cells.runs.starts
        means = self._groups(self._filter(vectors[:, starts]), self._shrink, means_only)
        vectors[:, starts] = means * self._cell_shrink
        return vectors

    def precision(self, vectors: Array) -> Array:
        """It is that of all coordinates, even if only the means are compared."""
        vectors = self.layout.sorted(vectors)
        if self._cells is None:
            return self.layout.unsorted(self._precision_in_groups(vectors))
        means = self._cells.means(vectors)
        weighted_means = self._precision_in_groups(means) * self._cell_shrink**2
        return self.layout.unsorted(
            vectors + self._cells.spread(weighted_means - means)
        )

    def _precision_in_groups(self, vectors: Array) -> Array:
        filtered = self._filter(vectors)
        excess = self._groups.means(filtered) * (1 - self._shrink**2)
        return self._filter.transposed(filtered - self._groups.spread(excess))

    def crossing(self, factors: tuple[Array, ...]) -> tuple[Array, ...]:
        """They vary within groups, and a typical level is more than one stretch.

        The effects of single stretches cannot be told from the autoregression, and
        their errors stay within those stretches.
        """
        crossing = []
        for codes in factors:
            is_change = np.diff(codes[self.layout.order], prepend=-1) != 0
            n_stretches = np.count_nonzero(
                is_change | (self.layout.runs.positions == 0)
            )
            recurs = n_stretches > 1.5 * (codes.max() + 1)
            if recurs and not determines(self.layout.codes, codes):
                crossing.append(codes)
        return tuple(crossing)

    def moments(self, candidates: Array, vectors: Array) -> tuple[Array, Array]:
        """Between groups, only the coordinates of their means need to be worked out."""
        if not self.drops_coordinates or self._cells is not None:
            return super().moments(candidates, vectors)
        starts = self.layout.runs.starts
        columns = candidates.reshape(-1, candidates.shape[2])
        weighted = self.layout.sorted(self._times_sd(self._without_nuisance(columns)))
        new = self._groups.means(self._filter(weighted)) * self._shrink
        basis = self.basis.take(starts, axis=1)
        new -= new @ basis.T @ basis
        squares = self.design.squares(self._times_sd(columns))
        norms = np.sqrt(squares)[:, None] * self.scale.max()
        new *= self.scale[starts] / np.where(norms > 0, norms, np.inf)
        new = new.reshape(*candidates.shape[:2], -1)
        return new @ new.swapaxes(1, 2), new @ vectors[:, starts].T

    def rotated(self, noise: Array) -> Array:
        noise = noise[:, self.layout.order]
        if self._cells is None:
            return self._groups(noise)
        noise = self._cells(noise)
        starts = self._cells.runs.starts
        noise[:, starts] = self._groups(noise[:, starts])
        return noise

    def in_new_order(self, rows: Array) -> Array:
        """The mask sorted by group, with False in each group's first coordinate.

        That coordinate holds the group's mean, and stands for no single row.
        """
        return rows[..., self.layout.order] & (self.strata > 0)

    def _dofs_lost_to(self, levels: Array) -> Array:
        """The degrees of freedom that the strata lose to the effects of a factor.

        Let ``n_gb`` be the number of rows that group g has in level b of the factor.
        The first stratum loses ``sum(n_gb**2 / (n_g * n_b)) - 1``. The same sum over
        cells gives the loss of the first two. All together lose the number of levels
        less 1. Where the effects are corrected to generalised least squares, the first
        sum counts each group's mean only with the weight that whitening leaves to it.
        """
        levels = levels[self.layout.order]
        lost = [1.0]
        for runs in (self.layout.runs, self.layout.cells):
            if runs is None:
                continue
            table = sparse.csr_array((np.ones(len(levels)), (runs.groups, levels)))
            table.sum_duplicates()  # SciPy 1.13 does not do this by itself
            squares = table.power(2)
            between = (1 / runs.sizes) @ squares
            within = np.bincount(levels) - between
            if self.nuisance.correction is not None and runs is self.layout.runs:
                between = (self._kept_fractions / runs.sizes) @ squares
            lost.append(np.sum(between / (between + within + 1e-300)))
        return np.diff([*lost, levels.max() + 1])[: len(self.dofs)]


class _Reflection:
    """An orthogonal map that moves each run's mean into the run's first coordinate.

    The *mean* of a run is here its inner product with the unit vector along ``axis``.
    Householder's reflection does this and leaves a lone large value almost where it is,
    so that the permutation test still sees an outlier as one row. ``weights`` holds the
    sum of squares of the axis in each run.
    """

    def __init__(self, runs: GroupRuns, axis: Array) -> None:
        self.runs = runs
        self.weights = runs.totals(axis**2)
        self._axis = axis / runs.to_rows(np.sqrt(self.weights))

    def means(self, vectors: Array) -> Array:
        if len(self.weights) == 1:
            return (vectors @ self._axis)[:, None]
        return self.runs.totals(vectors * self._axis)

    def spread(self, means: Array) -> Array:
        """The transpose of `means`, from (width, n_runs) to (width, n_rows)."""
        return self.runs.to_rows(means) * self._axis

    def __call__(
        self, vectors: Array, shrink: Array | float = 1.0, means_only: bool = False
    ) -> Array:
        """Reflect sorted vectors (width, n_rows), with the means times ``shrink``."""
        runs = self.runs
        axis = self._axis
        means = self.means(vectors)
        if means_only:
            reflected = np.zeros_like(vectors)
        else:
            factors = (means + vectors[:, runs.starts]) / -(1 + axis[runs.starts])
            reflected = runs.to_rows(factors)
            reflected *= axis
            reflected += vectors
        reflected[:, runs.starts] = means * shrink
        return reflected


def _shrinkage(reflected: Array, weights: Array, runs: GroupRuns) -> Array:
    """The factor for each group that gives its mean the variance of the other rows.

    If the random intercept has t times the variance of the rest, a group's first
    coordinate has ``1 + t * weight`` times that variance. t is estimated by maximum
    likelihood, and the result is ``(1 + t * weights) ** -0.5``, of shape (n_groups,).
    """
    squares = (reflected**2).sum(axis=0)
    of_means = squares[runs.starts]
    within = squares @ (runs.positions > 0)
    # Groups of about the same weight are taken together.
    _, weight_index, n_groups = np.unique(
        np.rint(8 * np.log(weights)), return_inverse=True, return_counts=True
    )
    variances = 1 + _RATIOS * np.bincount(weight_index, weights) / n_groups
    between = (1 / variances) @ np.bincount(weight_index, of_means)
    deviances = len(squares) * np.log(within + between + 1e-300)
    deviances += np.log(variances) @ n_groups
    return (1 + _RATIOS[deviances.round(6).argmin()] * weights) ** -0.5
