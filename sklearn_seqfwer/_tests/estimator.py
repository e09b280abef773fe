"""Any scikit-learn model as the null model."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import KFold, StratifiedKFold, check_cv, cross_val_predict
from sklearn.utils import check_random_state
from sklearn.utils.validation import has_fit_parameter

from .._candidates import Candidates
from .._typing import Array
from .base import BuiltInTest
from .models.base import NullModel
from .models.design import Design, standardised
from .nonlinear import MODELS
from .outcomes import Outcome
from .scoring.base import Scorer
from .scoring.curved import CurvedScorer


class EstimatorTest(BuiltInTest):
    """A test of whether a candidate adds to a model of the selected features.

    At each step the estimator is cross-fitted on the selected features. Candidates
    are then tested against what its held-out predictions leave, as in
    :class:`NonlinearTest`. The estimator is never fitted to a candidate.

    Parameters
    ----------
    estimator : estimator
        A regressor, a classifier or a survival model. It sees numeric columns, with
        gaps filled by the mean and categories as indicators.
    cv : int, splitter or iterable of splits, default=4
        A number of shuffled folds, stratified for a classifier, or splits that hold
        out each row once.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the estimator where it has no seed of its own. None takes
        the selector's ``random_state``.
    """

    def __init__(self, estimator: Any, cv: Any = 4, random_state: Any = None) -> None:
        self.estimator = estimator
        self.cv = cv
        self.random_state = random_state

    def _scorer(self, candidates: Candidates, y: Outcome, random_state: Any) -> Scorer:
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(
                f"EstimatorTest needs an estimator with fit and predict, got "
                f"{self.estimator!r}."
            )
        source = random_state if self.random_state is None else self.random_state
        seed = int(check_random_state(source).randint(2**31 - 1))
        estimator = clone(self.estimator)
        for name, value in estimator.get_params().items():
            if name.split("__")[-1] == "random_state" and value is None:
                estimator.set_params(**{name: seed})
        model = CrossFitted(estimator, self._splitter(seed), candidates, y)
        return CurvedScorer(candidates, model)

    def _splitter(self, seed: int) -> Any:
        if not isinstance(self.cv, (int, np.integer)):
            return check_cv(self.cv, classifier=is_classifier(self.estimator))
        folds = StratifiedKFold if is_classifier(self.estimator) else KFold
        return folds(self.cv, shuffle=True, random_state=seed)


class CrossFitted(NullModel):
    """A plain null model with the held-out predictions as one more feature.

    Regressing on the predictions, where subtracting them would pass on their noise,
    means that a poor estimator costs little power.
    """

    def __init__(
        self, estimator: Any, cv: Any, candidates: Candidates, y: Outcome
    ) -> None:
        kind = "classes" if is_classifier(estimator) else "continuous"
        self._unfitted = MODELS["survival" if y.values.dtype.names else kind](y)
        self.observed, self.floor = self._unfitted.observed, self._unfitted.floor
        self._estimator, self._candidates, self._y = estimator, candidates, y.values
        self._splits = list(cv.split(y.values, y.values))
        self._options = {}
        if y.rows.weights is not None:
            if not has_fit_parameter(estimator, "sample_weight"):
                raise ValueError(
                    f"{type(estimator).__name__}.fit takes no sample_weight. Use an "
                    "estimator that does, or fit without weights."
                )
            self._options = {"sample_weight": y.rows.weights}

    def fit(self, design: Design) -> Array:
        # The predictions change at each step, so no fit is a warm start for the next.
        self._model = copy(self._unfitted)
        if design.selected:
            design = design.extended(standardised(self._predict(design), design.counts))
        return self._model.fit(design)

    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        return self._model.log_pvalues(new, columns)

    def _predict(self, design: Design) -> Array:
        columns, method = self._candidates.columns, "predict"
        if is_classifier(self._estimator):
            methods = ("predict_proba", "decision_function", "predict")
            method = next(name for name in methods if hasattr(self._estimator, name))
        predictions = cross_val_predict(
            self._estimator,
            columns.filled(self._candidates.columns_of(design.selected)).T,
            self._y,
            cv=self._splits,
            n_jobs=columns.storage.n_jobs,
            params=self._options,
            method=method,
        ).T
        if method == "predict_proba":
            logs = np.log(predictions + 0.01)
            return logs[1:] - logs[0]
        if method == "predict" and is_classifier(self._estimator):
            return (predictions == np.unique(predictions)[:, None]) * 1.0
        if not np.isfinite(predictions).all():
            raise ValueError(f"{self._estimator!r} predicted NaN or infinity.")
        # A class that a fold never saw gets the lowest float there is.
        return np.atleast_2d(predictions).astype(float).clip(-1e100, 1e100)
