"""Proportional hazards."""

from .._laws.event_draws import EventDraws
from .._laws.f_test import FTest
from .._laws.permutation import Permutation
from .._laws.score_test import ScoreTest
from .._laws.strata_f_test import StrataFTest
from .._laws.strata_permutation import StrataPermutation
from .._laws.without_gaps import WithoutGaps
from .._models.cox import ProportionalHazards
from .._scoring.step import Recipe
from .base import ModelTest


class CoxTest(ModelTest):
    """The score test of a Cox model, for right-censored times.

    ``y`` is a structured array of event and time, as in scikit-survival, or an array
    or frame with those two columns. If either could be the event, the first is. Ties
    follow Breslow.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid with heavy censoring and skewed or rare features. With
        False it is the textbook value.
    """

    _recipe = Recipe(
        ProportionalHazards,
        (FTest, ScoreTest, Permutation, WithoutGaps, EventDraws),
        (StrataFTest, ScoreTest, EventDraws, StrataPermutation, WithoutGaps),
    )
