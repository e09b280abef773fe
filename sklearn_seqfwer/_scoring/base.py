"""What the search asks of a test while it runs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._candidates import Candidates
from .._models.design import Design
from .._typing import Array
from .scan import Scan, scan_of
from .screen import Screen
from .shortlist import Finding, Shortlist

# The cautions look at so many of the selected features, and of the rows.
_SHOWN, _ROWS = 12, 20_000


class Best(NamedTuple):
    """The best candidate of a step, and a way to ask for all below a log p-value."""

    finding: Finding
    shortlist: Callable[[float], Shortlist]


class Exhausted(Exception):
    """There is nothing left to test. The argument is the stop reason."""


def first_best(logs: Array) -> int:
    """The lowest index among those that only rounding tells from the minimum."""
    return int((logs <= logs.min() * (1 - 1e-10)).argmax())


class Scorer(ABC):
    """A test's working state on one table. It lives no longer than the search."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.design = Design.of_intercept(candidates.rows.counts)
        # Built at the first need, as it reads X.
        self.scan: Callable[[], Scan] = cache(partial(scan_of, candidates))

    def add(self, candidate: int) -> None:
        """Put a candidate into the model."""
        columns, _ = self.candidates.fetch(candidate)
        self.design = self.design.with_candidate(candidate, columns)

    def screen(self, residuals: Array, rough: bool = False) -> Screen:
        """Scan the candidates, and rule out those that cannot be tested."""
        design = self.design
        screen = self.scan().screen(design, residuals, rough)
        screen = screen.without(np.array(design.selected, dtype=np.intp))
        if not screen.ranks.any():
            spent = design.dof < 1 and len(design.selected) < len(screen.ranks)
            raise Exhausted("no_degrees_of_freedom" if spent else "no_candidates")
        screen = screen.without(np.maximum(screen.ranks, len(residuals)) >= design.dof)
        if not screen.ranks.any():
            raise Exhausted("no_degrees_of_freedom")
        return screen

    def leaving_out(self) -> "Callable[[int], Scorer] | None":
        """A quick way, if any, to the scorer of this model less one candidate."""
        return None

    def leftover(self) -> tuple[Array, Array, Array] | None:
        """What the design leaves of y, some selected columns, and their features."""
        design, candidates = self.design, self.candidates
        own = slice(len(candidates.fixed), len(candidates.fixed) + _SHOWN)
        if not (
            columns := [feature.columns[:1, :_ROWS] for feature in design.features[own]]
        ):
            return None
        if not len(residuals := self._residuals()):
            return None
        features = [candidates.features_of(c)[0] for c in design.selected[own]]
        return residuals[0, :_ROWS], np.concatenate(columns), np.array(features)

    def _residuals(self) -> Array:
        return self.design.complement(self.targets()[:1], 1e-12 * self.design.n)

    @abstractmethod
    def best(self) -> Best:
        """The candidate to put to the procedure. Raises `Exhausted` if none is left."""

    @abstractmethod
    def targets(self) -> Array:
        """The outcome as centred rows of numbers, for a linear model to fit."""

    @abstractmethod
    def log_pvalue(self, candidate: int, enough: float = -math.inf) -> float:
        """One candidate's p-value, or a bound that is ``enough``; 1 if it has none."""

    @abstractmethod
    def ranking(self) -> Array:
        """Every candidate's log p-value, uncalibrated; infinite if it has none."""
