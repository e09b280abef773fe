"""Any scikit-learn model as the null model."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import Any, Self

from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.utils import check_random_state

from .._candidates import Candidates
from .._inputs import Outcome
from .._inputs.containers import take_rows
from .._typing import Array
from .base import BuiltInTest
from .models.base import NullModel
from .models.cross_fitting import Split, held_out, make_splits, weight_argument
from .models.design import Design, standardised
from .nonlinear import MODELS
from .scoring.base import Scorer
from .scoring.curved import CurvedScorer

# What estimators raise for text, gaps or columns that they cannot take.
_REFUSALS = (ValueError, TypeError, LookupError)


class EstimatorTest(BuiltInTest):
    """A test of whether a candidate adds to a model of the selected features.

    At each step the estimator is cross-fitted on the selected features. Candidates
    are then tested against what its held-out predictions leave, as in
    :class:`NonlinearTest`. The estimator is never fitted to a candidate.

    Parameters
    ----------
    estimator : estimator
        A regressor, a classifier or a survival model. It gets the selected columns as
        they are in X, in order of entry. If it refuses those, it gets numbers, with
        gaps filled by the mean and categories as indicators.
    cv : int, splitter or iterable of splits, default=4
        A number of shuffled folds, stratified for a classifier, or any splits. A row
        that is held out several times gets its mean prediction.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the estimator where it has no seed of its own. None takes
        the selector's ``random_state``.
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
        """A generator can be neither copied nor read twice."""
        if isinstance(self.cv, Iterator):
            self.cv = list(self.cv)

    def _wants_labels(self) -> bool:
        return hasattr(self.estimator, "fit") and is_classifier(self.estimator)

    def _draw_seed(self, random_state: Any) -> int:
        source = random_state if self.random_state is None else self.random_state
        return int(check_random_state(source).randint(2**31 - 1))

    def _scorer(self, candidates: Candidates, y: Outcome, seed: int | None) -> Scorer:
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(
                f"EstimatorTest needs an estimator with fit and predict, got "
                f"{self.estimator!r}."
            )
        estimator = clone(self.estimator)
        for name, value in estimator.get_params().items():
            if name.split("__")[-1] == "random_state" and value is None:
                estimator.set_params(**{name: seed})
        self._list_splits()
        splits = make_splits(self.cv, is_classifier(estimator), seed, y)
        return CurvedScorer(candidates, CrossFitted(estimator, splits, candidates, y))


class CrossFitted(NullModel):
    """A plain null model with the held-out predictions as one more feature.

    Regressing on the predictions, where subtracting them would pass on their noise,
    means that a poor estimator costs little power.
    """

    def __init__(
        self, estimator: Any, splits: list[Split], candidates: Candidates, y: Outcome
    ) -> None:
        kind = "classes" if is_classifier(estimator) else "continuous"
        self._unfitted = MODELS["survival" if y.values.dtype.names else kind](y)
        self.observed, self.floor = self._unfitted.observed, self._unfitted.floor
        self._estimator, self._splits = estimator, splits
        self._candidates, self._y = candidates, y
        if y.rows.weights is not None and not get_config()["enable_metadata_routing"]:
            weight_argument(estimator)  # refuse before any work

    def fit(self, design: Design) -> Array:
        # The predictions change at each step, so no fit is a warm start for the next.
        self._model = copy(self._unfitted)
        if design.selected:
            design = design.extended(standardised(self._predict(design), design.counts))
        return self._model.fit(design)

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        return self._model.log_pvalues(new, columns)

    def _predict(self, design: Design) -> Array:
        candidates, y = self._candidates, self._y
        table, columns = candidates.table, candidates.columns
        features = candidates.features_of(design.selected)
        given = table.as_given(features)
        if y.rows.kept is not None:
            given = take_rows(given, y.rows.kept.nonzero()[0])
        n_jobs = columns.storage.n_jobs
        try:
            return held_out(self._estimator, given, y, self._splits, n_jobs)
        except _REFUSALS as error:
            with suppress(*_REFUSALS):
                numbers = columns.filled(candidates.columns_of(design.selected)).T
                return held_out(self._estimator, numbers, y, self._splits, n_jobs)
            names = [table.name(feature) for feature in features[:10]]
            raise ValueError(
                f"The estimator of the test failed on the selected columns {names}: "
                f"{error}\nIt never gets columns that are not yet selected. If it "
                "needs some, put them in fixed_features, or have it pick columns by "
                "type, as make_column_selector does."
            ) from error
