"""The ways in which a candidate can be held against the residuals."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._tails.gaussian import log_chi2_tail
from ..._tails.rough import rough_squared_scores
from ..._typing import Array
from .base import Scorer
from .calibration import Step
from .scan import Screen


class Probe(ABC):
    """One question put to every candidate at a step.

    It tests *units*, each of which belongs to one candidate. The screen's p-value of
    a unit is never above the calibrated one, so most units need no more than that.
    """

    def __init__(self, scorer: Scorer, step: Step) -> None:
        self.scorer, self.step = weakref.proxy(scorer), step  # a cycle would hold X

    @abstractmethod
    def screen(self, candidates: Screen) -> Screen:
        """The F-test of every unit, given that of the candidates."""

    @abstractmethod
    def log_pvalues(self, unit: int) -> Iterator[float]:
        """A unit's p-values under each law."""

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


class Line(Probe):
    """Does the candidate go with the residuals in a straight line?"""

    def screen(self, candidates: Screen) -> Screen:
        self._cross = self.scorer.scan.cross
        return candidates

    def log_pvalues(self, unit: int) -> Iterator[float]:
        return self.step.log_pvalues(*self.scorer.fetch(unit))

    def guess(self, units: Array, screen: Screen) -> Array:
        candidates, design = self.scorer.candidates, self.scorer.design
        columns = np.sort(candidates.columns_of(units))
        skew, kurtosis = candidates.columns.means(columns, _cube_and_fourth)
        kurtosis = np.maximum(kurtosis, 1.0)
        scores = self._cross[:, columns] * design.dof**0.5
        after = sum(
            rough_squared_scores(own, skew, kurtosis, residuals, design.counts)
            for own, residuals in zip(scores, self.step.residuals, strict=True)
        )
        owners = candidates.owner[columns]
        before = np.bincount(owners, (scores**2).sum(axis=0))[units]
        kept = np.bincount(owners, after)[units] / np.maximum(before, 1e-300)
        statistics = screen.shares[units] * design.dof * kept
        return log_chi2_tail(statistics, screen.ranks[units] * screen.outputs)

    def direction(self, candidate: int) -> int:
        """The sign of the effect of a single number on a single output."""
        candidates = self.scorer.candidates
        first, *others = candidates.columns_of(candidate)
        if others or first >= candidates.n_numeric or self.step.outputs > 1:
            return 0
        return int(np.sign(self._cross[0, first]))


def _cube_and_fourth(values: Array) -> Array:
    squares = values * values
    return np.stack([squares * values, squares * squares])
