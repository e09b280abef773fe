"""The smallest calibrated p-value, found by calibrating few candidates."""

import math
from typing import NamedTuple

import numpy as np

from .._laws.base import Verdict
from .._typing import Array
from .probes import Probe
from .screen import Screen

# A candidate that costs the budget less than this is taken without a look at those
# behind it. Strong features thus enter in the order of their F-test.
DECISIVE = math.log(1e-8)
_LEADERS = 6
_PATIENCE = 12
_MAX_CALIBRATED = 300


class _Entry(NamedTuple):
    key: float  # what the queue is sorted by
    bound: float
    probe: int
    unit: int


class Race:
    """Units are calibrated in turn until the screen shows that no other can win.

    A unit that is passed over still counts in the family, so cutting the race short
    can cost power but not validity.
    """

    def __init__(self, probes: list[Probe], screens: list[Screen], size: int) -> None:
        self._probes, self._screens = probes, screens
        self._decisive = DECISIVE - math.log(size)
        self._seen: set[tuple[int, int]] = set()
        self._candidate, self._verdict = -1, Verdict(math.inf, "")

    def sprint(self) -> tuple[int, Verdict] | None:
        """The scan's leader and its p-value, if that is decisive."""
        for entry in self._leaders(1):
            if entry.bound > self._decisive:
                return None
            probe = self._probes[entry.probe]
            unit = self._screens[entry.probe].first_tie(entry.unit)
            if (verdict := probe.bound(unit)).log_pvalue <= self._decisive:
                return int(probe.owners(np.array([unit]))[0]), verdict
            self._calibrate(entry)
        won = self.log_pvalue <= self._decisive
        return (self._candidate, self._verdict) if won else None

    def run(self, screens: list[Screen]) -> tuple[int, Verdict]:
        """The winning candidate and its p-value, given screens that are bounds."""
        self._screens = screens
        self._calibrate_in_turn()
        return self._candidate, self._verdict

    @property
    def log_pvalue(self) -> float:
        return self._verdict.log_pvalue

    def _calibrate_in_turn(self) -> None:
        leaders = self._leaders(_LEADERS)
        for entry in leaders:
            if self._settled(entry.bound):
                return
            self._calibrate(entry)
        if len(leaders) < _LEADERS or self._settled(leaders[-1].bound):
            return
        # Skew has put many undeserving units in front, so go by a better guess.
        misses = 0
        for entry in self._contenders():
            hopeless = misses >= _PATIENCE and entry.key > self.log_pvalue
            if (
                hopeless
                or self._settled(-math.inf)
                or len(self._seen) > _MAX_CALIBRATED
            ):
                return
            if not self._settled(entry.bound):
                misses = 0 if self._calibrate(entry) else misses + 1

    def _settled(self, bound: float) -> bool:
        best = self.log_pvalue
        return best <= self._decisive or bound >= best - 1e-9 * min(abs(best), 1e3)

    def _leaders(self, count: int) -> list[_Entry]:
        entries = []
        for i, screen in enumerate(self._screens):
            units, bounds = screen.leaders(count)
            entries += self._entries(i, units, bounds, bounds)
        return sorted(entries, key=lambda entry: entry.key)[:count]

    def _contenders(self) -> list[_Entry]:
        entries = []
        for i, screen in enumerate(self._screens):
            units, bounds = screen.below(self.log_pvalue)
            keys = bounds
            if len(units) > _PATIENCE:
                keys = np.maximum(bounds, self._probes[i].guess(units, screen))
            first = np.argsort(keys, kind="stable")[:_MAX_CALIBRATED]
            entries += self._entries(i, units[first], keys[first], bounds[first])
        return sorted(entries, key=lambda entry: entry.key)

    def _entries(
        self, i: int, units: Array, keys: Array, bounds: Array
    ) -> list[_Entry]:
        penalties = self._probes[i].penalties(units)
        rows = zip(keys + penalties, bounds + penalties, units.tolist(), strict=True)
        return [_Entry(key, bound, i, unit) for key, bound, unit in rows]

    def _calibrate(self, entry: _Entry) -> bool:
        """Work out a unit's p-value, and say whether it took the lead."""
        probe = self._probes[entry.probe]
        first = self._screens[entry.probe].first_tie(entry.unit)
        led = False
        for unit in dict.fromkeys([first, entry.unit]):
            if (entry.probe, unit) in self._seen or self._settled(-math.inf):
                continue
            self._seen.add((entry.probe, unit))
            units = np.array([unit])
            penalty = float(probe.penalties(units)[0])
            limit = min(self.log_pvalue - penalty, 0.0)
            log_pvalue, law = probe.judge(unit, limit)
            log_pvalue += penalty
            # The margin leaves a tie with the lower index, which went first.
            if log_pvalue + 1e-6 < self.log_pvalue:
                self._candidate = int(probe.owners(units)[0])
                self._verdict, led = Verdict(log_pvalue, law), True
        return led
