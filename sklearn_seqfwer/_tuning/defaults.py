"""The default selector, the dummy classifier and the form of y for a user's model."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.dummy import DummyClassifier

from .._hypothesis_tests.nonlinear import NonlinearTest
from .._inputs import read_outcome, read_table, read_weights
from .._inputs.cells import MAX_LEVELS
from .._inputs.containers import as_array
from .._inputs.text.labels import label_keys, tidy
from .._selector import SequentialFWERSelector
from .._utils.typing import Array
from .kinds import chain_of, inherits_from, is_linear

# Pairs are tested only if n_rows * n_columns**2 and n_columns are within these limits.
# A step then takes under a second. Higher limits would find pairs in wider tables, and
# be slower.
_PAIR_WORK = 4 * 10**9
_PAIR_COLUMNS = 5000
# With more classes, a pair has too many degrees of freedom to be worth its cost.
_PAIR_CLASSES = 5


def selector_for(estimator: Any, X: Any, y: Any) -> SequentialFWERSelector:
    """The default selector, with a test for the effects that the model can use.

    A model that is known to be linear gets a test for linear effects. Any other gets
    one for curves, and for pairs too if the table is narrow enough.
    """
    test: Any
    if is_classifier(estimator):
        test = "logistic"
        outcome = "classes"
    elif is_regressor(estimator):
        test = "linear"
        outcome = "continuous"
    else:
        test = "auto"
        outcome = "auto"
    if not is_linear(estimator):
        pairs = _can_afford_pairs(estimator, X, y)
        # Naive Bayes cannot fit an interaction.
        is_additive = inherits_from(chain_of(estimator)[-1], "sklearn.naive_bayes")
        test = NonlinearTest(outcome, pairs=pairs and not is_additive)
    return SequentialFWERSelector(test, keep="relevant")


def _can_afford_pairs(estimator: Any, X: Any, y: Any) -> bool:
    """Whether the columns and the classes are few enough to test all pairs."""
    table = read_table(X)
    n_indicators = [column.values.max() for column in table.levels.values()]
    width = len(table.numeric) + int(np.minimum(n_indicators, MAX_LEVELS).sum())
    is_narrow = width <= _PAIR_COLUMNS and table.shape[0] * width**2 <= _PAIR_WORK
    n_classes = len(class_sizes(y)) if is_classifier(estimator) else 0
    return is_narrow and n_classes <= _PAIR_CLASSES


def class_sizes(y: Any) -> list[int]:
    """The number of times that each distinct label occurs in y."""
    if sparse.issparse(y):
        y = y.toarray()
    _, counts = np.unique(np.asarray(y).astype(str), return_counts=True)
    return counts.tolist()


class ClassShares(DummyClassifier):
    """A classifier that predicts the class shares, for when no feature is kept.

    Pickles refer to this class by its name and module, so neither may change.
    """

    def decision_function(self, X: Any) -> Array:
        """The log odds of the second of two classes, or else the log of each share."""
        logs = np.log(np.maximum(self.predict_proba(X), np.finfo(float).tiny))
        if logs.shape[-1] != 2:
            return logs
        # Several outputs lie along the first axis of logs, and the last of the result.
        return (logs[..., 1] - logs[..., 0]).T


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
    """Replace each text label in y by the fitted model's spelling of the same class.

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
    """Convert an array-like of unknown length, such as a Dask series, to NumPy."""
    shape = getattr(values, "shape", (None,))
    is_known = all(isinstance(size, Integral) for size in shape)
    if is_known or not hasattr(values, "__array__"):
        return values
    return np.asarray(values)
