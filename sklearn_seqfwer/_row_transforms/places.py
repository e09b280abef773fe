"""Rows on a map, such as houses, plots or stations, of which near ones are alike.

A *trend* across the map, which is a quadratic surface, is taken out first. The rows are
then whitened by `spatial_filter`. The cluster-robust test over blocks of the map guards
against a covariance that the filter does not follow.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from .._inputs import SampleInfo
from .._models.base import NullFit
from .._models.linalg import SPANNED, orthonormal, standardised
from .._models.spline_basis import products
from .._utils.memo import LastResult
from .._utils.typing import Array
from .maps import Map
from .partitions import Clusters, Patterns, SandwichPlan
from .rows import Distribution, Reason, Rows
from .spatial_filter import SpatialFilters, octaves_of
from .transform import Weighting
from .whitening import beyond_factors, working_sd
from .working_covariance import Whiten, WorkingCovariance

# With fewer places, nothing could be told from a pattern of the map.
MIN_PLACES = 16
# The most blocks, and the fewest rows in each. Smaller blocks give the cluster-robust
# test more power, and guard only against dependence at a shorter distance.
_MAX_BLOCKS = 64
_BLOCK_ROWS = 6
# The most blocks that are held out in a fold, drawn in a subsample, or taken as
# clusters of rows that were not whitened. They must be wider than the dependence
# reaches.
_COARSE_BLOCKS = 16
# Fewer districts take too little of a map's patterns to mislead the filter.
_MANY_DISTRICTS = 16
# The regressors hold a direction of the trend if they leave less than this fraction of
# its variance.
_BEYOND_TREND = 0.01
# A column is little more than a trend if that leaves less than this fraction.
_MOSTLY_TREND = 0.1
# The trend is taken out if the residuals show it at this p-value. They do so whenever a
# column that is a trend could pass. A higher threshold costs independent rows power.
_TREND_PVALUE = 0.2


class SpatialWhitening(Weighting):
    """The transform that makes residuals on a map about uncorrelated."""

    name = " after whitening"
    only_rescales = False

    def __init__(self, fit: NullFit, filters: SpatialFilters, trend: Array) -> None:
        sd = working_sd(fit)
        ones = fit.design.freq_weights  # dependent rows never repeat
        errors = orthonormal(fit.residuals / sd, ones, 0.0)
        trend = beyond_factors(fit, trend * sd)
        axes = orthonormal(np.vstack([sd, trend]), ones, SPANNED)
        beyond_trend = errors - errors @ axes.T @ axes
        statistic = len(sd) * (len(errors) - np.vdot(beyond_trend, beyond_trend))
        if special.chdtrc(len(errors) * len(trend), statistic) < _TREND_PVALUE:
            errors = beyond_trend
        else:
            trend = trend[:0]
        self.filter = filters.fitted(errors)
        self.has_districts = filters.districts is not None
        nuisance = fit.nuisance._replace(regressors=tuple(trend))
        strata = np.zeros(len(sd), dtype=np.intp)
        super().__init__(replace(fit, nuisance=nuisance), sd, strata)

    def mix(self, vectors: Array) -> Array:
        return self.filter(vectors)

    def precision(self, vectors: Array) -> Array:
        return self.filter.precision(vectors)

    def crossing(self, factors: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(codes for codes in factors if codes.any())

    def effective_dof(self, new: Array) -> float:
        """Satterthwaite's degrees of freedom, which are few for a very smooth column.

        The variance along the k-th pattern is estimated from the patterns of about its
        breadth, which are about k. So the patterns are taken in octaves, each with as
        many degrees of freedom as it has members.
        """
        patterns = self.filter.patterns
        shares = np.square(new @ patterns.T).mean(axis=0)
        octaves = octaves_of(len(patterns))
        inverse = np.bincount(octaves, shares) ** 2 @ (1 / np.bincount(octaves))
        dof = 1 / (float(inverse) + 1 / max(self.dof, 1))
        return max(dof, min(len(new) + 1, self.dof))


@dataclass(frozen=True)
class Places(Rows, WorkingCovariance):
    """Rows that have coordinates. Estimates use the working covariance of the test."""

    map: Map

    distributions: ClassVar[tuple[Distribution, ...]] = (
        Distribution.SANDWICH,
        Distribution.PERMUTATION,
        Distribution.BEFORE_WHITENING,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> SpatialWhitening:
        districts = self._districts_of(fit)
        filters = self._filters
        if districts is not None:
            of_map = partial(SpatialFilters, self.map)
            filters = self._filters_in_districts.get(of_map, districts)
        return SpatialWhitening(fit, filters, self._trend)

    def _districts_of(self, fit: NullFit) -> Array | None:
        """The finest category of a model in which near rows often share a level."""
        categories = list(fit.nuisance.factors)
        for feature in fit.design.features:
            if feature.width + 1 >= _MANY_DISTRICTS:
                # A standardised indicator is positive only in the rows of its level.
                is_in_level = feature.columns > 0
                categories.append(is_in_level.any(axis=0) + is_in_level.argmax(axis=0))
        compact = []
        for codes in categories:
            shares_with_nearest = self.map.are_alike(codes)[:, 0].mean()
            by_chance = np.square(np.bincount(codes) / len(codes)).sum()
            is_compact = shares_with_nearest - by_chance > 1 / 3
            if is_compact and codes.max() + 1 >= _MANY_DISTRICTS:
                compact.append(codes)
        return max(compact, key=np.max, default=None)

    def sandwich_plan(self, transform: SpatialWhitening) -> SandwichPlan:
        every_row = np.ones(len(self._blocks), dtype=bool)
        # Districts hide how far the dependence reaches, so the filter is trusted less.
        is_reserve = not transform.has_districts
        blocks = Clusters.of(self._blocks, every_row)._replace(is_reserve=is_reserve)
        return SandwichPlan((blocks, Patterns(transform.filter.patterns, blocks)))

    def subset(self, mask: Array) -> Self:
        return self if mask.all() else replace(self, map=self.map.subset(mask))

    def absorbs(self, transform: Any, columns: Array) -> Reason | None:
        beyond = columns - columns @ self._trend.T @ self._trend
        is_trend = beyond.var() < _MOSTLY_TREND * columns.var()
        return Reason.MAP_TREND if is_trend else None

    @property
    def n_places(self) -> int:
        return int(self.map.places.max()) + 1

    def weighted(self, samples: SampleInfo) -> SampleInfo:
        """The copies of a row lie at its place, and so add no evidence."""
        return samples.without_repeats()

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        splitter = StratifiedGroupKFold if stratify else GroupKFold
        blocks = self.map.blocks(max(_COARSE_BLOCKS, 4 * n_folds), 1)
        return splitter(n_folds, shuffle=True, random_state=seed), blocks

    def clusters(self) -> dict[str, Array]:
        return {"blocks of the map": self.map.blocks(_COARSE_BLOCKS, 1)}

    def working_covariance(self) -> WorkingCovariance:
        return self

    def name(self, is_linear: bool) -> str:
        method = "generalised least squares" if is_linear else "a GEE"
        return f"{method} with a spatial covariance, beside a trend across the map"

    def fitted(
        self, errors: Array, regressors: Array, root_weights: Array, is_linear: bool
    ) -> Whiten:
        """The filter, followed by the projection that takes out the trend.

        A direction of the trend that the regressors hold, as a fixed coordinate does,
        is left to them.
        """
        ones = np.ones(len(errors))
        held = orthonormal(regressors, ones, SPANNED)
        trend = orthonormal(self._trend * root_weights, ones, SPANNED)
        beyond = trend - trend @ held.T @ held
        shares, axes = np.linalg.eigh(beyond @ beyond.T)
        trend = axes[:, shares > _BEYOND_TREND].T @ trend
        every = orthonormal(np.vstack([held, trend]), ones, SPANNED)
        whiten = self._filters.fitted((errors - errors @ every.T @ every)[None])
        basis = orthonormal(whiten(trend), ones, 0.0) if len(trend) else trend

        def without_trend(vectors: Array) -> Array:
            whitened = whiten(vectors)
            return whitened - whitened @ basis.T @ basis

        return without_trend

    @cached_property
    def _filters(self) -> SpatialFilters:
        return SpatialFilters(self.map)

    @cached_property
    def _filters_in_districts(self) -> LastResult:
        return LastResult(np.array_equal)

    @cached_property
    def _blocks(self) -> Array:
        return self.map.blocks(_MAX_BLOCKS, _BLOCK_ROWS)

    @cached_property
    def _trend(self) -> Array:
        """An orthonormal basis of the coordinates and their products, all centred."""
        ones = np.ones(len(self.map.points))
        lines = standardised(self.map.points.T, ones)
        terms = standardised(np.vstack([lines, products(lines, lines)]), ones)
        return orthonormal(terms, ones, SPANNED * len(ones))
