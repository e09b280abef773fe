"""The base classes of the hypothesis tests."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._candidates import Candidates
from .._inputs import Outcome, SampleInfo, Table, read_table, read_weights
from .._inputs.feature_groups import read_layout
from .._models.family import Family
from .._row_transforms.independent import Independent
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.model_builder import ModelBuilder
from .._subfamilies.textbook import TextbookBuilder
from .._utils.typing import Array


class CandidateTest(BaseEstimator, ABC):
    """Base class for a test of whether a candidate adds to the selected features.

    Implement :meth:`pvalues`. Store the arguments of ``__init__`` unchanged, as in any
    scikit-learn estimator, and a grid search can reach them as ``test__name``.

    Read more in the :doc:`user guide </custom_test>`.

    See Also
    --------
    LinearTest : A built-in test, whose ``pvalues`` yours can build on.

    Examples
    --------
    >>> from scipy import stats
    >>> from sklearn_seqfwer import CandidateTest
    >>> class Marginal(CandidateTest):
    ...     def pvalues(self, X_selected, X_candidates, y):
    ...         return [stats.spearmanr(x, y).pvalue for x in X_candidates.T]
    """

    @abstractmethod
    def pvalues(self, X_selected: Array, X_candidates: Array, y: Array) -> ArrayLike:
        """Test each candidate column, given the selected ones.

        Add a ``sample_weight=None`` argument to accept sampling weights, and likewise
        ``groups`` and ``time_ordered``. Frequency weights arrive as repeated rows.

        Parameters
        ----------
        X_selected : ndarray of shape (n_samples, n_selected)
            The columns in the model, without an intercept. There may be none.
        X_candidates : ndarray of shape (n_samples, n_candidates)
            One block of the candidates: a sixteenth of the columns, rounded up, or
            fewer if X is large. A column that the selected ones span is left out,
            unless its group or category has something left.
        y : ndarray of shape (n_samples,)
            The outcome.

        Returns
        -------
        array-like of shape (n_candidates,)
            For each column, the p-value of "it adds nothing to ``X_selected``".
        """


class BuiltInTest(CandidateTest):
    """A test that works on all of X at once, through its own `SubfamilyBuilder`.

    Its private methods are the hooks that the selector's ``fit`` calls. A subclass must
    implement `_builder`, and the others have defaults.
    """

    # Whether the test accepts weight_kind="precision", under which the variance of a
    # row's y is inversely proportional to its weight.
    _takes_precision: ClassVar[bool] = False
    # Whether its model can absorb a fixed category, which then needs no columns.
    _absorbs: ClassVar[bool] = True
    # Whether it allows for the coordinates of rows on a map.
    _takes_places: ClassVar[bool] = True
    # Whether ``effects`` can report the model of its family, and whether that model
    # gives a spline to each curved feature.
    _has_coefficients: ClassVar[bool] = False
    _fits_curves: ClassVar[bool] = False

    def pvalues(self, X_selected: Array, X_candidates: Array, y: Array) -> Array:
        """Test each candidate column, given the selected ones.

        Parameters
        ----------
        X_selected : ndarray of shape (n_samples, n_selected)
            The columns in the model, without an intercept. There may be none.
        X_candidates : ndarray of shape (n_samples, n_candidates)
            The columns to test.
        y : ndarray of shape (n_samples,)
            The outcome.

        Returns
        -------
        ndarray of shape (n_candidates,)
            For each column, the p-value of "it adds nothing to ``X_selected``".
        """
        table = read_table(np.column_stack([X_selected, X_candidates]))
        n_rows, width = table.shape
        n_selected = np.shape(X_selected)[1]
        samples = read_weights(None, "auto", n_rows)
        outcome = self._declared_family().read(y, n_rows, samples)
        layout = read_layout(table)
        candidates = Candidates(self._table(table, samples, None), samples, layout)
        builder = self._builder(
            candidates, outcome, Independent(), self._draw_seed(None)
        )
        for candidate in range(n_selected):
            builder.add((candidate,))
        return np.exp([builder.log_pvalue((j,)) for j in range(n_selected, width)])

    def _declared_family(self) -> Family:
        """The family that the test is for, or the base class if y decides that."""
        return Family()

    def _family(self, y: Outcome) -> Family:
        """The family that the test takes this y for."""
        return self._declared_family()

    def _takes_groups(self) -> bool:
        """Whether the test can allow for groups of dependent rows."""
        return True

    def _strata(self) -> Any:
        """The features, by name or index, whose values define strata, or None."""
        return None

    def _table(self, table: Table, samples: SampleInfo, n_jobs: int | None) -> Table:
        """The table that is searched in place of the user's, such as its ranks."""
        return table

    def _modelled(self, y: Outcome, table: Table) -> Outcome:
        """y as the family's model gets it, such as in ranks or with strata."""
        return y

    def _draw_seed(self, random_state: Any) -> int | None:
        """The seed for one fit, or None if the test draws no random numbers."""
        return None

    @abstractmethod
    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        """The builder for one search, with nothing selected yet."""


class ModelTest(BuiltInTest):
    """A test of a linear term for each candidate. A subclass names its family."""

    _takes_precision = True
    _has_coefficients = True

    def __init__(self, calibrate: bool = True) -> None:
        self.calibrate = calibrate

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        calibrate = check_flag("calibrate", self.calibrate)
        model = self._family(y).model(self._modelled(y, candidates.table))
        if calibrate:
            return ModelBuilder(candidates, model, rows)
        return TextbookBuilder(candidates, model.exactly(), rows)

    @abstractmethod
    def _declared_family(self) -> Family:
        """The family whose model the test fits."""


def check_flag(name: str, value: object) -> bool:
    """A parameter's value as a bool. Anything but True or False is refused."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)
