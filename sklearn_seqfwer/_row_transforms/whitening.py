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

A series is first freed of a straight trend and of the mean of each phase of its season.
A row's *phase* is its position in the series modulo the period, such as its weekday.
A filter would only dampen those, and what it left would be common to all such series.

References
----------
.. [1] Liang, K.-Y. and Zeger, S. (1986). Longitudinal data analysis using generalized
   linear models. Biometrika 73, 13-22.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse, stats

from .._inputs.samples import Dependence, Season
from .._models.base import NullFit
from .._models.baseline import Baseline, departures
from .._models.linalg import orthonormal, standardised
from .._utils.typing import Array
from .autoregression import (
    SEASON_LEVEL,
    AutoregressiveFilter,
    GroupRuns,
    first_lag,
    further_lags,
    period_of,
    side_by_side,
)
from .transform import Weighting

# The deviance that a first lag must gain, with and without time_ordered. Higher values
# miss weak autocorrelation. The second is high because the order of the rows may then
# mean nothing, and should not change the result.
_BAR_IF_TIMED, _BAR = 2.0, 11.0
# The variance of the levels is sought among these multiples of the variance within
# groups. A finer grid takes longer, and the strata correct what this one misses.
_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e4, 57))[:, None]
# The floor on a row's standard deviation, relative to the typical one. A lower floor
# follows the model more closely. But whitening mixes rows, so a residual that is blown
# up by the division would spoil its neighbours.
_LEAST_SPREAD = 0.4
# The deviance that the lags beyond the first must gain for a series to count as
# seasonal. A lower value calls on the sandwich more often, which costs power.
_SEASONAL = 10.0
# The level of the test for a season that a candidate shares with the residuals. It is
# lenient, since a false season can only raise that candidate's p-value.
_CANDIDATE_LEVEL = 0.01


class Whitening(Weighting):
    """The transform that makes dependent residuals about uncorrelated.

    Parameters
    ----------
    fit : NullFit
    dependence : Dependence
    levels_only : bool
        Whether to set all coordinates but the groups' levels to zero. That leaves the
        regression between the groups.

    Attributes
    ----------
    runs : GroupRuns
        The layout of the transformed rows, which are sorted by group.
    season : Season
        The season that is taken out.
    phases : ndarray of int of shape (n_rows,)
        The phase of each sorted row, numbered from 0. If each group has a season of its
        own, no two groups share a phase.
    seasonal : bool
        Whether the autoregression has clear lags beyond the first. This is found after
        the season is taken out, so it may be True or False with any ``season``.
    time_ordered : bool
        Whether the rows of each group are in time order.
    level_weight : float
        The smallest fraction of its weight that whitening leaves to a group's level.
    """

    def __init__(
        self, fit: NullFit, dependence: Dependence, levels_only: bool = False
    ) -> None:
        self.name = " between groups" if levels_only else " after whitening"
        self.drops_coordinates, self.time_ordered = levels_only, dependence.time_ordered
        codes = dependence.codes
        in_order = (codes[1:] >= codes[:-1]).all()
        self._order = slice(None) if in_order else codes.argsort(kind="stable")
        times = dependence.times[self._order]
        self.runs = runs = GroupRuns.of(np.bincount(codes))._replace(times=times)
        weights = fit.design.freq_weights if fit.weights is None else fit.weights
        weights = fit.sd**2 if fit.by_outcome else weights
        sd = np.sqrt(weights / (weights.mean() + 1e-300)).clip(_LEAST_SPREAD)
        self._may_repeat = self.time_ordered and fit.baseline is None
        fit, errors, trend = self._without_trend_and_season(fit, sd, dependence)
        self._errors, self._trend = errors, trend

        partials = partial_autocorrelations(errors, runs, dependence)
        self._filter = AutoregressiveFilter(partials, runs)
        self.seasonal = bool(partials[1:] @ partials[1:] * fit.design.n > _SEASONAL)

        # This is what a level of 1 in every group looks like after the filter.
        level = self._filter(sd[None, self._order])[0]
        weights = runs.totals(level**2)
        self._axis = level / runs.to_rows(np.sqrt(weights))
        self._shrink = _shrinkage(self._reflect(self._filter(errors)), weights, runs)
        self.level_weight = float(
            (weights * self._shrink**2 / runs.totals(sd[self._order] ** 2)).min()
        )

        trend = (
            self._reflect(self._filter(trend), self._shrink, levels_only)
            if len(trend)
            else trend
        )
        super().__init__(fit, sd, strata=np.minimum(runs.positions, 1), nuisance=trend)

    def mix(self, vectors: Array) -> Array:
        return self._reflect(
            self._filter(vectors[:, self._order]), self._shrink, self.drops_coordinates
        )

    def in_new_order(self, rows: Array) -> Array:
        """The mask sorted by group, with False in each group's first coordinate.

        That coordinate holds the group's level, and stands for no single row.
        """
        return rows[..., self._order] & (self.runs.positions > 0)

    def season_with(self, columns: Array) -> Season:
        """``season``, widened to cover one that a candidate has, if there is any.

        It is sought in the candidate's standardised columns and the residuals together:
        first one that all groups share, and then one for each group. A period that the
        longest series holds too few times is passed over.
        """
        if not self._may_repeat:
            return self.season
        runs, own = self.runs, columns[:, self._order] / math.sqrt(columns.shape[1])
        together = np.vstack([own - own @ self._trend.T @ self._trend, self._errors])
        shared = Season(_candidate_period(together, runs))
        wider = self.season.covering(shared, runs.longest_period)
        if wider != self.season or len(runs.sizes) == 1 or self.drops_coordinates:
            return wider
        period = _candidate_period(*side_by_side(together, runs))
        return wider.covering(Season(period, period > 1), runs.longest_period)

    def _without_trend_and_season(
        self, fit: NullFit, sd: Array, dependence: Dependence
    ) -> tuple[NullFit, Array, Array]:
        """The fit, its standardised residuals, and the trend that those are free of.

        The last two are sorted by group. The trend has the shape (1, n_rows) for a
        series, and else (0, n_rows). This sets ``season`` and ``phases``. If there is a
        season, the fit that is returned has a `Baseline` with a block for each phase.
        """
        runs, ones = self.runs, fit.design.freq_weights  # dependent rows never repeat
        times = runs.centred(runs.times)
        trend = orthonormal(times[None], ones, 0.0)[: int(self.time_ordered)]
        errors = orthonormal(fit.residuals / sd, ones, 0.0)[:, self._order]
        errors = errors - errors @ trend.T @ trend
        self.season = dependence.season or self._season_of_y(fit, errors)
        period, by_group = self.season
        labels = runs.times % period + by_group * period * runs.groups
        self.phases = phases = np.unique(labels, return_inverse=True)[1]
        if period > 1:
            unsorted = phases[dependence.codes.argsort(kind="stable").argsort()]
            fit = _without_season(
                fit, unsorted, dependence.codes if by_group else None, sd
            )
            groups = runs.groups if by_group else None
            trend = orthonormal(departures(trend, phases, groups, ones), ones, 0.0)
            errors = departures(errors, phases, groups, ones)
            errors = errors - errors @ trend.T @ trend
        return fit, errors, trend

    def _season_of_y(self, fit: NullFit, errors: Array) -> Season:
        """The season that all groups share in the errors, or in the fitted values."""
        if not self._may_repeat:
            return Season()
        if (period := _period(errors, self.runs)) == 1:
            # The selected features may have taken the season out of the errors.
            period = _period(fit.linear_predictor[:, self._order], self.runs)
        return Season(period)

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
        lost = [0.0 if self.season.by_group else levels, blocks.max() - levels]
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


