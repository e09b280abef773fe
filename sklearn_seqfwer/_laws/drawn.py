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
    def draws(self, direction: Array) -> tuple[Draws, float]:
        """The law of ``direction @ (observed - mean)``, and the chance it omits."""

    def log_pvalue(self, trial: Trial) -> float:
        fit = self.fit
        direction, df = fit.information.direction(trial.new)
        if not df:
            return 0.0
        sampling = 1 if fit.sampling is None else fit.sampling
        draws, omitted = self.draws(direction * sampling)
        total = float(np.vdot(direction * fit.design.counts, fit.residuals))
        if df == 1:
            log = log_both_tails(draws, total)
        else:
            log = float(log_chi2_tail(squared_score(log_tail(draws, total)), df))
        return min(float(np.logaddexp(log, np.log(omitted))), 0.0) if omitted else log
