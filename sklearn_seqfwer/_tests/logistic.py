"""Binomial and multinomial logistic regression."""

from .._laws.class_draws import ClassDraws
from .._laws.f_test import FTest
from .._laws.permutation import Permutation
from .._laws.score_test import ScoreTest
from .._laws.without_gaps import WithoutGaps
from .._models.multinomial import Multinomial
from .._scoring.step import Recipe
from .base import ModelTest


class LogisticTest(ModelTest):
    """The score test of a logistic model, for two or more classes.

    Classes that the selected features separate drop out of the test, and the search
    goes on among the others.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid far out in the tail with rare classes and with skewed
        or rare features. With False it is the textbook value.
    """

    _recipe = Recipe(
        Multinomial, (FTest, Permutation, WithoutGaps, ScoreTest, ClassDraws)
    )

    def _wants_labels(self) -> bool:
        return True
