"""The test that asks what a candidate adds to any scikit-learn model."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.utils import check_random_state

from .._candidates import Candidates
from .._inputs import Outcome
from .._inputs.containers import take_rows
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.family import Family
from .._models.linalg import standardised
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.splines import SplineBuilder
from .._utils.typing import Array
from .base import BuiltInTest
from .cox import Times
from .folds import Split, held_out, make_splits, weight_argument
from .linear import Gaussian
from .logistic import Classes

# What estimators raise for text, missing values or columns that they cannot take.
_REFUSALS = (ValueError, TypeError, LookupError)


class EstimatorTest(BuiltInTest):
    """A test of whether a candidate adds to a model of the selected features.

    At each step the estimator is cross-fitted on the selected features. Candidates
    are then tested as in :class:`NonlinearTest`, with its held-out predictions as
    further covariates. The estimator is never fitted to a candidate.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    estimator : estimator
        A regressor, a classifier or a survival model. It gets the selected columns as
        they are in X, in order of entry. If it refuses those, it gets numbers, with
        missing values replaced by the mean and categories as indicators.
    cv : int, splitter or iterable of splits, default=4
        A number of shuffled folds, stratified for a classifier, or any splits. A row
        that is held out several times gets its mean prediction. Folds keep each of
        ``groups`` whole. With ``time_ordered`` and fewer groups than folds, each fold
        is a run of consecutive rows.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the estimator where it has no seed of its own. None takes
        the selector's ``random_state``.

    See Also
    --------
    NonlinearTest : The same hypotheses, without a model.
    SequentialFWERSelectorCV : Chooses the best features for a model.

    Notes
    -----
    The model is never fitted to a candidate, so a step costs ``cv`` fits however many
    candidates there are. The test detects no shape that :class:`NonlinearTest` could
    not. It pays when the selected features act in ways too intricate for a few curves.

    The model gets y with your labels, and the selected columns as they are in X, in
    their order of entry. If it refuses those, it gets numbers, with missing values
    filled by the mean and categories as indicators. It never gets other columns, so a
    pipeline should pick columns by type, or by names that are in ``fixed_features``.

    A row that no split holds out gets the mean prediction. Weights go to the model's
    ``fit``. A row with a frequency weight stays in one fold, so the p-values differ
    from those of rows repeated by hand.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from sklearn_seqfwer import EstimatorTest, SequentialFWERSelector
    >>> X, y = make_friedman1(400, 20, noise=1, random_state=0)
    >>> test = EstimatorTest(KNeighborsRegressor(), random_state=0)
    >>> SequentialFWERSelector(test).fit(X, y).get_support(indices=True)
    array([0, 1, 2, 3, 4])
    """

    def __init__(self, estimator: Any, cv: Any = 4, random_state: Any = None) -> None:
        self.estimator = estimator
        self.cv = cv
        self.random_state = random_state

    def __sklearn_clone__(self) -> Self:
        self._list_splits()
        return super().__sklearn_clone__()

    def __getstate__(self) -> dict[str, Any]:
        self._list_splits()
        return super().__getstate__()

    def _list_splits(self) -> None:
        """Turn a generator of splits into a list, which can be read twice."""
        if isinstance(self.cv, Iterator):
            self.cv = list(self.cv)

    def _declared_family(self) -> Family:
        if hasattr(self.estimator, "fit") and is_classifier(self.estimator):
            return Classes()
        return Gaussian()

    def _family(self, y: Outcome) -> Family:
        if y.values.ndim == 1 and Times.recognises(y):
            return Times()
        return self._declared_family()

    def _draw_seed(self, random_state: Any) -> int:
        source = random_state if self.random_state is None else self.random_state
        return int(check_random_state(source).randint(2**31 - 1))

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(
                f"EstimatorTest needs an estimator with fit and predict, got "
                f"{self.estimator!r}."
            )
        estimator = clone(self.estimator)
        for name, value in estimator.get_params().items():
            if name.split("__")[-1] == "random_state" and value is None:
                estimator.set_params(**{name: seed})
        if y.values.ndim > 1 and is_classifier(estimator):
            raise ValueError(
                "A classifier as the test needs y as one column. For several labels "
                "use test='logistic' or test='nonlinear'."
            )
        self._list_splits()
        splits = make_splits(self.cv, is_classifier(estimator), seed, y, rows)
        model = self._family(y).model(y)
        is_routed = get_config()["enable_metadata_routing"]
        if y.samples.weights is not None and not is_routed:
            weight_argument(estimator)  # refuse before any work
        return CrossFittedBuilder(candidates, model, rows, estimator, splits, y)


class CrossFittedBuilder(SplineBuilder):
    """A builder whose null model has the estimator's held-out predictions as a feature.

    Subtracting the predictions from y would pass on their noise. Regressing on them
    means that a poor estimator costs little power.
    """

    def __init__(
        self,
        candidates: Candidates,
        model: NullModel,
        rows: Rows,
        estimator: Any,
        splits: list[Split],
        y: Outcome,
    ) -> None:
        super().__init__(candidates, model, rows)
        self._estimator = estimator
        self._splits = splits
        self._y = y

    def null_model(self) -> NullModel:
        if not self.design.selected:
            return self.model
        return WithPredictions(
            self.model, standardised(self._predict(), self.design.freq_weights)
        )

    def _predict(self) -> Array:
        """The held-out predictions from the selected features: (n_outputs, n_rows)."""
        candidates = self.candidates
        y = self._y
        design = self.design
        table = candidates.table
        columns = candidates.columns
        features = candidates.features_of(list(design.selected))
        given = table.as_given(features)
        if y.samples.kept is not None:
            given = take_rows(given, y.samples.kept.nonzero()[0])
        n_jobs = columns.storage.n_jobs
        try:
            return held_out(self._estimator, given, y, self._splits, n_jobs)
        except _REFUSALS as error:
            with suppress(*_REFUSALS):
                numbers = columns.filled(candidates.columns_of(list(design.selected))).T
                return held_out(self._estimator, numbers, y, self._splits, n_jobs)
            names = [table.name(feature) for feature in features[:10]]
            raise ValueError(
                f"The estimator of the test failed on the selected columns {names}: "
                f"{error}\nIt never gets columns that are not yet selected. If it "
                "needs some, put them in fixed_features, or have it pick columns by "
                "type, as make_column_selector does."
            ) from error


class WithPredictions(NullModel):
    """The null model ``plain``, with ``columns`` added to each design that it fits."""

    def __init__(self, plain: NullModel, columns: Array) -> None:
        super().__init__(plain.y, plain.observed)
        self._plain = plain
        self._columns = columns
        self.floor = plain.floor

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        # The columns change at each step, so no fit is a warm start for the next.
        return self._plain.fit(design.extended(self._columns), None)

    def subset_rows(self, rows: Array) -> Self:
        return type(self)(self._plain.subset_rows(rows), self._columns[:, rows])
