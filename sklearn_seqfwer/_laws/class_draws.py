"""Each row draws its class from the fitted probabilities, given the class totals."""

import numpy as np

from .._tails.bins import gap_steps
from .._tails.draws import Draws
from .._typing import Array
from .base import Trial
from .drawn import Drawn

# Where a class is separated, the direction is arbitrary and huge, and would stall the
# solver. Draws this unlikely matter to no decision.
_NEVER = 1e-13


class ClassDraws(Drawn):
    name = "drawn classes"

    def applies(self, trial: Trial) -> bool:
        # Equal chances, given the totals, are the permutation law again.
        unequal = len(self.fit.design.basis) > 1 or self.fit.sampling is not None
        return self.fit.literal and unequal

    def draws(self, direction: Array) -> Draws:
        mean = self.fit.mean
        chances = np.vstack([np.maximum(1 - mean.sum(axis=0), 0.0), mean])
        values = np.vstack([np.zeros(mean.shape[1]), direction])
        values -= (chances * values).sum(axis=0)
        values[chances < _NEVER] = 0.0
        steps = np.outer([0, 1], gap_steps(direction[0])) if len(mean) == 1 else None
        return Draws(values, chances, self.fit.design.counts, steps)
