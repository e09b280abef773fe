"""The candidates of one step that may be below a threshold, settled on demand."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._laws.base import BOUND
from .._typing import Array
from .probes import Probe
from .screen import Screen


class Finding(NamedTuple):
    """A candidate's p-value at a step."""

    candidate: int
    log_pvalue: float
    n_candidates: int
    direction: int = 0  # the sign of its effect, or 0 if it has none
    law: str = "the user's test"  # which one decided the p-value
    bound: bool = False  # whether the p-value is only an upper bound


class Shortlist(ABC):
    # In rising order. No other candidate is below the threshold.
    candidates: Array

    @abstractmethod
    def passing(self, candidates: Array) -> list[Finding]:
        """Those of some shortlisted candidates that are below the threshold."""


class Known(Shortlist):
    """For a step that has worked out every p-value anyway."""

    def __init__(self, best: Finding, logs: Array, signs: Array, limit: float) -> None:
        self.candidates = np.flatnonzero(logs <= limit)
        self._findings = {
            c: best._replace(candidate=c, log_pvalue=logs[c], direction=int(signs[c]))
            for c in self.candidates.tolist()
        }

    def passing(self, candidates: Array) -> list[Finding]:
        return [self._findings[candidate] for candidate in candidates.tolist()]


class Screened(Shortlist):
    """For a step that has only screens. A bound decides if it can, else the laws."""

    def __init__(
        self, best: Finding, probes: list[Probe], screens: list[Screen], limit: float
    ) -> None:
        self._best, self._probes, self._sharing = best, probes, math.log(len(probes))
        self._limit = limit - self._sharing
        self._below = [screen.below(self._limit) for screen in screens]
        owners = [p.owners(u) for p, (u, _) in zip(probes, self._below, strict=True)]
        self.candidates = np.unique(np.concatenate(owners))
        self._signs = signs(probes, screens, self.candidates)

    def passing(self, candidates: Array) -> list[Finding]:
        found: dict[int, Finding] = {}
        for probe, (units, floors) in zip(self._probes, self._below, strict=True):
            wanted = np.isin(probe.owners(units), np.setdiff1d(candidates, list(found)))
            units, floors = units[wanted], floors[wanted]
            bounds = np.maximum(probe.bounds(units), floors)
            rows = zip(
                units, probe.owners(units), probe.penalties(units), bounds, strict=True
            )
            for unit, owner, penalty, log_pvalue in rows:
                law, limit = BOUND, self._limit - penalty
                if owner not in found and log_pvalue > limit:
                    log_pvalue, law = probe.judge(int(unit), limit)
                if owner not in found and log_pvalue < limit:
                    found[owner] = self._finding(int(owner), log_pvalue + penalty, law)
        return list(found.values())

    def _finding(self, candidate: int, log_pvalue: float, law: str) -> Finding:
        return self._best._replace(
            candidate=candidate,
            log_pvalue=float(log_pvalue + self._sharing),
            direction=int(self._signs[self.candidates.searchsorted(candidate)]),
            law=law,
            # A later probe, which was not asked, might give less.
            bound=law == BOUND or len(self._probes) > 1,
        )


def signs(probes: list[Probe], screens: list[Screen], candidates: Array) -> Array:
    """The directions of effects. One that may be curved has none."""
    if len(probes) > 1:
        return np.zeros(len(candidates), dtype=int)
    return probes[0].directions(candidates, screens[0])
