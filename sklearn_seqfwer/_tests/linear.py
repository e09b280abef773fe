"""Least squares."""

from .._laws.f_test import FTest
from .._laws.permutation import Permutation
from .._laws.scaled_permutation import ScaledPermutation, TrendPermutation
from .._laws.strata_f_test import StrataFTest
from .._laws.strata_permutation import StrataPermutation
from .._laws.without_gaps import WithoutGaps
from .._models.least_squares import LeastSquares
from .._scoring.step import Recipe
from .base import ModelTest


class LinearTest(ModelTest):
    """The partial F-test, for a continuous outcome.

    Several outcomes, as columns of ``y``, are tested jointly by Pillai's trace.

    Parameters
    ----------
    calibrate : bool, default=True
        Keep the p-value valid far out in the tail on skewed, rare and unequally
        variable data. With False it is the textbook value.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_seqfwer import LinearTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> LinearTest(calibrate=False).pvalues(X[:, [2, 8]], X[:, :2], y).round(3)
    array([0.816, 0.144])
    """

    _takes_precision = True
    _recipe = Recipe(
        LeastSquares,
        (FTest, Permutation, WithoutGaps, ScaledPermutation),
        (StrataFTest, StrataPermutation, WithoutGaps, TrendPermutation),
    )
