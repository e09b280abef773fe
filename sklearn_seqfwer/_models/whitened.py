"""The frame of rows that depend on each other.

The working covariance is a level for each group plus an autoregression. After the
filter, a reflection in each group puts all that the level touches into its first
coordinate. Those coordinates are one stratum, and the others a second. So a feature
that is constant in each group is tested on one number a group.
"""

from functools import cached_property

import numpy as np

from .._inputs.weights import Dependence
from .._typing import Array
from .autoregression import Filter, Runs, first_lag, further_lags
from .design import Design, whiten
from .frame import Frame

# The deviance that a first lag must gain. Without time_ordered the order of the rows
# may mean nothing, and must then not matter.
_BAR_IF_TIMED, _BAR = 2.0, 11.0
# What further lags must gain in all to be a sign of seasons.
_SEASON = 10.0
# The variance of the levels is sought among these multiples of the rest.
_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e4, 57))[:, None]


class Layout:
    """The rows sorted by group, which holds for all steps."""

    def __init__(self, dependence: Dependence, follow_order: bool) -> None:
        codes, self.timed = dependence.codes, dependence.timed
        self.runs, self.follow_order = Runs.of(np.bincount(codes)), follow_order
        in_order = (codes[1:] >= codes[:-1]).all()
        self.order = slice(None) if in_order else codes.argsort(kind="stable")

    @cached_property
    def trend(self) -> Array:
        """No row, or for a series one that rises with time in every group."""
        places = self.runs.places - self.runs.spread((self.runs.sizes - 1) / 2)
        return whiten(places[None], np.ones(len(places)), 0.0)[: int(self.timed)]


class Whitened(Frame):
    def __init__(
        self, design: Design, residuals: Array, spread: Array, layout: Layout
    ) -> None:
        self.layout, runs = layout, layout.runs
        errors = whiten(residuals / spread, design.counts, 0.0)[:, layout.order]
        errors = errors - errors @ layout.trend.T @ layout.trend
        partials = _partials(errors, layout)
        self._filter = Filter(partials, runs)
        self.seasonal = bool(partials[1:] @ partials[1:] * design.n > _SEASON)
        level = self._filter(spread[None, layout.order])[0]
        weights = runs.totals(level**2)
        self._axis = level / runs.spread(np.sqrt(weights))
        self._shrink = np.ones(len(weights))
        self._shrink = _shrinkage(self._reflect(self._filter(errors)), weights, runs)
        trend = (
            self._reflect(self._filter(layout.trend)) if layout.timed else layout.trend
        )
        super().__init__(design, residuals, spread, np.minimum(runs.places, 1), trend)

    def mix(self, vectors: Array) -> Array:
        return self._reflect(self._filter(vectors[:, self.layout.order]))

    def _reflect(self, vectors: Array) -> Array:
        """Householder's reflection, which leaves a lone value almost where it is."""
        runs, axis = self.layout.runs, self._axis
        levels = runs.totals(vectors * axis)
        reflected = runs.spread(
            (levels + vectors[:, runs.starts]) / -(1 + axis[runs.starts])
        )
        reflected *= axis
        reflected += vectors
        reflected[:, runs.starts] = levels * self._shrink
        return reflected


def _partials(errors: Array, layout: Layout) -> Array:
    if not layout.follow_order:
        return np.empty(0)
    first = first_lag(errors, layout.runs, _BAR_IF_TIMED if layout.timed else _BAR)
    if layout.timed:
        return further_lags(errors, layout.runs, first)
    return np.array([first][: bool(first)])


def _shrinkage(reflected: Array, weights: Array, runs: Runs) -> Array:
    """What gives the groups' levels the variance of the rest, by maximum likelihood."""
    squares = (reflected**2).sum(axis=0)
    levels, within = squares[runs.starts], squares @ (runs.places > 0)
    # Groups of about the same weight are taken together.
    _, kinds, numbers = np.unique(
        np.rint(8 * np.log(weights)), return_inverse=True, return_counts=True
    )
    variances = 1 + _RATIOS * np.bincount(kinds, weights) / numbers
    left = within + (1 / variances) @ np.bincount(kinds, levels)
    deviances = len(squares) * np.log(left + 1e-300) + np.log(variances) @ numbers
    return (1 + _RATIOS[deviances.round(6).argmin()] * weights) ** -0.5
