"""The likelihood is right, and its score is normal."""

from functools import partial

from .._models.information import Information
from .._tails.gaussian import log_chi2_tail
from .._typing import Array
from .base import Law, Trial


class ScoreTest(Law):
    name = "score test"

    def sweep(self) -> partial[Array]:
        return partial(_log_pvalues, self.fit.information, self.fit.unit)

    def applies(self, trial: Trial) -> bool:
        return self.fit.literal and self.fit.sampling is None

    def log_pvalue(self, trial: Trial) -> float:
        return float(self.sweep()(trial.new[None] * trial.design.n**0.5)[0])


def _log_pvalues(information: Information, unit: float, candidates: Array) -> Array:
    statistics, df = information.statistics(candidates)
    return log_chi2_tail(unit * statistics, df)
