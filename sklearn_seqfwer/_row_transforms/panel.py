"""Rows with dates, of which several share a date: a panel, or repeated cross-sections.

All rows of a date may share a shock. A candidate's variation is therefore tested in two
parts, and `_calibration.alternatives` combines them:

- `Panel` compares the rows of a date with each other. It gives each date an effect of
  its own, which takes out every shock, season and trend that the groups share.
- `BetweenDates` compares the dates. Their effects form a single series, and are tested
  as any series is.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import optimize

from .._candidates import Candidates
from .._inputs import SampleInfo
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.fixed_effects import FixedEffects, determines
from .._models.linalg import SPANNED
from .._models.nuisance import Nuisance
from .._utils.typing import Array
from .autoregression import partial_autocorrelations
from .grouped import Grouped
from .lags import made_from_the_past
from .layout import GroupLayout
from .partitions import Clusters, SandwichPlan
from .rows import Distribution, Reason, Rows
from .series import LEAST_SERIES, MIN_SERIES_LENGTH, Series, SeriesWhitening
from .transform import RowTransform
from .whitening import Whitening, pearson_residuals, with_factor, working_sd
from .working_covariance import WorkingCovariance


@dataclass(frozen=True)
class Panel(Grouped):
    """Dated rows, compared within their dates.

    If they have no groups, each row is a group of its own.
    """

    def transform(self, fit: NullFit, samples: SampleInfo) -> Whitening:
        layout = self._units
        fit = with_factor(fit, self.layout.dates, self.groups)
        errors, sd = pearson_residuals(fit, layout)
        return Whitening(
            fit, layout, errors, sd, partial_autocorrelations, self.means_only
        )

    def sandwich_plan(self, transform: Whitening) -> SandwichPlan:
        """The clusters are the groups if there are enough, and else stretches of dates.

        Groups of different sizes may feel a shock more or less, and then still depend
        on each other. Where that clearly shows, the dates are clusters too.
        """
        runs = self._units.runs
        within = transform.strata > 0
        dates = self.layout.dates[self._units.order]
        n_dates = dates.max() + 1
        n_groups = len(runs.sizes)
        if n_groups < min(LEAST_SERIES, n_dates):
            short = Clusters.of(dates // np.clip(n_dates // 100, 1, 12), within)
            long = Clusters.of(dates // math.isqrt(n_dates), within)
            return SandwichPlan(partitions=(short,), long_stretches=long)
        partitions = [Clusters(runs.totals, within)]
        if n_dates >= LEAST_SERIES:
            # The coordinate of a group's mean belongs to no one date.
            is_group_mean = ~within & runs.to_rows(runs.sizes > 1)
            labels = np.where(is_group_mean, n_dates + runs.groups, dates)
            by_date = Clusters.of(labels, within)
            partitions.append(by_date._replace(is_reserve=True))
        return SandwichPlan(tuple(partitions), variance_shown=1 - 1 / n_groups)

    def between_groups(self, transform: Whitening) -> Self | None:
        is_few = len(self.layout.runs.sizes) < min(LEAST_SERIES, self.n_dates)
        return None if is_few else super().between_groups(transform)

    def between_dates(self) -> Rows | None:
        if self.n_dates <= MIN_SERIES_LENGTH or self.means_only:
            return None
        return BetweenDates(self.layout, Series(self.layout.of_dates))

    @property
    def n_dates(self) -> int:
        return len(self.layout.of_dates.codes)

    @property
    def too_few_dates(self) -> int:
        return self.n_dates if self.between_dates() is None else 0

    @property
    def independent_groups(self) -> None:
        """There are none, because the groups may share shocks."""

    @property
    def declared(self) -> dict[str, Any]:
        return {"time_ordered": True} | super().declared

    def lags(self, candidates: Candidates, model: NullModel) -> Array:
        """The lags of each group's own y, sought in what varies within dates.

        Without groups, rows have a past only if most of them are alone at their time.
        """
        if self.groups is not None:
            ones = candidates.samples.freq_weights
            within = FixedEffects((self.layout.dates,), ones, self.groups).removed
            return made_from_the_past(candidates, model, self.layout, within)
        if 2 * self.n_dates > len(self.layout.codes):
            return made_from_the_past(candidates, model, self.layout)
        return super().lags(candidates, model)

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        return Series(self.layout).folds(n_folds, stratify, seed)

    @cached_property
    def _units(self) -> GroupLayout:
        """The layout to whiten by. Without groups, each row is a group of its own."""
        if self.groups is not None:
            return self.layout
        return GroupLayout(np.arange(len(self.layout.codes)), self.layout.times)

    def working_covariance(self) -> WorkingCovariance | None:
        return Series(self.layout).working_covariance()

    def clusters(self) -> dict[str, Array]:
        return Series(self.layout).clusters()

    def subsample(
        self, rng: np.random.Generator, fraction: float, classes: Array, counts: Array
    ) -> Array:
        return Series(self.layout).subsample(rng, fraction, classes, counts)


class DateEffects(RowTransform):
    """The transform to one number a date, which is then whitened as a series.

    That number is the date's effect in a regression on dates and groups. A date with
    few rows has a noisy effect, and gets less weight.
    """

    name = " between dates"
    is_identity = False
    only_rescales = False

    def __init__(self, fit: NullFit, layout: GroupLayout, series: Series) -> None:
        dates = layout.dates
        self._dates = dates
        weights = working_sd(fit) ** 2
        groups = layout.codes if layout.codes.any() else None
        # The groups' own means must not enter the effects of a crossed factor.
        nuisance = fit.nuisance._replace(groups=groups)
        self._without_nuisance = nuisance.projection(weights)
        self._effects = FixedEffects((dates,), weights, groups)
        errors = self.of(fit.residuals / weights)
        precisions = _precisions_of_dates(errors, np.bincount(dates, weights))
        columns = self.of(np.asarray(fit.design.basis[1:]) * fit.design.n**0.5)
        first_rows = np.unique(dates, return_index=True)[1]
        factors_of_dates = tuple(
            factor[first_rows]
            for factor in fit.nuisance.factors
            if determines(dates, factor)
        )
        fit_to_dates = NullFit(
            Design.of_intercept(np.ones(len(precisions))).extended(columns),
            errors * precisions,
            self.of(fit.linear_predictor),
            precisions**0.5,
            precisions,
            nuisance=Nuisance(factors_of_dates),
        )
        self.series = SeriesWhitening(
            fit_to_dates, series.layout, means_only=False, period=series.period
        )
        super().__init__(self.series.design, self.series.residuals)
        self.strata = self.series.strata
        self.dofs = self.series.dofs
        self.dof = self.series.dof

    def of(self, vectors: Array) -> Array:
        """The centred effects of the dates on vectors, of shape (width, n_dates)."""
        effects = self._effects.of(self._without_nuisance(vectors))[0]
        effects -= effects.mean(axis=1, keepdims=True)
        # Only rounding errors are left of a vector that is the same on all dates.
        varies = effects.var(axis=1) > SPANNED * (vectors**2).mean(axis=1)
        return effects * varies[:, None]

    def apply(self, columns: Array) -> Array:
        return self.series.apply(self.of(columns))

    def complement(self, columns: Array) -> Array:
        return self.series.complement(self.of(columns))

    def effective_dof(self, new: Array) -> float:
        return self.series.effective_dof(new)

    def rotated(self, noise: Array) -> Array:
        totals = np.array([np.bincount(self._dates, vector) for vector in noise])
        return totals / np.sqrt(np.bincount(self._dates))

    def in_new_order(self, rows: Array) -> Array:
        """For each date, whether any of its rows is in the mask."""
        return Clusters.of(self._dates, rows).totals(1.0 * rows) > 0


def _precisions_of_dates(errors: Array, total_weights: Array) -> Array:
    """One over the variance of each date's effect, of shape (n_dates,).

    With W the total weight of a date's rows, that variance is taken to be
    ``a + b / W``. Non-negative least squares estimates a and b from the squared changes
    of the ``errors``, of shape (n_outputs, n_dates), from each date to the next.
    """
    noise = 1 / total_weights
    changes = (np.diff(errors) ** 2).sum(axis=0)
    terms = np.c_[np.ones(len(changes)), (noise[1:] + noise[:-1]) / 2]
    a, b = optimize.nnls(terms, changes)[0] if len(changes) else (1, 0)
    return 1 / (a + b * noise + 1e-100)


@dataclass(frozen=True)
class BetweenDates(Rows):
    """The rows of a panel, seen as the series of their dates' effects, ``of_dates``."""

    layout: GroupLayout
    of_dates: Series

    distributions: ClassVar[tuple[Distribution, ...]] = Series.distributions

    def transform(self, fit: NullFit, samples: SampleInfo) -> DateEffects:
        return DateEffects(fit, self.layout, self.of_dates)

    def sandwich_plan(self, transform: DateEffects) -> SandwichPlan:
        return self.of_dates.sandwich_plan(transform.series)

    def subset(self, mask: Array) -> Self:
        layout = self.layout.subset(mask)
        return replace(self, layout=layout, of_dates=Series(layout.of_dates))

    def for_time_pattern(self, transform: DateEffects, columns: Array) -> Rows | None:
        effects = transform.of(columns)
        series = self.of_dates.with_season_of(transform.series, effects)
        return None if series is None else replace(self, of_dates=series)

    def absorbs(self, transform: DateEffects, columns: Array) -> Reason | None:
        if not all(
            determines(self.layout.dates, column.round(6)) for column in columns
        ):
            return None
        return self.of_dates.absorbs(transform.series, transform.of(columns))

    def bonferroni_weight(self, columns: Array) -> float:
        """How much of alpha this test gets for a candidate, from its shape alone.

        Let s be the fraction of its variance that lies between dates. The test gets
        nearly all if s is nearly 1, and else a tenth of s, so that the test within
        dates loses little. It gets more where few rows share a date.
        """
        dates = self.layout.dates
        ones = np.ones(columns.shape[1])
        within = FixedEffects((dates,), ones).removed(columns)
        share = 1 - np.vdot(within, within) / (np.vdot(columns, columns) + 1e-300)
        dates_per_row = (dates.max() + 1) / len(dates)
        return float(max(share / 10, share**64, dates_per_row**2))
