"""Taking columns out of X, and putting them back, in the form X came in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ._candidates.reading import as_array
from ._candidates.series import library_of
from ._candidates.storage import is_dask_array
from ._typing import Array


def as_table(X: Any) -> Any:
    """X as something with two dimensions and columns to take."""
    if (library_of(X) or is_dask_array(X)) and len(X.shape) == 2:
        return X
    return as_array(X)


def take(X: Any, columns: Array, wants_frames: Callable[[], bool]) -> Any:
    """Some columns of a table."""
    library = library_of(X)
    if library and (len(columns) or library == "pandas"):
        chosen = X.iloc[:, columns] if library == "pandas" else X[:, columns.tolist()]
        return chosen if wants_frames() else _to_numpy(chosen, library)
    if library:  # a polars frame with no columns has no rows either
        return np.empty((len(X), 0))
    if sparse.issparse(X):
        return (X if X.format == "csc" else X.tocsr())[:, columns]
    return X[:, columns]


def _to_numpy(frame: Any, library: str) -> Array:
    values = frame.to_numpy()
    boxed = library == "pandas" and values.dtype == object
    if boxed and all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float, na_value=np.nan)  # models cannot read pd.NA
    return values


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
