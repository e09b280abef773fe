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
# Of several classes, one that is nearly separated leaves a few such draws with a huge
# value, which would rule the tail. They are left out, and their chance is added.
_RARE = 1e-7


class ClassDraws(Drawn):
    name = "drawn classes"

    def applies(self, trial: Trial) -> bool:
        # Equal chances, given the totals, are the permutation law again.
        unequal = len(self.fit.design.basis) > 1 or self.fit.sampling is not None
        return self.fit.literal and unequal

    def draws(self, direction: Array) -> tuple[Draws, float]:
        mean = self.fit.mean
        chances = np.vstack([np.maximum(1 - mean.sum(axis=0), 0.0), mean])
        values = np.vstack([np.zeros(mean.shape[1]), direction])
        values -= (chances * values).sum(axis=0)
        values[chances < _NEVER] = 0.0
        counts = self.fit.design.counts
        if len(mean) == 1:
            steps = np.outer([0, 1], gap_steps(direction[0]))
            return Draws(values, chances, counts, steps), 0.0
        variance = (chances * values**2).sum(axis=0) @ counts
        wild = (chances < _RARE) & (values**2 > variance)
        values[wild] = 0.0
        return Draws(values, chances, counts), (chances * wild).sum(axis=0) @ counts
