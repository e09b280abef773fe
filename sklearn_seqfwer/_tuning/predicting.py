"""The methods by which the CV class stands in for its fitted model."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils import Tags, assert_all_finite, get_tags
from sklearn.utils.metaestimators import available_if

from .._selector.transform import ColumnSelector, columns_of
from .._utils.typing import Array
from .defaults import outcome_for, spelled_as, with_known_length
from .dropped import padded
from .kinds import parts_of
from .routing import route_call, scorer_key
from .scoring import apply_scorer, scorers_of


def _forwarded(name: str, returns: str) -> Callable[..., Any]:
    """A method that calls the fitted model's method of this name, if it has one."""

    def method(self: Any, X: Any, **params: Any) -> Any:
        X = self._model_input(X)
        params = route_call(self, name, "estimator", params)
        return getattr(self.estimator_, name)(X, **params)

    def is_available(self: Any) -> bool:
        return hasattr(getattr(self, "estimator_", self.estimator), name)

    method.__name__ = name
    method.__doc__ = f"""Call the model's ``{name}`` on the chosen features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. After a fit on a frame with named columns, any frame that has
            the selected ones will do.
        **params : dict
            Further arguments for the model's method.

        Returns
        -------
        array-like
            {returns}
        """
    return available_if(is_available)(method)


class PredictingSelector(ColumnSelector):
    """A selector that predicts and scores with a model of the selected features."""

    estimator: Any
    scoring: Any
    estimator_: Any
    _constants: Any

    predict = _forwarded("predict", "The predictions.")
    predict_proba = _forwarded("predict_proba", "The probability of each class.")
    predict_log_proba = _forwarded("predict_log_proba", "The log probabilities.")
    decision_function = _forwarded("decision_function", "The score of each class.")
    score_samples = _forwarded("score_samples", "The score of each row.")
    predict_survival_function = _forwarded(
        "predict_survival_function", "The survival function of each row."
    )
    predict_cumulative_hazard_function = _forwarded(
        "predict_cumulative_hazard_function", "The cumulative hazard of each row."
    )

    def score(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, **params: Any
    ) -> float:
        """Score the model on the selected features.

        Parameters
        ----------
        X, y : array-like
            The features, as for ``predict``, and the outcome.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of the rows.
        **params : dict
            Anything else that the score takes.

        Returns
        -------
        float
            The first metric of ``scoring`` if that is given, and otherwise the model's
            own ``score``.
        """
        X = self._model_input(X)
        y = with_known_length(y)
        if is_classifier(self.estimator):
            y = spelled_as(self.classes_, y)
        else:
            y = outcome_for(self.estimator, y)
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        if self.scoring is None:
            params = route_call(self, "score", "estimator", params)
            return self.estimator_.score(X, y, **params)
        scorers = scorers_of(self.scoring, self.estimator)
        name, scorer = next(iter(scorers.items()))
        params = route_call(self, "score", scorer_key(name), params)
        scores = apply_scorer(name, scorer, self.estimator_, X, y, params)
        return next(iter(scores.values()))

    @property
    def classes_(self) -> Array:
        """The labels of the classes, if the model is a classifier."""
        return self.estimator_.classes_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = deepcopy(get_tags(self.estimator))
        tags.estimator_type = inner.estimator_type
        tags.target_tags = inner.target_tags
        tags.classifier_tags = inner.classifier_tags
        tags.regressor_tags = inner.regressor_tags
        tags.input_tags.sparse = inner.input_tags.sparse
        # The tags of a pipeline or a search do not tell whether it takes missing
        # values.
        n_models = sum(hasattr(part, "fit") for _, part in parts_of(self.estimator))
        tags.input_tags.allow_nan = inner.input_tags.allow_nan or n_models > 1
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _model_input(self, X: Any) -> Any:
        cut = columns_of(*self._located(X))
        return padded(cut, self.selected_, self._constants)

    def _checked(self, X: Any) -> Any:
        return self._finite(super()._checked(X))

    def _finite(self, X: Any) -> Any:
        """Refuse an array that the model would refuse, whichever columns it gets."""
        if isinstance(X, np.ndarray) and not get_tags(self).input_tags.allow_nan:
            assert_all_finite(X, estimator_name=type(self.estimator).__name__)
        return X
