"""Any scikit-learn model as the test."""

from collections.abc import Iterator
from typing import Any, Self

from sklearn.base import clone, is_classifier
from sklearn.utils import check_random_state

from .._candidates import Candidates
from .._inputs import Outcome
from .._models.cross_fitted import CrossFitted
from .._models.folds import make_splits
from .._scoring.base import Scorer
from .._scoring.curved import CurvedScorer
from .base import BuiltInTest, for_rows
from .outcomes import recipe_for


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
        that is held out several times gets its mean prediction. Folds keep each of
        ``groups`` whole, and those of one series are stretches of time.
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
        if y.values.ndim > 1 and is_classifier(estimator):
            raise ValueError(
                "A classifier as the test needs y as one column. For several labels "
                "use test='logistic' or test='nonlinear'."
            )
        self._list_splits()
        splits = make_splits(self.cv, is_classifier(estimator), seed, y)
        kind = "classes" if is_classifier(estimator) else "continuous"
        plain, laws, _ = recipe_for("survival" if y.values.dtype.names else kind, y)
        model = CrossFitted(plain(y), estimator, splits, candidates, y)
        return CurvedScorer(candidates, *for_rows(candidates, y, model, laws, ())[:2])
