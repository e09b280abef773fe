"""Log-linear regression for counts."""

from .._laws.event_draws import EventDraws
from .._laws.f_test import FTest
from .._laws.permutation import Permutation
from .._laws.scaled_permutation import ScaledPermutation, TrendPermutation
from .._laws.score_test import ScoreTest
from .._laws.strata_f_test import StrataFTest
from .._laws.strata_permutation import StrataPermutation
from .._laws.without_gaps import WithoutGaps
from .._models.poisson import Poisson
from .._scoring.step import Recipe
from .base import ModelTest


class PoissonTest(ModelTest):
    """The score test of a log-linear model, for counts and rates.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid with overdispersion, excess zeros and skewed or rare
        features. With False it is the textbook value, which takes the variance to
        equal the mean.
    """

    _takes_precision = True
    _recipe = Recipe(
        Poisson,
        (FTest, Permutation, WithoutGaps, ScaledPermutation, ScoreTest, EventDraws),
        (
            StrataFTest,
            ScoreTest,
            EventDraws,
            StrataPermutation,
            WithoutGaps,
            TrendPermutation,
        ),
    )
