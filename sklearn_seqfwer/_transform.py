"""Taking columns out of X, and putting them back, in the form X came in."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from ._inputs.containers import (
    as_frame,
    is_dask_array,
    numbers_of,
    objects_of,
    take_columns,
)
from ._typing import Array


def take(X: Any, columns: Array, sample_output: Callable[[], Any]) -> Any:
    """Some columns of a table. ``sample_output`` shows what ``set_output`` wants."""
    if sparse.issparse(X):
        return (X if X.format == "csc" else X.tocsr())[:, columns]
    if (frame := as_frame(X)) is None:
        return X[:, columns]
    if not len(columns):  # not every library has frames with rows and no columns
        return np.empty((len(frame), 0))
    chosen, wanted = take_columns(frame, columns), as_frame(sample_output())
    if wanted is not None:
        if wanted.implementation == frame.implementation:
            return chosen.to_native()
        with suppress(ImportError):  # some conversions need pyarrow
            if wanted.implementation.is_pandas():
                return chosen.to_pandas()
            if wanted.implementation.is_polars():
                return chosen.to_polars()
    return _to_numpy(chosen)


def _to_numpy(frame: Any) -> Array:
    """An array of the caller's own. Unlike columns stay as they are, as objects."""
    values = numbers_of(frame)
    if values is not None:
        return values.toarray() if sparse.issparse(values) else np.array(values)
    dtype, *others = set(frame.schema.values())
    zoned = getattr(dtype, "time_zone", None)
    if dtype in (nw.Date, nw.Datetime, nw.Duration) and not (others or zoned):
        return np.array(frame.to_numpy())
    return np.column_stack([objects_of(series) for series in frame.iter_columns()])


def put_back(X: Any, support: Array) -> Any:
    """Undo `take`, with zeros for the columns that it left out."""
    if not (sparse.issparse(X) or is_dask_array(X)):
        X = np.asarray(X)
    if X.ndim != 2 or X.shape[1] != support.sum():
        raise ValueError(
            f"X has a different shape than transform returns: expected "
            f"{support.sum()} columns, got shape {X.shape}."
        )
    shape = (X.shape[0], len(support))
    if sparse.issparse(X):
        X = X.tocsr()
        indices = np.flatnonzero(support)[X.indices]
        return type(X)((X.data.copy(), indices, X.indptr.copy()), shape=shape)
    if is_dask_array(X):
        zeros = np.zeros_like(X, shape=(len(X), 1))
        places = np.where(support, np.cumsum(support), 0)
        return np.concatenate([zeros, X], axis=1)[:, places]
    restored = np.zeros(shape, dtype=X.dtype)
    restored[:, support] = X
    return restored
