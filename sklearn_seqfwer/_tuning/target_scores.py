"""Scoring a model by its own target, which may have an offset, queries or quantiles."""

from copy import copy
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.metrics import ndcg_score
from sklearn.pipeline import Pipeline

from .._utils.typing import Array
from .routing import Metadata
from .scoring import Skill, model_score
from .target import LINKS, Target

# The names that `name_of_score` gives to the default scores. Each is 1 at best.
DEFAULT_SCORES = ("NDCG", "pinball skill", "Brier skill", "R²")


def default_scorers(
    estimator: Any, target: Target, y: Any, metadata: Metadata
) -> tuple[dict[str, Any], Skill | None]:
    """The scorers for ``scoring=None``, and any skill that takes their place.

    For a ranker, the scorer's arguments in ``metadata`` become the queries.
    """
    if "queries" in target.rows:
        metadata["scorer"] = {"queries": target.rows["queries"]}
        return {"score": mean_ndcg}, None
    if target.quantiles is not None:
        return {"score": partial(pinball_skill, target)}, None
    if is_classifier(estimator) or is_regressor(estimator):
        weights = metadata["scorer"].get("sample_weight")
        return {}, Skill(estimator, y, weights, target.transformed)
    return {"score": model_score}, None


def name_of_score(scoring: Any, estimator: Any, target: Target, first: str) -> str:
    """What the summary and the plot call the score. ``first`` is the first metric."""
    if scoring is not None:
        return scoring if isinstance(scoring, str) else first
    if "queries" in target.rows:
        return "NDCG"
    if target.quantiles is not None:
        return "pinball skill"
    if is_classifier(estimator):
        return "Brier skill"
    if is_regressor(estimator):
        return "R²"
    return first


def add_offset(model: Any, target: Target, offset: Array) -> None:
    """Make a fold's fitted model add the offset of the held-out rows when it predicts.

    Scorers pass no offset, and only XGBoost could take one. So the methods of the final
    model are replaced, which serves any scorer and any pipeline around that model.
    """
    if isinstance(model, Pipeline):
        inner = model[-1]
    else:
        inner = getattr(model, "best_estimator_", getattr(model, "regressor_", None))
    if inner is not None:
        return add_offset(inner, target, offset)
    plain = copy(model)
    has_classes = is_classifier(model)
    link, inverse = LINKS[target.link]
    # Without any offset, XGBoost would add an intercept that its fit did not use.
    takes_offset = "base_margin" in signature(plain.predict).parameters
    zero = {"base_margin": np.zeros(len(offset))} if takes_offset else {}

    def decision_function(X: Any) -> Array:
        if has_classes:
            means = plain.predict_proba(X, **zero)[:, 1]
        else:
            means = plain.predict(X, **zero)
        return (link(means.astype(float)).T + offset).T

    def predict_proba(X: Any) -> Array:
        return inverse(np.outer(decision_function(X), [-1, 1]))

    def predict(X: Any, **_: Any) -> Array:
        margins = decision_function(X)
        if has_classes:
            return plain.classes_[np.where(margins > 0, 1, 0)]
        return inverse(margins)

    model.predict = predict
    if has_classes:
        model.decision_function = decision_function
        model.predict_proba = predict_proba


def pinball_skill(
    target: Target, model: Any, X: Any, y: Any, sample_weight: Any = None
) -> float:
    """One minus the model's pinball loss over that of the quantile of all of y.

    A row's loss at the quantile q is ``max(q * e, (q - 1) * e)``, where e is y less the
    prediction. The skills of several quantiles or outputs are averaged.
    """
    q: Any = target.quantiles

    def loss(truth: Any, predicted: Any, weights: Any = None) -> Array:
        errors = np.reshape(truth, (len(truth), -1)) - predicted
        return np.average(np.maximum(q * errors, (q - 1) * errors), 0, weights)

    all_y = np.asarray(target.transformed(target.y), float)
    y = np.asarray(target.transformed(y), float)
    predicted = np.reshape(target.transformed(model.predict(X)), (len(y), -1))
    reference = loss(all_y, np.quantile(all_y, q, axis=0).ravel())
    return float(np.mean(1 - loss(y, predicted, sample_weight) / reference))


def mean_ndcg(model: Any, X: Any, y: Any, queries: Array) -> float:
    """The mean NDCG of the queries that have at least two rows."""
    order = queries.argsort(kind="stable")
    sizes = np.bincount(queries)[queries]
    y = np.ravel(y)
    predicted = model.predict(X)
    scores: list[float] = []
    # ndcg_score takes a matrix with a row for each query, so each size needs a call.
    for size in np.unique(sizes[sizes > 1]):
        rows = order[sizes[order] == size].reshape(-1, size)
        scores += [ndcg_score(y[rows], predicted[rows])] * len(rows)
    return float(np.mean(scores))
