"""Taking the selected columns out of X, for the selector and its CV version."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from types import SimpleNamespace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._inputs.containers import (
    as_frame,
    as_table,
    is_dask_array,
    numbers_of,
    objects_of,
    take_columns,
)
from .._utils.typing import Array


class ColumnSelector(SelectorMixin, BaseEstimator):
    """An estimator whose ``support_`` picks columns from a table of any kind."""

    support_: Array
    n_features_in_: int

    def transform(self, X: Any) -> Any:
        """Keep the selected features, as they came and in their order in X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. After a fit on a frame with named columns, any frame that has
            the selected ones will do, in any order.

        Returns
        -------
        array-like of shape (n_samples, n_selected)
            Sparse stays sparse and Dask stays lazy. ``set_output`` gives frames.
        """
        return take(*self._located(X), self._sample_output)

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected features back among columns of zeros.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_selected)
            What :meth:`transform` returned.

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_features)
            Zero where a feature was not selected.
        """
        return put_back(X, self.get_support())

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _checked(self, X: Any) -> Any:
        """Return X as a table, or raise an error if its columns differ from fit's."""
        check_is_fitted(self)
        X = as_table(X)
        validate_data(self, _with_names(X), skip_check_array=True, reset=False)
        return X

    def _located(self, X: Any) -> tuple[Any, Array]:
        """X as a table, and where it has the selected features, in their order in fit.

        They are found by name if both X and the table of the fit have names.
        """
        selected = self.get_support(indices=True)
        frame = as_frame(X)
        labels = [] if frame is None else frame.columns
        places = {name: j for j, name in enumerate(labels) if isinstance(name, str)}
        if not (places and hasattr(self, "feature_names_in_")):
            return self._checked(X), selected
        names = self.feature_names_in_[selected].tolist()
        if missing := [name for name in names if name not in places]:
            raise ValueError(
                f"X lacks the selected columns {missing}. Add them, or correct their "
                "spelling. get_feature_names_out() lists all that are needed."
            )
        return as_table(X), np.array([places[name] for name in names], dtype=np.intp)

    def _sample_output(self) -> Any:
        """A tiny output in the container that ``set_output`` asks for.

        No public function of scikit-learn tells which that is, so a copy transforms one
        cell.
        """
        probe = copy(self)
        probe.__dict__.pop("feature_names_in_", None)
        probe.support_ = np.ones(1, dtype=bool)
        probe.n_features_in_ = 1
        return SelectorMixin.transform(probe, [[0.0]])


def record_columns(selector: BaseEstimator, X: Any) -> None:
    """Set a selector's ``n_features_in_`` and ``feature_names_in_`` from a table."""
    validate_data(selector, _with_names(X), skip_check_array=True)


def _with_names(X: Any) -> Any:
    """X, or a proxy with its shape and names if scikit-learn cannot see those.

    Older versions read names only from pandas, or through ``__dataframe__``.
    """
    if (frame := as_frame(X)) is None or frame.implementation.is_pandas_like():
        return X
    validate_data(holder := BaseEstimator(), X, skip_check_array=True)
    if hasattr(holder, "feature_names_in_"):
        return X
    header = SimpleNamespace(column_names=lambda: frame.columns)
    return SimpleNamespace(
        shape=frame.shape, __dataframe__=lambda: header, __array__=None
    )


def columns_of(X: Any, columns: Array) -> Any:
    """The given columns of X, in the same kind of container."""
    if sparse.issparse(X):
        return (X if X.format == "csc" else X.tocsr())[:, columns]
    if (frame := as_frame(X)) is None:
        return X[:, columns]
    if not len(columns):  # not every library has frames with rows and no columns
        return np.empty((len(frame), 0))
    return take_columns(frame, columns).to_native()


def take(X: Any, columns: Array, sample_output: Callable[[], Any]) -> Any:
    """What ``transform`` returns: some columns, in the container that is asked for.

    ``sample_output`` returns an example of the container that ``set_output`` asks for.
    Only a data frame is converted here. scikit-learn wraps any other output itself.
    """
    if (frame := as_frame(X)) is None or not len(columns):
        return columns_of(X, columns)
    chosen = take_columns(frame, columns)
    wanted = as_frame(sample_output())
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
    """A frame as a new array, which holds objects if the columns differ in kind."""
    dtypes = set(frame.schema.values())
    values = numbers_of(frame, dtypes)
    if values is not None:
        return values.toarray() if sparse.issparse(values) else np.array(values)
    dtype, *others = dtypes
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
        # A column of zeros is put in front of X, and each left-out feature indexes it.
        zeros = np.zeros_like(X, shape=(len(X), 1))
        places = np.where(support, np.cumsum(support), 0)
        return np.concatenate([zeros, X], axis=1)[:, places]
    restored = np.zeros(shape, dtype=X.dtype)
    restored[:, support] = X
    return restored
