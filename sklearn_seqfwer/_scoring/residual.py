"""Scoring candidates against the residuals of a null model."""

import math
from collections.abc import Callable
from copy import copy
from functools import cache, partial

import numpy as np

from .._candidates import Candidates
from .._laws.base import BOUND
from .._models.base import NullModel
from .._models.design import Design
from .._models.downdate import Downdates
from .._typing import Array
from .base import Best, Exhausted, Scorer, first_best
from .lookahead import Lookahead
from .probes import Line, Probe
from .race import Race
from .screen import Screen
from .shortlist import Finding, Known, Screened, signs
from .step import Laws, Step


class ResidualScorer(Scorer):
    """Fits the null model once a step, and tests all candidates against it."""

    _rough = True  # whether a screen that is sure of its leader may do

    def __init__(
        self, candidates: Candidates, model: NullModel, laws: Laws, in_strata: Laws = ()
    ) -> None:
        super().__init__(candidates)
        self._model, self._laws = model, (laws, in_strata)
        self._last: Step | None = None
        fixed = np.isin(np.arange(len(candidates)), candidates.fixed)
        widths = candidates.widths
        model.refuse_width(1 + widths[fixed].sum() + widths[~fixed].max(initial=0))

    def step(self) -> Step:
        """The null model for the design as it stands."""
        if self._last is None or self._last.design is not self.design:
            previous = self._last.fit if self._last else None
            self._last = Step(self.design, self._model, *self._laws, previous)
        return self._last

    def probes(self) -> list[Probe]:
        """The probes of a step, `Line` first. They share the level equally."""
        return [Line(self.candidates, self.step())]

    def best(self) -> Best:
        probes, screens = self._screens(self._rough)
        if not screens[0].is_sure_of_leader():
            probes, screens = self._screens()
        size, (law, *others) = int(np.count_nonzero(screens[0].ranks)), self.step().laws

        @cache
        def sharp() -> list[Screen]:
            exact = screens if screens[0].slack is None else self._screens()[1]
            return [p.sharpened(s) for p, s in zip(probes, exact, strict=True)]

        if not others and len(probes) == 1 and law.sweep():
            return _best_of_all(probes, sharp(), law.name)
        race = Race(probes, screens, size)
        at, (log_pvalue, name) = race.sprint() or race.run(sharp())
        screens = sharp() if sharp.cache_info().currsize else screens
        direction = int(signs(probes, screens, np.array([at]))[0])
        log_pvalue = _shared(log_pvalue, probes)
        best = Finding(at, log_pvalue, size, direction, name, name == BOUND)
        return Best(best, lambda limit: Screened(best, probes, sharp(), limit))

    def leaving_out(self) -> Callable[[int], Scorer] | None:
        downdates, step, design = Downdates(self.design), self.step(), self.design

        @cache
        def products() -> Lookahead:
            self.scan().screen(design, step.residuals[:0])
            known = Lookahead(self.candidates)
            known.remember(np.concatenate([design.basis[1:], step.residuals]))
            return known

        def without(candidate: int) -> Scorer:
            other = copy(self)
            other.design, freed = smaller, _ = downdates.without(candidate)
            other.scan = cache(lambda: self.scan().without(products(), smaller, freed))
            return other

        return without

    def _residuals(self) -> Array:
        return self._last.residuals if self._last else super()._residuals()

    def targets(self) -> Array:
        return self._model.targets(Design.of_intercept(self.design.counts))

    def log_pvalue(self, candidate: int, enough: float = -math.inf) -> float:
        logs, probes = [0.0], self.probes()
        if enough > -math.inf:
            bound = _shared(probes[0].bound(candidate).log_pvalue, probes)
            if bound <= enough:
                return bound
        for probe in probes:
            units = probe.units_of(candidate)
            own = [probe.judge(int(unit)).log_pvalue for unit in units]
            logs += list(own + probe.penalties(units))
        return _shared(min(logs), probes)

    def ranking(self) -> Array:
        logs = np.full(len(self.candidates), np.inf)
        for probe, screen in zip(*self._screens(), strict=True):
            units = screen.ranks.nonzero()[0]
            # Near an exact fit, rounding alone would set duplicates far apart.
            own = screen._replace(shares=screen.shares * (1 - 1e-9)).log_pvalues(units)
            if len(self.step().laws) > 1 or self.candidates.rows.dependence:
                swept = probe.sharpened(screen).known
                own = (
                    own if swept is None else np.where(swept[units], swept[units], own)
                )
            own += probe.penalties(units)
            np.minimum.at(logs, probe.owners(units), own)
        return logs

    def _screens(self, rough: bool = False) -> tuple[list[Probe], list[Screen]]:
        if len(self.design.selected) == len(self.candidates):
            raise Exhausted("no_candidates")
        if not len(residuals := self.step().residuals):
            spent = self.design.dof < 1
            raise Exhausted("no_degrees_of_freedom" if spent else "no_residual")
        lines, probes = self.screen(residuals, rough), self.probes()
        return probes, [probe.screen(lines) for probe in probes]


def _best_of_all(probes: list[Probe], screens: list[Screen], law: str) -> Best:
    """For a law that stands alone, and has been worked out for every candidate."""
    units, logs = screens[0].ranks.nonzero()[0], np.full(len(screens[0].ranks), np.inf)
    logs[units] = screens[0].log_pvalues(units)
    at, directions = first_best(logs), np.zeros(len(logs))
    likely = np.flatnonzero(logs <= max(logs[at], -math.log(len(units))))
    directions[likely] = signs(probes, screens, likely)
    best = Finding(at, float(logs[at]), len(units), int(directions[at]), law)
    return Best(best, partial(Known, best, logs, directions))


def _shared(log_pvalue: float, probes: list[Probe]) -> float:
    return min(0.0, float(log_pvalue) + math.log(len(probes)))
