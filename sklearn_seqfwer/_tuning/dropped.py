"""The table that a model gets when only some columns of X are chosen.

The columns that are not chosen are *dropped*, and the parameter ``left_out`` picks one
of two forms for the table. The *cut* table has the chosen columns alone. The *padded*
table has the full width, with each dropped column replaced by a constant, so that names
and positions keep their meaning. In neither can a dropped value affect a prediction.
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
    """Widen the cut table of some features, with constants for the dropped columns.

    ``padding`` comes from `constants_of`. It is as wide as X, and has either one row,
    which fills the dropped columns of every row, or one row for each row of X. If it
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
    """Pad a frame. The dropped columns keep the dtypes that the model was fitted to."""
    if filler.implementation != frame.implementation:
        filler = nw.from_arrow(filler.to_arrow(), backend=frame.implementation)
    if frame.implementation.is_pandas_like():
        labels = frame.to_native().index
        filler = as_frame(filler.to_native().set_axis(labels))
    dropped = np.flatnonzero(~chosen)
    joined = nw.concat([frame, take_columns(filler, dropped)], how="horizontal")
    positions_in_X = np.concatenate([np.flatnonzero(chosen), dropped])
    return take_columns(joined, positions_in_X.argsort()).to_native()


def constants_of(X: Any, varying: Array | None = None) -> Any:
    """Build a table of one row, with the first non-missing value of each column.

    A value of the column itself has the right dtype, and suits any encoder. A sparse
    matrix gets zeros instead, so that it stays sparse.

    If ``varying``, a mask over the rows of X, is given, the result for a dense X has as
    many rows as X, and the rows in the mask keep their own values.
    """
    if sparse.issparse(X):
        return np.zeros((1, X.shape[1]), dtype=X.dtype)
    if varying is None:
        varying = np.zeros(1, dtype=bool)
    rows = np.arange(len(varying))
    frame = as_frame(X)
    if frame is None:
        X = as_array(X)
        first_rows = np.array([_first_observed(column) for column in X.T])
        source_rows = np.where(varying, rows, first_rows[:, None]).T
        return np.take_along_axis(X, source_rows, axis=0)

    # The columns whose constants come from the same row are taken together.
    first_rows = np.array(
        [_first_observed(values_of(series)) for series in frame.iter_columns()]
    )
    parts = []
    for first_row in np.unique(first_rows):
        part = take_columns(frame, np.flatnonzero(first_rows == first_row))
        source_rows = np.where(varying, rows, first_row)
        parts.append(nw.maybe_reset_index(part[source_rows]))
    joined = nw.concat(parts, how="horizontal")
    positions_in_X = first_rows.argsort(kind="stable")
    return take_columns(joined, positions_in_X.argsort()).to_native()


def with_zeros(constants: Any, features: tuple[int, ...]) -> Any:
    """The constants, with 0 for some features whose dates or text may not suit."""
    frame = as_frame(constants)
    if frame is None:
        return constants
    zeros = (nw.lit(0.0).alias(frame.columns[feature]) for feature in features)
    return frame.with_columns(*zeros).to_native()


def _first_observed(column: Array) -> int:
    """The first row in which a column is not missing, or 0 if there is none."""
    return next((row for row, value in enumerate(column) if not is_missing(value)), 0)


def with_validation_tables_cut(
    name: str, value: Any, X: Any, features: Array, constants: Any
) -> Any:
    """Return a fit parameter with each validation table in it cut or padded as X is.

    If it and X are frames, a validation table has all columns of X, in any order and
    perhaps among others. Otherwise it has the width of X. It may stand alone, as
    ``X_val`` does, or in lists and tuples, as in ``eval_set=[(X_val, y_val)]``. A
    library's own container, such as CatBoost's ``Pool``, cannot be cut. It stays whole,
    and so suits only the padded table.
    """

    def cut(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(cut, value))
        frame = as_frame(value)
        training = as_frame(X)
        if frame is not None and training is not None:
            position_of = {label: j for j, label in enumerate(frame.columns)}
            if not position_of.keys() >= set(training.columns):
                return value
            positions = [position_of[label] for label in training.columns]
            value = columns_of(value, np.array(positions))
        is_table = sparse.issparse(value) or hasattr(value, "__array__")
        if is_table and getattr(value, "shape", ())[1:] == X.shape[1:]:
            return model_input(value, features, constants)
        return value

    if _NOT_FEATURES.search(name.split("__")[-1]):
        return value
    return cut(value)
