"""Scoring candidates against the residuals of a null model."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._candidates import Candidates
from ..._typing import Array
from ..models.base import NullModel
from .base import Exhausted, Finding, Scorer, first_best
from .calibration import Step, largest
from .lazy import Race
from .probes import Line, Probe
from .scan import Screen


class ResidualScorer(Scorer):
    """Fits the null model once a step, and tests all candidates against it."""

    def __init__(
        self, candidates: Candidates, model: NullModel, calibrate: bool
    ) -> None:
        super().__init__(candidates)
        self._model, self._calibrate = model, calibrate
        self._probes: list[Probe] = []

    def add(self, candidate: int) -> None:
        super().add(candidate)
        self._probes = []

    def make_probes(self, step: Step) -> list[Probe]:
        """The probes of a step, `Line` first. They share the level equally."""
        return [Line(self, step)]

    def best(self) -> Finding:
        probes, screens = self._screens()
        line, size = probes[0], int(np.count_nonzero(screens[0].ranks))
        if not self._calibrate and self._model.textbook is not None:
            logs = self._sweep(screens[0])
            candidate = first_best(logs)
            log_pvalue = float(logs[candidate])
        else:
            race = Race(probes, screens, size)
            race.run()
            candidate, log_pvalue = race.candidate, self._shared(race.log_pvalue)
        direction = 0
        if isinstance(line, Line) and len(probes) == 1:
            direction = line.direction(candidate)
        return Finding(candidate, log_pvalue, size, direction)

    def log_pvalue(self, candidate: int) -> float:
        logs = [0.0]
        for probe in self._current_probes():
            units = probe.units_of(candidate)
            if len(probe.step.residuals):
                own = [largest(probe.log_pvalues(int(unit))) for unit in units]
                logs += list(own + probe.penalties(units))
        return self._shared(min(logs))

    def ranking(self) -> Array:
        logs = np.full(len(self.candidates), np.inf)
        for probe, screen in zip(*self._screens(), strict=True):
            units = screen.ranks.nonzero()[0]
            # Near an exact fit, rounding alone would set duplicates far apart.
            screen.shares *= 1 - 1e-9
            own = screen.log_pvalues(units) + probe.penalties(units)
            np.minimum.at(logs, probe.owners(units), own)
        return logs

    def _shared(self, log_pvalue: float) -> float:
        return min(0.0, float(log_pvalue) + math.log(len(self._probes)))

    def _current_probes(self) -> list[Probe]:
        if not self._probes:
            step = Step(self.design, self._model, self._calibrate)
            self._probes = self.make_probes(step)
        return self._probes

    def _screens(self) -> tuple[list[Probe], list[Screen]]:
        if len(self.design.selected) == len(self.candidates):
            raise Exhausted("no_candidates")
        probes = self._current_probes()
        residuals = probes[0].step.residuals
        if not len(residuals):
            spent = self.design.dof < 1
            raise Exhausted("no_degrees_of_freedom" if spent else "no_residual")
        screen = self.screen(residuals)
        return probes, [probe.screen(screen) for probe in probes]

    def _sweep(self, screen: Screen) -> Array:
        """The model's textbook test of every candidate, for want of a bound."""
        candidates, logs = self.candidates, np.full(len(screen.ranks), np.inf)
        for alike, columns in candidates.by_width(screen.ranks.nonzero()[0]):
            test = partial(_test_batch, self._model.textbook, columns.shape[1])
            results = candidates.columns.map(test, candidates.batches(columns))
            logs[alike] = np.concatenate(results)
        return logs


def _test_batch(textbook: Any, width: int, values: Array) -> Array:
    return textbook(values.reshape(-1, width, values.shape[1]))
