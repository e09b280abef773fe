"""Events fall on the rows at the fitted rates, given their total."""

import numpy as np

from .._tails.bins import gap_steps
from .._tails.draws import Draws
from .._typing import Array
from .base import Trial
from .drawn import Drawn

# With more events a row than this, the law is as good as normal.
_MANY = 100
# Poisson events are many trials with this chance. Less is closer, and loses digits.
_CHANCE = 0.001


class EventDraws(Drawn):
    name = "drawn events"

    def applies(self, trial: Trial) -> bool:
        fit = self.fit
        return fit.literal and fit.design.counts @ fit.mean[0] <= _MANY * fit.design.n

    def draws(self, direction: Array) -> tuple[Draws, float]:
        expected = self.fit.design.counts * self.fit.mean[0]
        values, expected = direction[0, expected > 0], expected[expected > 0]
        event = np.array([[0.0], [1.0]])
        draws = Draws(
            (event - _CHANCE) * values,
            np.array([[1 - _CHANCE], [_CHANCE]]),
            expected / _CHANCE / (1 - _CHANCE),
            event * gap_steps(values),
        )
        return draws, 0.0
