"""The table that a model gets when only some columns of X are chosen.

There are two forms. The *cut* table has the chosen columns alone. The *padded* table
has the full width, with each left-out column replaced by a constant, so that names and
positions keep their meaning. In neither can a left-out value affect a prediction.
"""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._inputs.cells import is_missing
from .._inputs.containers import as_array, as_frame, take_columns, values_of
from .._selector.transform import columns_of, put_back
from .._utils.typing import Array

# Fit parameters with such names hold no features, whatever their shape.
_NOT_FEATURES = re.compile(r"(^|_)y(_|$)|weight|score|margin", re.IGNORECASE)


def model_input(X: Any, features: Array, padding: Any) -> Any:
    """The cut table if ``padding`` is None, and otherwise the padded one."""
    return padded(columns_of(X, np.sort(features)), features, padding)


def padded(cut: Any, features: Array, padding: Any) -> Any:
    """The cut table of some features with the left-out columns put back as constants.

    ``padding`` comes from `constants_of`. It is as wide as X, and has either one row,
    which fills the left-out columns of every row, or one row for each row of X. If it
    is None, the table stays cut.
    """
    if padding is None or len(features) == padding.shape[1]:
        return cut
    chosen = np.isin(np.arange(padding.shape[1]), features)
    rows = np.arange(cut.shape[0]) % padding.shape[0]
    frame = as_frame(cut)
    filler = as_frame(padding)
    if filler is not None and not len(features):
        return filler[rows].to_native()
    if frame is not None and filler is not None:
        return _padded_frame(frame, chosen, filler[rows])
    if sparse.issparse(cut) and not np.asarray(padding).any():
        return put_back(cut, chosen)
    cut = cut.toarray() if sparse.issparse(cut) else as_array(cut)
    return np.where(chosen, put_back(cut, chosen), np.asarray(padding)[rows])


def _padded_frame(frame: Any, chosen: Array, filler: Any) -> Any:
    """The left-out columns keep the dtypes that the model was fitted to."""
    if filler.implementation != frame.implementation:
        filler = nw.from_arrow(filler.to_arrow(), backend=frame.implementation)
    if frame.implementation.is_pandas_like():
        labels = frame.to_native().index
        filler = as_frame(filler.to_native().set_axis(labels))
    places = [np.flatnonzero(chosen), np.flatnonzero(~chosen)]
    both = nw.concat([frame, take_columns(filler, places[1])], how="horizontal")
    return take_columns(both, np.concatenate(places).argsort()).to_native()


def constants_of(X: Any, varying: Array | None = None) -> Any:
    """One row with the first value of each column that is not missing.

    A value of the column itself has the right dtype, and suits any encoder. A sparse
    matrix gets zeros instead, so that it stays sparse.

    If ``varying``, a mask over the rows of X, is given, the result for a dense X has as
    many rows as X, and the rows in the mask keep their own values.
    """
    if sparse.issparse(X):
        return np.zeros((1, X.shape[1]), dtype=X.dtype)
    varying = np.zeros(1, dtype=bool) if varying is None else varying
    own = np.arange(len(varying))
    if (frame := as_frame(X)) is None:
        X = as_array(X)
        first = np.array([_first_value(column) for column in X.T])
        return np.take_along_axis(X, np.where(varying, own, first[:, None]).T, axis=0)
    first = np.array([_first_value(values_of(s)) for s in frame.iter_columns()])
    parts = []
    for row in np.unique(first):
        part = take_columns(frame, np.flatnonzero(first == row))
        parts.append(nw.maybe_reset_index(part[np.where(varying, own, row)]))
    places = first.argsort(kind="stable").argsort()
    return take_columns(nw.concat(parts, how="horizontal"), places).to_native()


def _first_value(column: Array) -> int:
    return next((row for row, value in enumerate(column) if not is_missing(value)), 0)


def with_tables_treated(
    name: str, value: Any, X: Any, features: Array, constants: Any
) -> Any:
    """A fit parameter, with each validation table in it cut or padded as X is.

    If it and X are frames, a validation table has all columns of X, in any order and
    perhaps among others. Otherwise it has the width of X. It may stand alone, as
    ``X_val`` does, or in lists and tuples, as in ``eval_set=[(X_val, y_val)]``. A
    library's own container, such as CatBoost's ``Pool``, cannot be cut. It stays whole,
    and so suits only the padded table.
    """

    def treated(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(treated, value))
        frame = as_frame(value)
        own = as_frame(X)
        if frame is not None and own is not None:
            places = {label: j for j, label in enumerate(frame.columns)}
            if not places.keys() >= set(own.columns):
                return value
            value = columns_of(value, np.array([places[c] for c in own.columns]))
        is_table = sparse.issparse(value) or hasattr(value, "__array__")
        if is_table and getattr(value, "shape", ())[1:] == X.shape[1:]:
            return model_input(value, features, constants)
        return value

    return value if _NOT_FEATURES.search(name.split("__")[-1]) else treated(value)
