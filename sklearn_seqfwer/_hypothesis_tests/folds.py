"""Cross-fitting for `EstimatorTest`: held-out predictions of the user's estimator."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone, is_classifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from .._inputs import Outcome, SampleInfo
from .._inputs.containers import take_rows
from .._row_transforms.rows import Rows
from .._utils.typing import Array

Split = tuple[Array, Array]

# This is added to each predicted probability, which keeps log odds within about 4.6. A
# smaller one would keep more of a confident model, and make outliers of its mistakes.
_SMOOTHING = 0.01


def make_splits(
    cv: Any, classifier: bool, seed: int | None, y: Outcome, rows: Rows
) -> list[Split]:
    """The splits of ``cv``, as positions among the rows whose weight is not zero.

    Splits that the user lists refer to all rows of X, and are renumbered. A split that
    has a row, or a group, in both its training and its test set is refused.
    """
    groups = rows.groups
    try:
        if isinstance(cv, (int, np.integer)):
            cv, groups = rows.folds(int(cv), classifier, seed)
        splitter = check_cv(cv, classifier=classifier)
        splits = list(splitter.split(y.values, y.values, groups))
        if isinstance(cv, PredefinedSplit) or not hasattr(cv, "split"):
            splits = _among_kept_rows(splits, y.samples)
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"cv cannot split these rows: {error}") from error
    splits = [(train, test) for train, test in splits if len(train) and len(test)]
    if not splits:
        raise ValueError("cv has no split with rows both to fit and to hold out.")
    if any(np.isin(test, train).any() for train, test in splits):
        raise ValueError("cv has a split that holds out rows which it also fits.")
    if groups is not None and any(
        np.isin(groups[test], groups[train]).any() for train, test in splits
    ):
        raise ValueError(
            "cv has a split that parts the rows of a group. Pass a number of folds, or "
            "a splitter such as GroupKFold."
        )
    return splits


def _among_kept_rows(splits: list[Split], samples: SampleInfo) -> list[Split]:
    """Splits of all rows of X, as positions among the kept rows."""
    is_kept = samples.all_freq_weights > 0
    positions = is_kept.cumsum() - 1
    return [
        (positions[train][is_kept[train]], positions[test][is_kept[test]])
        for train, test in splits
    ]


def held_out(
    estimator: Any, X: Any, y: Outcome, splits: list[Split], n_jobs: int | None
) -> Array:
    """Each row's mean held-out prediction, of shape (n_outputs, n_rows).

    A row that no split holds out gets the mean prediction, and one more output marks
    those rows.
    """
    labels = np.unique(y.values) if is_classifier(estimator) else None
    parts = Parallel(n_jobs)(
        delayed(_predict)(estimator, X, y.values, y.samples.weights, labels, *split)
        for split in splits
    )
    totals = np.zeros((len(parts[0]), len(y.values)))
    times = np.zeros(len(y.values))
    for part, (_, test) in zip(parts, splits, strict=True):
        totals[:, test] += part
        times[test] += 1
    if not np.isfinite(totals).all():
        raise ValueError(f"{estimator!r} predicted NaN or infinity.")
    predictions = (totals / np.maximum(times, 1)).clip(-1e100, 1e100)
    unseen = times == 0
    if unseen.any():
        predictions[:, unseen] = predictions[:, ~unseen].mean(axis=1, keepdims=True)
        return np.vstack([predictions, unseen])
    return predictions


def weight_argument(estimator: Any) -> str:
    """The name under which ``fit`` takes weights when metadata is not routed."""
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{weight_argument(last)}"
    for wrapped in ("estimator", "regressor"):
        if getattr(estimator, wrapped, None) is not None:
            return weight_argument(getattr(estimator, wrapped))
    members = [member for _, member in getattr(estimator, "estimators", [])]
    names = {weight_argument(member) for member in members if member != "drop"}
    if names == {"sample_weight"}:
        return "sample_weight"
    arguments = inspect.signature(estimator.fit).parameters.values()
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments)
    if takes_any and not members:
        return "sample_weight"
    raise ValueError(
        f"{type(estimator).__name__}.fit takes no sample_weight. Use an estimator that "
        "does, or fit without weights."
    )


def _fit(estimator: Any, X: Any, y: Array, weights: Array | None) -> Any:
    """A fitted clone of the estimator, which gets the weights however it takes them."""

    def fit(**options: Array) -> Any:
        fitted = clone(estimator)
        fitted.fit(X, y, **options)
        return fitted

    if weights is None:
        return fit()
    if get_config()["enable_metadata_routing"]:
        # Requests that the user has set are followed. Without them, as if unrouted.
        with suppress(UnsetMetadataPassedError):
            if get_routing_for_object(estimator).consumes("fit", ["sample_weight"]):
                return fit(sample_weight=weights)
    with config_context(enable_metadata_routing=False):
        return fit(**{weight_argument(estimator): weights})


def _predict(
    estimator: Any,
    X: Any,
    y: Array,
    weights: Array | None,
    labels: Array | None,
    train: Array,
    test: Array,
) -> Array:
    """Fit on one split, and predict its test rows: (n_outputs, n_test_rows).

    ``labels`` holds the K sorted classes of all rows, or is None unless the estimator
    is a classifier. A classifier's outputs come from the first method that it has:

    - ``predict_proba`` gives K - 1 smoothed log odds against the first class.
    - ``decision_function`` gives K margins, or one for two classes.
    - ``predict`` gives K indicators of the predicted class.
    """
    weights = None if weights is None else weights[train]
    fitted = _fit(estimator, take_rows(X, train), y[train], weights)

    def ask(method: Callable[[Any], Any]) -> Array:
        return np.asarray(method(take_rows(X, test))).reshape(len(test), -1).T

    if labels is None:
        return ask(fitted.predict).astype(float)
    seen = labels.searchsorted(getattr(fitted, "classes_", np.unique(y[train])))
    scores = np.zeros((len(labels), len(test)))
    if hasattr(fitted, "predict_proba"):
        scores[seen] = ask(fitted.predict_proba)
        logs = np.log(scores + _SMOOTHING)
        return logs[1:] - logs[0]
    if not hasattr(fitted, "decision_function"):
        return (ask(fitted.predict) == labels[:, None]) * 1.0
    margins = ask(fitted.decision_function)
    if len(labels) == 2:
        return margins
    if len(margins) == 1:
        margins = np.vstack([-margins, margins])
    scores[:] = margins.min()  # a class that this fold never saw
    scores[seen] = margins[: len(seen)]
    return scores
