"""Scoring the model on held-out rows, by the user's scorers or by the default skill.

A *skill* is one minus the squared error of the predictions over that of the best
constant guess. It is 1 for perfect predictions and 0 for that guess. For a regressor it
is R², and for a classifier the Brier skill.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse, special
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring

from .._utils.typing import Array

# A probability of 0 counts as this, so that its logarithm is finite.
_LEAST_PROBABILITY = 1e-12


def scorers_of(scoring: Any, estimator: Any) -> dict[str, Any]:
    """The user's scorers by name, or an empty dict if ``scoring`` is None.

    The first chooses the size. A single string or callable gets the name "score".
    """
    if scoring is None:
        return {}
    if isinstance(scoring, str) or callable(scoring):
        return {"score": check_scoring(estimator, scoring)}
    if not isinstance(scoring, list | tuple | set | Mapping):
        raise ValueError(
            "scoring must be a name or a scorer, or a list or dict of several, got "
            f"{scoring!r}."
        )
    check_scoring(estimator, scoring)  # it refuses an empty or a faulty collection
    if not isinstance(scoring, Mapping):
        names = sorted(scoring) if isinstance(scoring, set) else scoring
        scoring = {name: name for name in names}
    return {name: check_scoring(estimator, scorer) for name, scorer in scoring.items()}


def apply_scorer(
    name: str, scorer: Any, model: Any, X: Any, y: Any, params: dict[str, Any]
) -> dict[str, float]:
    """Call a scorer, and return its scores by metric. A function may give several."""
    result = scorer(model, X, y, **params)
    metrics = result if isinstance(result, Mapping) else {name: result}
    return {metric: float(value) for metric, value in metrics.items()}


def model_score(model: Any, X: Any, y: Any, **params: Any) -> float:
    """Call the model's ``score``. It is the default for a model without a skill."""
    with config_context(enable_metadata_routing=False):
        return model.score(X, y, **params)


class Skill:
    """The default score of a classifier or a regressor, from held-out predictions.

    Class weights and oversampling inflate the probability of a rare class. Noise
    features pull it back by overfitting, which a plain Brier score would reward. So the
    held-out probabilities of all folds are first rescaled, by one factor for each
    class, until their means equal the class shares.

    The folds are scored together because one fold may hold a single class, or a single
    row. Each output of y is scored by itself, and the results are averaged.
    ``transformed`` brings y and a regressor's predictions to the scale of the score.
    """

    def __init__(
        self, estimator: Any, y: Any, sample_weight: Any, transformed: Callable
    ) -> None:
        y = _dense(transformed(y))
        self._transformed = transformed
        self._outputs = list(y.reshape(len(y), -1).T)
        self._classes = None
        if is_classifier(estimator):
            self._classes = [np.unique(output) for output in self._outputs]
        weights = 1.0 if sample_weight is None else np.asarray(sample_weight, float)
        self._weights = np.broadcast_to(weights, len(y))
        self._has_probabilities = hasattr(estimator, "predict_proba")

    def predict(self, model: Any, X: Any, train: Array) -> list[Array]:
        """Predict the held-out rows, and return an array for each output of y.

        For a regressor the array has shape (n_rows, 1). For a classifier it has shape
        (n_rows, n_classes), and holds log probabilities, or else the classes' scores.
        ``train`` are the rows that the model was fitted to.
        """
        if self._classes is None:
            predictions = np.asarray(self._transformed(model.predict(X)), dtype=float)
            return list(predictions.reshape(X.shape[0], -1).T[:, :, None])
        seen = [np.unique(output[train]) for output in self._outputs]
        results = []
        for classes, seen_classes, scores in zip(
            self._classes, seen, _class_scores(model, X, seen), strict=True
        ):
            # A class that the training rows lack is taken to be the least likely.
            full = np.full((len(scores), len(classes)), min(scores.min(), 0.0))
            full[:, classes.searchsorted(seen_classes)] = scores
            if self._has_probabilities:
                full = np.log(np.maximum(full, _LEAST_PROBABILITY))
            results.append(full)
        return results

    def over_folds(self, predictions: list[list[Array]], tests: list[Array]) -> Array:
        """The skill in each fold, from what `predict` gave for its test rows."""
        rows = np.concatenate(tests)
        folds = np.arange(len(tests)).repeat([len(test) for test in tests])
        weights = self._weights[rows]
        skills = []
        for j, output in enumerate(self._outputs):
            predicted = np.concatenate([by_output[j] for by_output in predictions])
            if self._classes is None:
                truth = output[rows, None].astype(float)
            else:
                truth = 1.0 * (output[rows, None] == self._classes[j])
                fits_slope = not self._has_probabilities
                predicted = _rescaled(predicted, truth, weights, fits_slope)
            skills.append(_skills(truth, predicted, weights, folds))
        return np.mean(skills, axis=0)


