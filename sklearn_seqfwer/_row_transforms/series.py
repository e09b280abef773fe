"""Rows in time order: one series, or a series for each group.

Before a series is whitened, it is freed of a straight trend and of the mean of each
phase of its season. A filter would only dampen those, and what it left would be common
to all such series.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import KFold

from .._candidates import Candidates
from .._inputs import SampleInfo
from .._models.base import NullFit, NullModel
from .._models.linalg import orthonormal
from .._models.nuisance import Nuisance, centred, departures
from .._utils.typing import Array
from .autoregression import partial_autocorrelations
from .grouped import Grouped
from .lags import made_from_the_past
from .layout import GroupLayout
from .partitions import Clustering, Frequencies, Partition, stretches
from .rows import Distribution, Reason
from .seasons import (
    Season,
    candidate_period,
    filtered_period,
    longest_period,
    period_of,
    side_by_side,
)
from .whitening import Whitening, pearson_residuals

# So many series are needed to take each as a cluster. With fewer, only stretches and
# frequencies are used. A lower number is safer, but a t-test of so few has little
# power.
_LEAST_SERIES = 12
# A column is no more than a trend or a season if those leave less than this fraction of
# its variance. A larger fraction would take unrelated random walks for trends.
_ABSORBED = 0.01


class SeriesWhitening(Whitening):
    """`Whitening`, after the trend and the season are made part of the nuisance.

    ``season`` is the season to take out, or None to look for one in y.

    Attributes
    ----------
    season : Season
        The season that is taken out.
    n_phases : int
        Its number of phases. If each group has a season of its own, no two groups share
        a phase.
    """

    def __init__(
        self,
        fit: NullFit,
        layout: GroupLayout,
        levels_only: bool,
        season: Season | None,
    ) -> None:
        runs, ones = layout.runs, fit.design.freq_weights
        errors, sd = pearson_residuals(fit, layout)
        trend = orthonormal(runs.centred(runs.times)[None], ones, 0.0)
        errors = errors - errors @ trend.T @ trend
        # A nuisance has one set of blocks, so Cox strata leave no room for a season.
        self._may_repeat = not fit.nuisance.absorbs
        self.season = season or self._season_of_y(fit, errors, layout)
        period, by_group = self.season
        labels = runs.times % period + by_group * period * runs.groups
        phases = np.unique(labels, return_inverse=True)[1]
        self.n_phases = int(phases.max()) + 1
        if period > 1:
            groups = runs.groups if by_group else None
            trend = orthonormal(departures(trend, phases, groups, ones), ones, 0.0)
            errors = departures(errors, phases, groups, ones)
            errors = errors - errors @ trend.T @ trend
            codes = layout.codes if by_group else None
            nuisance = Nuisance(layout.unsorted(phases), groups=codes)
            residuals = sd**2 * nuisance.remove(fit.residuals / sd**2, sd**2)
            fit = replace(fit, residuals=residuals, nuisance=nuisance)
        nuisance = fit.nuisance._replace(regressors=tuple(layout.unsorted(trend)))
        fit = replace(fit, nuisance=nuisance)
        self._errors, self._trend = errors, trend
        partials = partial_autocorrelations(errors, runs)
        super().__init__(fit, layout, errors, sd, partials, levels_only)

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
        shared = Season(candidate_period(together, runs))
        wider = self.season.covering(shared, longest_period(runs))
        if wider != self.season or len(runs.sizes) == 1 or self.drops_coordinates:
            return wider
        period = candidate_period(*side_by_side(together, runs))
        return wider.covering(Season(period, period > 1), longest_period(runs))

    def _season_of_y(self, fit: NullFit, errors: Array, layout: GroupLayout) -> Season:
        """The season that all groups share in the errors, or in the fitted values."""
        if not self._may_repeat:
            return Season()
        if (period := filtered_period(errors, layout.runs)) == 1:
            # The selected features may have taken the season out of the errors.
            period = filtered_period(fit.linear_predictor[:, layout.order], layout.runs)
        return Season(period)


@dataclass(frozen=True)
class Series(Grouped):
    """Groups whose rows are in time order. A single series is one group.

    ``season`` is the season to take out, or None to look for one in y.
    """

    season: Season | None = None

    distributions: ClassVar[tuple[Distribution, ...]] = (
        *Grouped.distributions,
        Distribution.WITHOUT_SEASON,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> SeriesWhitening:
        return SeriesWhitening(fit, self.layout, self.levels_only, self.season)

    def clustering(self, transform: SeriesWhitening) -> Clustering:
        """The series, if there are enough. Then stretches of time, and frequencies."""
        runs, within = self.layout.runs, self.layout.runs.positions > 0
        # A stretch has several rows, since the filter smears an outlier over a few.
        partitions: tuple[Partition, ...] = (
            stretches(within, int(np.clip(len(within) // 100, 3, 12))),
            Frequencies(),
        )
        long_stretches = None
        if self._are_few and within.any():
            long_stretches = stretches(within, math.isqrt(len(within)))
        else:
            partitions = super().clustering(transform).partitions + partitions
        # Capped at 1.5 standard deviations, two outliers cannot pass for a season.
        sizes = np.abs(transform.residuals * transform.dof**0.5).clip(0, 1.5)
        has_seasonal_variance = not self.levels_only and period_of(sizes, runs) > 1
        shown = 1 - (transform.n_phases - 1) / len(within)
        return Clustering(partitions, long_stretches, has_seasonal_variance, shown)

    def between_groups(self, transform: Whitening) -> Self | None:
        return None if self._are_few else super().between_groups(transform)

    def without_season_of(
        self, transform: SeriesWhitening, columns: Array
    ) -> Self | None:
        season = transform.season_with(columns)
        return None if season == transform.season else replace(self, season=season)

    @property
    def independent_groups(self) -> None:
        """Series may share shocks, seasons and trends."""

    def absorbs(self, transform: SeriesWhitening, columns: Array) -> Reason | None:
        runs, ones = self.layout.runs, np.ones(columns.shape[1])
        phases = runs.times % transform.season_with(columns).period
        times = runs.times[None] * 1.0
        left, trend = (
            centred(v, phases, ones) for v in (columns[:, self.layout.order], times)
        )
        if left.var() < _ABSORBED:
            return Reason.SEASON
        left, trend = runs.centred(left), orthonormal(runs.centred(trend), ones, 0.0)
        is_trend = (left - left @ trend.T @ trend).var() < _ABSORBED * left.var()
        return Reason.TREND if is_trend else None

    @property
    def declared(self) -> dict[str, Any]:
        return {"time_ordered": True} | super().declared

    def lags(self, candidates: Candidates, model: NullModel) -> Array:
        return made_from_the_past(candidates, model, self.layout)

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        if len(self.layout.runs.sizes) < n_folds:
            return KFold(n_folds), None  # stretches of time
        return super().folds(n_folds, stratify, seed)

    @property
    def _are_few(self) -> bool:
        return len(self.layout.runs.sizes) < _LEAST_SERIES
