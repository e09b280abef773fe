"""Taking columns out of X, and putting them back, in the form X came in."""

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


def take(X: Any, columns: Array, as_frame: bool) -> Any:
    """Some columns of a table. A frame stays one if ``as_frame``."""
    if library := library_of(X):
        chosen = X.iloc[:, columns] if library == "pandas" else X[:, columns.tolist()]
        if not len(columns) and library == "polars":  # it would lose its height
            return np.empty((len(X), 0))
        return chosen if as_frame else chosen.to_numpy()
    if sparse.issparse(X):
        return (X if X.format == "csc" else X.tocsr())[:, columns]
    return X[:, columns]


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