def _class_scores(model: Any, X: Any, classes: list[Array]) -> list[Array]:
    """For each output, the probability, the margin or the vote of each class."""
    for method in ("predict_proba", "decision_function"):
        if not hasattr(model, method):
            continue
        scores = getattr(model, method)(X)
        if isinstance(scores, list):
            return scores
        scores = _dense(scores).astype(float).reshape(X.shape[0], -1)
        if len(classes) == 1 and scores.shape[1] == len(classes[0]):
            return [scores]
        is_binary = all(len(labels) <= 2 for labels in classes)
        if scores.shape[1] == len(classes) and is_binary:
            # There is one column for each output, about the second of its classes.
            first_class = 1 - scores if method == "predict_proba" else -scores
            pairs = np.stack([first_class.T, scores.T], axis=-1)
            return [
                pair[:, : len(labels)]
                for pair, labels in zip(pairs, classes, strict=True)
            ]
    predictions = _dense(model.predict(X)).reshape(X.shape[0], -1).T
    return [
        1.0 * (votes[:, None] == labels)
        for votes, labels in zip(predictions, classes, strict=True)
    ]


def _dense(values: Any) -> Array:
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


def _rescaled(scores: Array, truth: Array, weights: Array, fits_slope: bool) -> Array:
    """Probabilities ``softmax(a * scores + b)`` whose means are the class shares.

    The intercepts b are fitted by maximum likelihood, which gives those means. The
    slope a is 1 for log probabilities. For other scores, whose scale is arbitrary, it
    is fitted too. ``scores`` and ``truth`` have the shape (n_rows, n_classes).
    """
    shares = weights[:, None] / weights.sum()
    if fits_slope:
        scores = scores / (scores.std() or 1.0)

    def log_probabilities(parameters: Array) -> Array:
        return special.log_softmax(parameters[0] * scores + parameters[1:], axis=1)

    def loss(parameters: Array) -> tuple[float, Array]:
        logs = log_probabilities(parameters)
        residuals = shares * (np.exp(logs) - truth)
        gradient = np.append(np.vdot(residuals, scores), residuals.sum(axis=0))
        return -np.vdot(shares * truth, logs), gradient

    start = np.append(1.0, np.zeros(scores.shape[1]))
    slope_bounds = (0, None) if fits_slope else (1, 1)
    bounds = [slope_bounds] + [(None, None)] * scores.shape[1]
    best = optimize.minimize(loss, start, jac=True, bounds=bounds, tol=1e-12)
    return np.exp(log_probabilities(best.x))


def _skills(truth: Array, predicted: Array, weights: Array, folds: Array) -> Array:
    """One minus each fold's mean squared error over the variance of its truth.

    If the truth is constant in some fold, as it is in a fold of one row, all folds use
    its variance over all their rows instead. The mean of the skills is then the skill
    of the pooled predictions.
    """
    errors = []
    variances = []
    for fold in range(folds[-1] + 1):
        rows = folds == fold
        errors.append(_mean_square(truth[rows] - predicted[rows], weights[rows]))
        variances.append(_variance(truth[rows], weights[rows]))
    overall = _variance(truth, weights) or np.nan
    is_constant = np.array(variances) <= 1e-12 * overall
    return 1 - np.array(errors) / (overall if is_constant.any() else variances)


def _mean_square(values: Array, weights: Array) -> float:
    return float(weights @ (values**2).sum(axis=1) / (weights.sum() or np.nan))


def _variance(values: Array, weights: Array) -> float:
    means = weights @ values / (weights.sum() or np.nan)
    return _mean_square(values - means, weights)
