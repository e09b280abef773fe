"""The ways in which a candidate can be held against the residuals."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._candidates import Candidates
from .._laws.base import BOUND, Verdict
from .._laws.bound import bound_of
from .._tails.gaussian import log_chi2_tail
from .._tails.rough import rough_squared_scores
from .._typing import Array
from .screen import Screen
from .step import Step

# A sweep reads at least so many of the scan's leaders, however tall they are.
_LEAST_SWEPT = 50
# A sweep makes several copies of what it is given. So many cells stay in the cache.
_SWEPT_CELLS = 2**16


class Probe(ABC):
    """One question put to every candidate at a step.

    It tests *units*, each of which belongs to one candidate. The screen's p-value of
    a unit is never above the calibrated one, so most units need no more than that.
    """

    def __init__(self, candidates: Candidates, step: Step) -> None:
        self.candidates, self.step = candidates, step

    @abstractmethod
    def screen(self, lines: Screen) -> Screen:
        """The F-test of every unit, given that of the candidates as lines."""

    @abstractmethod
    def judge(self, unit: int, limit: float = 0.0) -> Verdict:
        """A unit's p-value, or one that reaches ``limit``."""

    def bound(self, unit: int) -> Verdict:
        """A cheap upper bound on a unit's p-value."""
        return Verdict(0.0, BOUND)

    def sharpened(self, screen: Screen) -> Screen:
        """The screen again, at more cost, if it was no bound on this step's laws."""
        return screen

    def owners(self, units: Array) -> Array:
        """The candidates that units belong to."""
        return units

    def units_of(self, candidate: int) -> Array:
        return np.array([candidate])

    def penalties(self, units: Array) -> Array:
        """The log of the number of units that each one's candidate has."""
        return np.zeros(len(units))

    def guess(self, units: Array, screen: Screen) -> Array:
        """Roughly the calibrated log p-values of many units."""
        return screen.log_pvalues(units)

    def bounds(self, units: Array) -> Array:
        """Cheap upper bounds on the log p-values of many units."""
        return np.zeros(len(units))

    def directions(self, candidates: Array, screen: Screen) -> Array:
        """The signs of some candidates' effects, 0 for one that has none."""
        return np.zeros(len(candidates), dtype=int)


class Line(Probe):
    """Does the candidate go with the residuals in a straight line?"""

    def screen(self, lines: Screen) -> Screen:
        return lines

    def judge(self, unit: int, limit: float = 0.0) -> Verdict:
        return self.step.judge(*self.candidates.fetch(unit), limit)

    def bound(self, unit: int) -> Verdict:
        return self.step.bound(*self.candidates.fetch(unit))

    def sharpened(self, screen: Screen) -> Screen:
        if (sweep := self.step.laws[0].sweep()) is None:
            return screen
        candidates, units = self.candidates, screen.ranks.nonzero()[0]
        count = max(
            self.step.laws[0].reach // len(candidates.rows.counts), _LEAST_SWEPT
        )
        if len(self.step.laws) > 1 and len(units) > count:
            units = np.sort(screen.leaders(count)[0])
        logs = np.zeros(len(screen.ranks))
        for alike, columns in candidates.by_width(units):
            batch = partial(_test_batch, sweep, columns.shape[1])
            results = candidates.columns.map(batch, candidates.batches(columns))
            logs[alike] = np.concatenate(results)
        return screen._replace(known=logs)

    def guess(self, units: Array, screen: Screen) -> Array:
        candidates, design = self.candidates, self.step.design
        columns = np.sort(candidates.columns_of(units))
        skew, kurtosis = candidates.columns.means(columns, _cube_and_fourth)
        kurtosis = np.maximum(kurtosis, 1.0)
        scores = screen.cross[:, columns] * design.dof**0.5
        after = sum(
            rough_squared_scores(own, skew, kurtosis, residuals, design.counts)
            for own, residuals in zip(scores, self.step.residuals, strict=True)
        )
        owners = candidates.owner[columns]
        before = np.bincount(owners, (scores**2).sum(axis=0))[units]
        kept = np.bincount(owners, after)[units] / np.maximum(before, 1e-300)
        if screen.known is not None:
            return screen.known[units] * kept
        statistics = screen.shares[units] * design.dof * kept
        return log_chi2_tail(statistics, screen.ranks[units] * screen.outputs)

    def bounds(self, units: Array) -> Array:
        candidates, step, logs = self.candidates, self.step, np.zeros(len(units))
        columns = candidates.single_columns(units)
        single = np.flatnonzero(columns >= 0)
        # A law that stands alone is a formula, and costs no more than a bound.
        wanted = len(single) and len(step.laws) > 1
        if wanted and (bound := bound_of(step.fit, step.residuals)):
            single = single[columns[single].argsort()]
            batches = candidates.batches(columns[single, None])
            logs[single] = np.concatenate(candidates.columns.map(bound, batches))
        return logs

    def directions(self, candidates: Array, screen: Screen) -> Array:
        columns = self.candidates.single_columns(candidates)
        signed = (columns >= 0) & (columns < self.candidates.n_numeric)
        signed &= self.step.outputs == 1
        scores = screen.cross[0, columns]
        if self.candidates.rows.dependence and signed.any():
            # Within groups an effect may have the other sign than over all rows.
            assert self.step.fit.strata is not None
            score = partial(_score_in, self.step.fit.strata.frame)
            batches = self.candidates.batches(columns[signed, None])
            scores[signed] = np.concatenate(self.candidates.columns.map(score, batches))
        return np.sign(scores) * signed


def _score_in(frame: Any, columns: Array) -> Array:
    return (frame.carry(columns) @ frame.residuals.T).sum(axis=1)


def _cube_and_fourth(values: Array) -> Array:
    squares = values * values
    return np.stack([squares * values, squares * squares])


def _test_batch(test: Callable[[Array], Array], width: int, values: Array) -> Array:
    candidates = values.reshape(-1, width, values.shape[1])
    size = max(_SWEPT_CELLS // candidates[0].size, _LEAST_SWEPT)
    starts = range(0, len(candidates), size)
    return np.concatenate([test(candidates[at : at + size]) for at in starts])
