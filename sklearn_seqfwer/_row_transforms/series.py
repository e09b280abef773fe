"""Rows in time order: one series, or a series for each group.

Before a series is whitened, it is residualised on a straight trend and on the phases of
its season. A filter would only dampen those, and what it left would be common to all
such series.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import KFold, LeaveOneGroupOut

from .._candidates import Candidates
from .._inputs import SampleInfo
from .._inputs.samples import renumbered
from .._models.base import NullFit, NullModel
from .._models.fixed_effects import FixedEffects, centred
from .._models.linalg import orthonormal
from .._utils.memo import LastResult
from .._utils.typing import Array
from .autoregression import partial_autocorrelations
from .grouped import Grouped
from .lags import made_from_the_past
from .layout import GroupLayout
from .partitions import Frequencies, Partition, SandwichPlan, stretches
from .rows import Distribution, Reason, Rows
from .seasons import (
    candidate_period,
    filtered_period,
    longest_period,
    period_of,
)
from .whitening import Whitening, beyond_factors, pearson_residuals, with_factor
from .working_covariance import EqualCorrelation, WorkingCovariance

# A shorter series says too little about its autocorrelation.
MIN_SERIES_LENGTH = 20
# So many series are needed to take each as a cluster. With fewer, only stretches and
# frequencies are used. A lower number is safer, but a t-test of so few has little
# power.
LEAST_SERIES = 12
# A column is no more than a trend or a season if those leave less than this fraction of
# its variance. A larger fraction would take unrelated random walks for trends.
_ABSORBED = 0.01


class SeriesWhitening(Whitening):
    """`Whitening`, after the trend and the season are made part of the nuisance.

    ``period`` is that of the season to take out, or None to look for one in y.

    Attributes
    ----------
    period : int
        The period of the season that is taken out, or 1 if there is none.
    """

    def __init__(
        self, fit: NullFit, layout: GroupLayout, means_only: bool, period: int | None
    ) -> None:
        runs = layout.runs
        ones = fit.design.freq_weights
        errors, sd = pearson_residuals(fit, layout)
        trend = orthonormal(runs.centred(runs.times)[None], ones, 0.0)
        has_own_factors = bool(fit.nuisance.factors)

        def remaining(fit: NullFit, trend: Array) -> Array:
            if not has_own_factors:
                return trend
            return layout.sorted(beyond_factors(fit, layout.unsorted(trend)))

        remaining_trend = remaining(fit, trend)
        errors = errors - errors @ remaining_trend.T @ remaining_trend
        self.period = period or filtered_period(errors, runs)
        if self.period == 1 and not period and len(fit.design.basis) > 1:
            # The selected features may have taken the season out of the errors.
            self.period = filtered_period(fit.linear_predictor[:, layout.order], runs)
        if self.period > 1:
            phases = renumbered(runs.times % self.period)
            # Where the groups are seen in different phases, a plain mean of each phase
            # would spread the mean of one group over the rows of others.
            if len(runs.sizes) > 1 and layout.ranks is not None:
                groups = layout.codes
                sorted_groups = runs.groups
            else:
                groups = None
                sorted_groups = None
            fit = with_factor(fit, layout.unsorted(phases), groups)
            effects = FixedEffects((phases,), ones, sorted_groups)
            trend = orthonormal(effects.removed(trend), ones, 0.0)
            remaining_trend = remaining(fit, trend)
            errors = effects.removed(errors)
            errors = errors - errors @ remaining_trend.T @ remaining_trend
        regressors = tuple(layout.unsorted(remaining_trend))
        nuisance = fit.nuisance._replace(regressors=regressors)
        fit = replace(fit, nuisance=nuisance)
        self._errors = errors
        self._trend = trend
        self._last_period = LastResult(np.array_equal)
        super().__init__(fit, layout, errors, sd, partial_autocorrelations, means_only)

    def period_with(self, columns: Array) -> int:
        """``period``, widened to cover a season that a candidate has, if there is any.

        It is sought in the candidate's standardised columns and the residuals together.
        A period that the longest series holds too few times is passed over.
        """
        return self._last_period.get(self._period_with, columns)

    def _period_with(self, columns: Array) -> int:
        runs = self.layout.runs
        values = columns[:, self.layout.order]
        values = values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-300)
        detrended = values - values @ self._trend.T @ self._trend
        together = np.vstack([detrended, self._errors])
        period = math.lcm(self.period, candidate_period(together, runs))
        return period if period <= longest_period(runs) else self.period


@dataclass(frozen=True)
class Series(Grouped):
    """Groups whose rows are in time order. A single series is one group.

    Without dates, the groups are taken to start together. ``period`` is that of the
    season to take out, or None to look for one in y.
    """

    period: int | None = None

    distributions: ClassVar[tuple[Distribution, ...]] = (
        *Grouped.distributions,
        Distribution.WITHOUT_SEASON,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> SeriesWhitening:
        return SeriesWhitening(fit, self.layout, self.means_only, self.period)

    def sandwich_plan(self, transform: SeriesWhitening) -> SandwichPlan:
        """Cut by series if there are enough, by stretch of time, and by frequency."""
        runs = self.layout.runs
        within = runs.positions > 0
        # A stretch has several rows, since the filter smears an outlier over a few.
        partitions: tuple[Partition, ...] = (
            stretches(within, int(np.clip(len(within) // 100, 3, 12))),
            Frequencies(),
        )
        long_stretches = None
        if self._are_few and within.any():
            long_stretches = stretches(within, math.isqrt(len(within)))
        else:
            partitions = super().sandwich_plan(transform).partitions + partitions
        # Capped at 1.5 standard deviations, two outliers cannot pass for a season.
        sizes = np.abs(transform.residuals * transform.dof**0.5).clip(0, 1.5)
        has_seasonal_variance = not self.means_only and period_of(sizes, runs) > 1
        n_phases = np.count_nonzero(np.bincount(runs.times % transform.period))
        return SandwichPlan(
            partitions,
            long_stretches,
            always=has_seasonal_variance,
            variance_shown=1 - (n_phases - 1) / len(within),
        )

    def between_groups(self, transform: Any) -> Self | None:
        between = None if self._are_few else super().between_groups(transform)
        if between is None:
            return None
        return replace(between, period=transform.period)

    def for_time_pattern(
        self, transform: SeriesWhitening, columns: Array
    ) -> Rows | None:
        return self.with_season_of(transform, columns)

    def with_season_of(self, transform: SeriesWhitening, columns: Array) -> Self | None:
        """The variant that also takes out the candidate's season, if it has one."""
        period = transform.period_with(columns)
        return None if period == transform.period else replace(self, period=period)

    @property
    def independent_groups(self) -> None:
        """There are none, because series may share shocks, seasons and trends."""

    @property
    def series(self) -> GroupLayout:
        return self.layout

    def absorbs(self, transform: SeriesWhitening, columns: Array) -> Reason | None:
        runs = self.layout.runs
        ones = np.ones(columns.shape[1])
        phases = runs.times % transform.period_with(columns)
        times = runs.times[None] * 1.0
        remainder = centred(columns[:, self.layout.order], phases, ones)
        trend = centred(times, phases, ones)
        if remainder.var() < _ABSORBED * columns.var():
            return Reason.SEASON
        remainder = runs.centred(remainder)
        trend = orthonormal(runs.centred(trend), ones, 0.0)
        is_trend = (
            remainder - remainder @ trend.T @ trend
        ).var() < _ABSORBED * remainder.var()
        return Reason.TREND if is_trend else None

    @property
    def declared(self) -> dict[str, Any]:
        return {"time_ordered": True} | super().declared

    def lags(self, candidates: Candidates, model: NullModel) -> Array:
        return made_from_the_past(candidates, model, self.layout)

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        """Whole series, or stretches of time if the series are too few."""
        if len(self.layout.runs.sizes) >= n_folds:
            return super().folds(n_folds, stratify, seed)
        if self.layout.ranks is None:
            return KFold(n_folds), None
        dates = self.layout.dates
        return LeaveOneGroupOut(), dates * n_folds // (dates.max() + 1)

    @property
    def _are_few(self) -> bool:
        return len(self.layout.runs.sizes) < LEAST_SERIES

    def working_covariance(self) -> WorkingCovariance | None:
        """Series are pooled, unless they are many and some drop out.

        They do if most of the rows that the series lack would follow their last dates.
        """
        if self._are_few:
            return None
        dates = self.layout.dates
        codes = self.layout.codes
        n_dates = dates.max() + 1
        last_dates = np.zeros(codes.max() + 1, dtype=np.intp)
        np.maximum.at(last_dates, codes, dates)
        n_after_the_end = (n_dates - 1 - last_dates).sum()
        n_lacking = n_dates * len(last_dates) - len(np.unique(codes * n_dates + dates))
        ends_early = 2 * n_after_the_end > n_lacking
        return EqualCorrelation(codes, only_with_dropout=not ends_early)

    def clusters(self) -> dict[str, Array]:
        """The series and stretches of time, as far as there are enough of each.

        Of T dates, a stretch has about ``sqrt(T)``. Where the dates are too few for
        stretches, even a few series are clusters.
        """
        dates = self.layout.dates
        clusters = {}
        n_dates = dates.max() + 1
        has_stretches = n_dates >= LEAST_SERIES
        if self.groups is not None and not (self._are_few and has_stretches):
            clusters = super().clusters()
        if has_stretches:
            count = max(math.isqrt(n_dates), LEAST_SERIES)
            clusters["stretches of time"] = dates * count // n_dates
        return clusters

    def subsample(
        self, rng: np.random.Generator, fraction: float, classes: Array, counts: Array
    ) -> Array:
        """Whole series if there are enough, and else a run of consecutive dates.

        A run that passes the last date goes on at the first, so that every date has the
        same chance. Its start is random among those that leave out no class.
        """
        if [*self.clusters()] != ["stretches of time"]:
            return super().subsample(rng, fraction, classes, counts)
        n_dates = self.layout.dates.max() + 1
        for start in rng.permutation(n_dates):
            taken = (self.layout.dates - start) % n_dates < round(fraction * n_dates)
            if len(np.unique(classes[taken])) > classes.max():
                break
        return taken.astype(np.intp)
