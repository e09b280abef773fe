"""The selector, the dummy and the form of y that suit an estimator."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline

from .._hypothesis_tests.nonlinear import NonlinearTest
from .._inputs import read_outcome, read_table, read_weights
from .._inputs.cells import MAX_LEVELS
from .._inputs.containers import as_array
from .._inputs.text.labels import label_keys, tidy
from .._selector import SequentialFWERSelector
from .._utils.typing import Array

# The class names of pipeline steps that let a linear model fit curves start thus.
_BENDING = ("Polynomial", "Spline", "KBins", "Nystroem", "RBFSampler")
# The models in these modules cannot fit an interaction.
_ADDITIVE = ("naive_bayes",)
# Pairs are tested only if n_rows * n_columns**2 and n_columns are within these limits.
# A step then takes under a second. Higher limits would find pairs in wider tables, and
# be slower.
_PAIR_WORK = 4 * 10**9
_PAIR_COLUMNS = 5000
# With more classes, a pair has too many degrees of freedom to be worth its cost.
_PAIR_CLASSES = 5


def selector_for(estimator: Any, X: Any, y: Any) -> SequentialFWERSelector:
    """The default selector, with a test for the effects that the model can use.

    A linear model gets a test for linear effects. Any other gets one for curves, and
    for pairs too if the table is narrow enough.
    """
    classes = is_classifier(estimator)
    quantity = is_regressor(estimator)
    test: Any = "logistic" if classes else "linear" if quantity else "auto"
    *wrappers, model = chain_of(estimator)
    steps = [
        s for own in wrappers if isinstance(own, Pipeline) for _, s in own.steps[:-1]
    ]
    module = type(model).__module__
    if not _is_linear(model) or any(
        type(s).__name__.startswith(_BENDING) for s in steps
    ):
        table = read_table(X)
        levels = [column.values.max() for column in table.levels.values()]
        width = len(table.numeric) + int(np.minimum(levels, MAX_LEVELS).sum())
        narrow = width <= _PAIR_COLUMNS and table.shape[0] * width**2 <= _PAIR_WORK
        narrow &= not classes or len(class_sizes(y)) <= _PAIR_CLASSES
        outcome = "classes" if classes else "continuous" if quantity else "auto"
        test = NonlinearTest(outcome, pairs=narrow and not module.endswith(_ADDITIVE))
    return SequentialFWERSelector(test, keep="relevant")


def chain_of(estimator: Any) -> list[Any]:
    """The wrappers around the final model, from the outside in, and then that model."""
    inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    inner = estimator[-1] if isinstance(estimator, Pipeline) else inner
    return [estimator] if inner is None else [estimator, *chain_of(inner)]


def _is_linear(model: Any) -> bool:
    kernel = getattr(model, "kernel", None)
    return (isinstance(kernel, str) and kernel == "linear") or any(
        "linear_model" in kind.__module__ or kind.__name__.startswith(("Linear", "PLS"))
        for kind in type(model).__mro__
    )


def class_sizes(y: Any) -> list[int]:
    y = y.toarray() if sparse.issparse(y) else y
    return np.unique(np.asarray(y).astype(str), return_counts=True)[1].tolist()


class ClassShares(DummyClassifier):
    """The classifier for when no feature is kept. Pickles name this class."""

    def decision_function(self, X: Any) -> Array:
        """The log odds of the second of two classes, or else the log of each share."""
        logs = np.log(np.maximum(self.predict_proba(X), np.finfo(float).tiny))
        # With several outputs, they come first.
        return (logs[..., 1] - logs[..., 0]).T if logs.shape[-1] == 2 else logs


def outcome_for(estimator: Any, y: Any) -> Any:
    """The y that the model gets, with any text read as the selector reads it."""
    if sparse.issparse(y) or as_array(y).dtype.kind not in "OUS":
        return y
    samples = read_weights(None, "auto", len(y))
    outcome = read_outcome(y, len(y), samples, is_classifier(estimator))
    if is_regressor(estimator):
        return outcome.values.astype(float)
    return outcome.values if outcome.guesses else y


def spelled_as(classes: Any, y: Any) -> Any:
    """y with each text label spelled as the one of a fitted model's classes it means.

    ``classes`` is the model's ``classes_``, which is a list if y has several columns.
    """
    if isinstance(classes, list) and np.ndim(y) == 2:
        return np.column_stack([*map(spelled_as, classes, as_array(y).T)])
    if not all(isinstance(label, str) for label in classes):
        return y
    given, places = np.unique(as_array(y).astype(str), return_inverse=True)
    keys = label_keys([tidy(label) for label in (*classes, *given)])
    spelling = dict(zip(keys, classes, strict=False))
    labels = [
        label if label in classes else spelling.get(key, label)
        for label, key in zip(given, keys[len(classes) :], strict=True)
    ]
    return np.array(labels, dtype=object)[places]


def with_known_length(values: Any) -> Any:
    """An array-like in NumPy if it does not know its length, as a Dask series."""
    shape = getattr(values, "shape", (None,))
    is_known = all(isinstance(size, Integral) for size in shape)
    return (
        values if is_known or not hasattr(values, "__array__") else np.asarray(values)
    )
