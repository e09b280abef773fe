"""Whitening: the transform for rows that depend on each other, in groups or in time.

The null model is fitted as if the rows were independent, which keeps it consistent. A
*working covariance* [1]_ is then fitted to its residuals. It has a random intercept for
each group, here called the group's *level*, plus an autoregression. It need not be
right, since `_calibration.sandwich` guards against a wrong one.

Whitening sorts the rows by group and takes three steps:

1. A filter undoes the autoregression.
2. A reflection in each group moves all that the level touches into the group's first
   coordinate.
3. The first coordinates are shrunk to the variance of the others.

The first coordinates are one stratum, and the others a second. So a feature that is
constant in each group is tested on one number a group.

References
----------
.. [1] Liang, K.-Y. and Zeger, S. (1986). Longitudinal data analysis using generalized
   linear models. Biometrika 73, 13-22.
"""

import numpy as np
from scipy import sparse

from .._models.base import NullFit
from .._models.linalg import orthonormal
from .._utils.typing import Array
from .autoregression import AutoregressiveFilter
from .layout import GroupLayout, GroupRuns
from .transform import Weighting

# The variance of the levels is sought among these multiples of the variance within
# groups. A finer grid takes longer, and the strata correct what this one misses.
_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e4, 57))[:, None]
# The floor on a row's standard deviation, relative to the typical one. A lower floor
# follows the model more closely. But whitening mixes rows, so a residual that is blown
# up by the division would spoil its neighbours.
_LEAST_WORKING_SD = 0.4


def pearson_residuals(fit: NullFit, layout: GroupLayout) -> tuple[Array, Array]:
    """The residuals over their standard deviations, and those standard deviations.

    The residuals are orthonormal and sorted by group, of shape (n_outputs, n_rows). The
    standard deviations are in the order of X, and are those of the working weights.
    """
    ones = fit.design.freq_weights  # dependent rows never repeat
    weights = ones if fit.weights is None else fit.weights
    weights = fit.sd**2 if fit.by_outcome else weights
    sd = np.sqrt(weights / (weights.mean() + 1e-300)).clip(_LEAST_WORKING_SD)
    return orthonormal(fit.residuals / sd, ones, 0.0)[:, layout.order], sd


class Whitening(Weighting):
    """The transform that makes dependent residuals about uncorrelated.

    Parameters
    ----------
    fit : NullFit
    layout : GroupLayout
    errors, sd : ndarray
        As `pearson_residuals` gives them. The errors are free of any trend or season.
    partials : ndarray of shape (n_lags,)
        The partial autocorrelations of the errors.
    levels_only : bool
        Whether to set all coordinates but the groups' levels to zero. That leaves the
        regression between the groups.

    Attributes
    ----------
    runs : GroupRuns
        The layout of the transformed rows, which are sorted by group.
    level_weight : float
        The smallest fraction of its weight that whitening leaves to a group's level.
    """

    only_rescales = False

    def __init__(
        self,
        fit: NullFit,
        layout: GroupLayout,
        errors: Array,
        sd: Array,
        partials: Array,
        levels_only: bool,
    ) -> None:
        self.name = " between groups" if levels_only else " after whitening"
        self.drops_coordinates, self._order = levels_only, layout.order
        self.runs = runs = layout.runs
        self._filter = AutoregressiveFilter(partials, runs)
        # This is what a level of 1 in every group looks like after the filter.
        level = self._filter(sd[None, self._order])[0]
        weights = runs.totals(level**2)
        self._axis = level / runs.to_rows(np.sqrt(weights))
        self._shrink = _shrinkage(self._reflect(self._filter(errors)), weights, runs)
        self.level_weight = float(
            (weights * self._shrink**2 / runs.totals(sd[self._order] ** 2)).min()
        )
        super().__init__(fit, sd, strata=np.minimum(runs.positions, 1))

    def mix(self, vectors: Array) -> Array:
        return self._reflect(
            self._filter(vectors[:, self._order]), self._shrink, self.drops_coordinates
        )

    def in_new_order(self, rows: Array) -> Array:
        """The mask sorted by group, with False in each group's first coordinate.

        That coordinate holds the group's level, and stands for no single row.
        """
        return rows[..., self._order] & (self.runs.positions > 0)

    def _dofs_lost_to(self, blocks: Array) -> Array:
        """The degrees of freedom that the two strata lose to the blocks' means.

        The stratum of the levels loses ``sum(n_gb**2 / (n_g * n_b)) - 1``, where
        ``n_gb`` is the number of rows that group g has in block b. The other stratum
        loses the rest of the total, which is the number of blocks less 1. Seasons by
        group leave the levels in place, and so cost them nothing.
        """
        blocks, sizes, groups = blocks[self._order], self.runs.sizes, self.runs.groups
        entries = (sizes[groups] * np.bincount(blocks)[blocks]) ** -0.5
        levels = (sparse.csr_array((entries, (groups, blocks))).data ** 2).sum() - 1
        lost = [levels if self.nuisance.groups is None else 0.0, blocks.max() - levels]
        return np.array(lost)[: len(self.dofs)]

    def _reflect(
        self, vectors: Array, shrink: Array | float = 1.0, levels_only: bool = False
    ) -> Array:
        """Move each group's level into its first coordinate, times ``shrink``.

        The vectors are sorted and filtered, of shape (width, n_rows). A group's level
        is its inner product with the unit vector ``_axis``. Householder's reflection
        does this and leaves a lone large value almost where it is, so that the
        permutation test still sees an outlier as one row.
        """
        runs, axis = self.runs, self._axis
        levels = runs.totals(vectors * axis)
        if levels_only:
            reflected = np.zeros_like(vectors)
        else:
            factors = (levels + vectors[:, runs.starts]) / -(1 + axis[runs.starts])
            reflected = runs.to_rows(factors)
            reflected *= axis
            reflected += vectors
        reflected[:, runs.starts] = levels * shrink
        return reflected


def _shrinkage(reflected: Array, weights: Array, runs: GroupRuns) -> Array:
    """The factor for each group that gives its level the variance of the other rows.

    If the random intercept has t times the variance of the rest, a group's first
    coordinate has ``1 + t * weight`` times that variance. t is estimated by maximum
    likelihood, and the result is ``(1 + t * weights) ** -0.5``, of shape (n_groups,).
    """
    squares = (reflected**2).sum(axis=0)
    levels, within = squares[runs.starts], squares @ (runs.positions > 0)
    # Groups of about the same weight are taken together.
    _, weight_index, n_groups = np.unique(
        np.rint(8 * np.log(weights)), return_inverse=True, return_counts=True
    )
    variances = 1 + _RATIOS * np.bincount(weight_index, weights) / n_groups
    residual_squares = within + (1 / variances) @ np.bincount(weight_index, levels)
    deviances = (
        len(squares) * np.log(residual_squares + 1e-300) + np.log(variances) @ n_groups
    )
    return (1 + _RATIOS[deviances.round(6).argmin()] * weights) ** -0.5
