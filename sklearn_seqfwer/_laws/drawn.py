"""What the laws share that draw the outcome anew from a fitted likelihood."""

from abc import abstractmethod

import numpy as np

from .._tails.draws import Draws
from .._tails.gaussian import log_chi2_tail, squared_score
from .._tails.saddlepoint import log_both_tails, log_tail
from .._typing import Array
from .base import Law, Trial


class Drawn(Law):
    """The exact law of the score, in the direction that the candidate points to."""

    @abstractmethod
    def draws(self, direction: Array) -> Draws:
        """The law of ``sum(direction * (observed - mean))``."""

    def log_pvalue(self, trial: Trial) -> float:
        fit = self.fit
        direction, df = fit.information.direction(trial.new)
        if not df:
            return 0.0
        draws = self.draws(direction * (1 if fit.sampling is None else fit.sampling))
        total = float(np.vdot(direction * fit.design.counts, fit.residuals))
        if df == 1:
            return log_both_tails(draws, total)
        return float(log_chi2_tail(squared_score(log_tail(draws, total)), df))