def _period(values: Array, runs: GroupRuns, level: float = SEASON_LEVEL) -> int:
    """The period of some series, once an AR(1) filter has made them about white.

    ``values`` has the shape (n_outputs, n_rows), and is sorted by group. The result is
    1 if there is no period.

    A series may stand still for a long part of each cycle, as the sales of a shop do
    while it is closed. The filter leaves only the two jumps at the ends of that part.
    So if no period is found, a second search adds the ranks of the absolute changes
    from row to row as further outputs. Those are low while the series stands still.
    """
    partials = np.array([first_lag(values, runs, _BAR_IF_TIMED)])
    white = AutoregressiveFilter(partials, runs)(values)
    if (period := period_of(white, runs, level)) > 1:
        return period
    changes = np.abs(np.diff(values, prepend=values[:, :1])).round(9)
    both = np.vstack([white, stats.rankdata(changes, axis=1)])
    return period_of(standardised(both, np.ones(both.shape[1])), runs, level)


def _candidate_period(values: Array, runs: GroupRuns) -> int:
    """The period of a candidate, by a lenient test with and without a filter."""
    # A random walk needs the filter in `_period`, but that dampens a long season.
    period = period_of(values, runs, _CANDIDATE_LEVEL)
    return period if period > 1 else _period(values, runs, _CANDIDATE_LEVEL)


def _without_season(
    fit: NullFit, phases: Array, groups: Array | None, sd: Array
) -> NullFit:
    """The fit with a baseline that absorbs the mean of each phase."""
    none, weights = fit.residuals[:0], sd**2
    residuals = weights * departures(fit.residuals / weights, phases, groups, weights)
    baseline = Baseline(
        phases, none, np.empty(0), none, fit.design.freq_weights, groups
    )
    return replace(fit, residuals=residuals, baseline=baseline)


def partial_autocorrelations(
    errors: Array, runs: GroupRuns, dependence: Dependence
) -> Array:
    """The autoregression of the working covariance, for errors sorted by group.

    The result has one partial autocorrelation for each lag. A series may have many
    lags. Groups without ``time_ordered`` have at most one, and none if their rows are
    merely sorted by y.
    """
    if not (dependence.ordered and len(errors)):
        return np.empty(0)
    first = first_lag(errors, runs, _BAR_IF_TIMED if dependence.time_ordered else _BAR)
    if dependence.time_ordered:
        return further_lags(errors, runs, first)
    return np.array([first][: bool(first)])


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
