"""Binomial and multinomial logistic regression."""

from .._inputs import Outcome
from .._laws.class_draws import ClassDraws
from .._laws.f_test import FTest
from .._laws.permutation import Permutation
from .._laws.raw_permutation import RawPermutation
from .._laws.scaled_permutation import ScaledPermutation, TrendPermutation
from .._laws.score_test import ScoreTest
from .._laws.strata_f_test import StrataFTest
from .._laws.strata_permutation import StrataPermutation
from .._laws.without_gaps import WithoutGaps
from .._models.labels import Labels
from .._models.multinomial import Multinomial, Proportions
from .._scoring.step import Recipe
from .base import ModelTest


class LogisticTest(ModelTest):
    """The score test of a logistic model, for two or more classes.

    Classes that the selected features separate drop out of the test, and the search
    goes on among the others. Several labels, as columns of ``y``, get a model each
    and one joint test.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid far out in the tail with rare classes and with skewed
        or rare features. With False it is the textbook value.
    """

    _takes_precision = True
    _recipe = Recipe(
        Multinomial,
        (FTest, ScoreTest, Permutation, WithoutGaps, ClassDraws),
        (
            StrataFTest,
            ScoreTest,
            ClassDraws,
            StrataPermutation,
            WithoutGaps,
            TrendPermutation,
        ),
    )

    def _recipe_for(self, y: Outcome) -> Recipe:
        if y.rows.units is not None:
            return self._recipe._replace(model=Proportions)
        if y.values.ndim > 1:
            laws = FTest, Permutation, RawPermutation, WithoutGaps, ScaledPermutation
            return Recipe(Labels, laws)
        return self._recipe

    def _wants_labels(self) -> bool:
        return True
