"""The likelihood is right, and its score is normal."""

from functools import partial

from .._models.base import Fit
from .._models.information import Information
from .._models.likelihood import LikelihoodFit
from .._tails.gaussian import log_chi2_tail
from .._typing import Array
from .base import Law, Trial
from .f_test import FTest


class ScoreTest(Law):
    name = "score test"

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.sweep = partial(_log_pvalues, self.fit.information)

    def applies(self, trial: Trial) -> bool:
        return _has_score_test(self.fit)

    def log_pvalue(self, trial: Trial) -> float:
        standardised = trial.new[None] * trial.design.n**0.5
        return float(_log_pvalues(self.fit.information, standardised)[0])


def textbook(fit: Fit) -> Law:
    """The one law of ``calibrate=False``."""
    return ScoreTest(fit) if _has_score_test(fit) else FTest(fit)


def _has_score_test(fit: Fit) -> bool:
    """With sampling weights the information is not the score's variance."""
    return isinstance(fit, LikelihoodFit) and fit.sampling is None


def _log_pvalues(information: Information, candidates: Array) -> Array:
    return log_chi2_tail(*information.statistics(candidates))
