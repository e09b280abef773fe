"""What the search asks of a test while it runs."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._candidates import Candidates
from ..._typing import Array
from ..models.design import Design
from .scan import CandidateScan, Screen


class Finding(NamedTuple):
    """The best candidate of a step."""

    candidate: int
    log_pvalue: float
    n_candidates: int
    direction: int = 0  # the sign of its effect, or 0 if it has none


class Exhausted(Exception):
    """There is nothing left to test. The argument is the stop reason."""


def first_best(logs: Array) -> int:
    """The lowest index among those that only rounding tells from the minimum."""
    return int((logs <= logs.min() * (1 - 1e-10)).argmax())


class Scorer(ABC):
    """A test's working state on one table. It lives no longer than the search."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.design = Design(candidates.rows.counts)
        self._fetched: dict[int, tuple[Array, Array | None]] = {}

    @cached_property
    def scan(self) -> CandidateScan:
        return CandidateScan(self.design, self.candidates)

    def add(self, candidate: int) -> None:
        """Put a candidate into the model."""
        columns, _ = self.fetch(candidate)
        self.design.selected.append(candidate)
        self.design.features.append(columns)
        self.design.extend(columns)

    def fetch(self, candidate: int) -> tuple[Array, Array | None]:
        """Standardised columns and gaps. The last one tested is often added next."""
        if candidate not in self._fetched:
            at = self.candidates.columns_of(candidate)
            self._fetched = {candidate: self.candidates.columns.fetch(at)}
        return self._fetched[candidate]

    def screen(self, residuals: Array) -> Screen:
        """Scan the candidates, and rule out those that cannot be tested."""
        screen = self.scan.screen(residuals)
        screen.ranks[self.design.selected] = 0
        if not screen.ranks.any():
            spent = self.design.dof < 1 and len(self.design.selected) < len(
                screen.ranks
            )
            raise Exhausted("no_degrees_of_freedom" if spent else "no_candidates")
        screen.ranks[np.maximum(screen.ranks, len(residuals)) >= self.design.dof] = 0
        if not screen.ranks.any():
            raise Exhausted("no_degrees_of_freedom")
        return screen

    @abstractmethod
    def best(self) -> Finding:
        """The candidate to put to the procedure. Raises `Exhausted` if none is left."""

    @abstractmethod
    def log_pvalue(self, candidate: int) -> float:
        """One candidate's p-value; 1 if it cannot be tested."""

    @abstractmethod
    def ranking(self) -> Array:
        """Every candidate's log p-value, uncalibrated; infinite if it has none."""
