"""Whether a model refers to the columns of X by their positions.

A model that names its columns, or needs a certain width, raises an error on the cut
table, and `folds` then gives it the padded one. A position often raises no error, but
refers to the wrong column. So positions are looked for before any fit.
"""

import re
import warnings
from contextlib import suppress
from copy import deepcopy
from inspect import isroutine
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import FunctionTransformer

from .._inputs.containers import as_frame, take_columns, take_rows
from .kinds import inherits_from, is_custom_transformer, parts_of

# The words that libraries use in the name of a parameter that lists columns.
_LISTS_COLUMNS = re.compile(
    r"feature(?!_range)|col(umn)?s?(_|$)|cat(egor|_)|monoton|interaction|transformers"
    r"|variables|ind(ex|ices)|idx|position|mask"
)
_IS_ONE_COLUMN = re.compile(r"(^|_)(feature|col|column|index|idx)$")
# Positions that are written as text, such as "(1, 0, -1)" or "0:1".
_DIGITS_ONLY = re.compile(r"[\W]*\d[\W\d]*")
# A transformer is tried on this many rows. More would only take longer.
_PROBE_ROWS = 50


def uses_positions(estimator: Any, fit_params: dict[str, Any], X: Any, y: Any) -> bool:
    """Whether a parameter gives positions, or a user's own transformer uses any."""
    for name, value in parts_of([estimator, fit_params]):
        if _lists_positions(name.split("__")[-1], value):
            return True
        if inherits_from(value, "catboost.core.Pool"):  # it cannot be cut
            return True
        if _runs_custom_code(value) and _depends_on_order(value, X, y):
            return True
    return False


def _lists_positions(name: str, value: Any) -> bool:
    if isinstance(value, Real):  # most such numbers are counts, as max_features is
        return bool(_IS_ONE_COLUMN.search(name)) and not isinstance(value, bool)
    return bool(_LISTS_COLUMNS.search(name)) and _holds_positions(value)


def _holds_positions(value: Any) -> bool:
    """Whether a value has indices, a slice, or a flag or number for each column."""
    if isinstance(value, str):
        return bool(_DIGITS_ONLY.fullmatch(value))
    if hasattr(value, "fit") or not np.iterable(value):
        return isinstance(value, Real | np.bool_ | slice) and value != slice(None)
    return any(map(_holds_positions, value))


def _runs_custom_code(value: Any) -> bool:
    """Whether a value is a transformer that may have positions written in its code."""
    if isinstance(value, ColumnTransformer):
        return any(isroutine(columns) for *_, columns in value.transformers)
    return isinstance(value, FunctionTransformer) or is_custom_transformer(value)


def _depends_on_order(transformer: Any, X: Any, y: Any) -> bool:
    """Whether a transformer's output depends on the order of the columns of X.

    It is fitted and applied twice, the second time with the columns rotated by one.
    Each output row is sorted, so that a mere permutation of the output does not count.
    The result is True if the outputs differ, or if only the second run fails.

    The transformer is tried on some rows of X. If it cannot take those, it comes later
    in its pipeline, and is tried on an array of numbers with the width of X. If it
    cannot take that either, the result is False.
    """
    rows = np.linspace(0, X.shape[0] - 1, _PROBE_ROWS).astype(np.intp)
    order = np.roll(np.arange(X.shape[1]), 1)

    def output(table: Any) -> Any:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            fitted = deepcopy(transformer)
            fitted.fit(table, np.asarray(y)[rows])
            values = fitted.transform(table)
            values = values.toarray() if sparse.issparse(values) else values
            return np.sort(np.asarray(values, dtype=float), axis=-1)

    sample = take_rows(X.tocsr() if sparse.issparse(X) else X, rows)
    for table in sample, np.random.default_rng(0).random(sample.shape):
        before = output(table)
        if before is None:
            continue
        frame = as_frame(table)
        if frame is None:
            rotated = table[:, order]
        else:
            rotated = take_columns(frame, order).to_native()
        after = output(rotated)
        if np.shape(after) != before.shape:
            return True
        return not np.allclose(before, after, equal_nan=True)
    return False
