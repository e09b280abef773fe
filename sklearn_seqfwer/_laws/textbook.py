"""The one law of ``calibrate=False``."""

from .._models.base import Fit
from .._models.likelihood import LikelihoodFit
from .base import Law
from .f_test import FTest
from .score_test import ScoreTest
from .weighted_f_test import WeightedFTest


def textbook(fit: Fit) -> Law:
    # With sampling weights the information is not the score's variance.
    if isinstance(fit, LikelihoodFit) and (fit.sampling is None or fit.precision):
        return TextbookScoreTest(fit)
    weighted = fit.precision and fit.scale is not None and fit.scale.weights is not None
    return WeightedFTest(fit) if weighted else FTest(fit)


class TextbookScoreTest(ScoreTest):
    """It takes y and the weights in the units that they came in."""

    def applies(self, trial: object) -> bool:
        return True
