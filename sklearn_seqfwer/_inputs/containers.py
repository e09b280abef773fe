"""Converting the frames and arrays of any library to narwhals and NumPy.

narwhals gives pandas, polars and Arrow one interface. This module holds the exceptions
that remain, so that the rest of the package need not know which library X came from.
"""

import mmap
import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from scipy import sparse
from sklearn.utils import check_array

from .._utils.typing import Array


def is_dask_array(X: Any) -> bool:
    """Whether X is a Dask array. This does not import Dask, which is optional."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def is_on_disk(X: Any) -> bool:
    """Whether X is a memory-mapped array, or a view of one."""
    while isinstance(X, np.ndarray):
        X = X.base
    return isinstance(X, mmap.mmap)


def block_type(X: Any) -> Any:
    """An empty array of the type of a Dask array's blocks."""
    from dask.array.utils import meta_from_array

    return meta_from_array(X)


def as_frame(X: Any) -> Any:
    """X as a narwhals frame, or None if it is not a frame."""
    if isinstance(X, np.ndarray):
        return None
    try:
        frame = nw.from_native(X, pass_through=True)
    except DuplicateError as error:
        raise ValueError(f"Column names are repeated: rename them. {error}") from None
    if isinstance(frame, nw.LazyFrame):
        raise ValueError("A lazy frame cannot be read: collect or compute it first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def as_table(X: Any) -> Any:
    """Check that X is a frame or a two-dimensional array, without converting values."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return X  # check_array costs as much as a step on a small table
    frame = as_frame(X)
    if frame is not None:
        if not all(frame.shape):
            raise ValueError(
                f"X has shape {frame.shape}, but needs at least one row and one column."
                " If it is from a file, check the separator and the line ends."
            )
        return X
    if is_dask_array(X):
        return _checked_dask(X)
    formats = ["csr", "csc", "coo"]
    if not sparse.issparse(X):
        X = as_array(X)
    return check_array(X, accept_sparse=formats, dtype=None, ensure_all_finite=False)


def as_array(values: Any) -> Array:
    """Any array-like as a NumPy array, in which masked cells are missing values."""
    if isinstance(values, (list, tuple)):
        array = np.asarray(values)
        # NumPy would turn the numbers and NaN among strings into strings.
        return np.array(values, dtype=object) if array.dtype.kind in "US" else array
    if is_dask_array(values):
        values = values.compute()
    if not isinstance(values, np.ma.MaskedArray) or values.dtype.names:
        return values if isinstance(values, np.ndarray) else np.asarray(values)
    if not np.ma.is_masked(values):
        return values.data
    if values.dtype.kind in "biuf":
        return _masked_to_nan(values)
    if values.dtype.kind in "mM":
        return values.filled(values.dtype.type("NaT"))
    return np.where(values.mask, np.array(None), values.data.astype(object))


def is_number(dtype: Any) -> bool:
    """Whether a narwhals dtype holds numbers or booleans."""
    return bool(dtype.is_numeric() or dtype == nw.Boolean)


def values_of(series: Any) -> Array:
    """Convert a narwhals series to NumPy. All but numbers and times become objects."""
    dtype = series.dtype
    nullable_booleans = dtype == nw.Boolean and series.null_count()
    if nullable_booleans or dtype in (nw.Decimal, nw.Int128, nw.UInt128):
        return series.cast(nw.Float64).to_numpy()
    is_time = dtype in (nw.Date, nw.Datetime, nw.Duration)
    return series.to_numpy() if is_number(dtype) or is_time else objects_of(series)


def objects_of(series: Any) -> Array:
    return np.fromiter(series.to_list(), dtype=object, count=len(series))


def numbers_of(frame: Any, dtypes: set[Any]) -> Any:
    """A frame with these dtypes as one matrix of numbers, a view if possible.

    The result is None unless all its columns are numeric.
    """
    if dtypes == {nw.Unknown}:
        return _sparse_matrix(frame.to_native())
    if not all(map(is_number, dtypes)):
        return None
    has_object_numbers = any(
        dtype in (nw.Decimal, nw.Int128, nw.UInt128) for dtype in dtypes
    )
    if not has_object_numbers and (len(dtypes) == 1 or nw.Boolean() not in dtypes):
        numbers = frame.to_numpy()
        if numbers.dtype.kind in "biuf":
            return numbers
    columns = [values_of(series) for series in frame.iter_columns()]
    return np.array(columns, dtype=float).T


def take_columns(frame: Any, columns: Array) -> Any:
    """Some columns of a narwhals frame by position, as labels need not be strings."""
    return frame[:, columns.tolist()]


def take_rows(table: Any, rows: Array) -> Any:
    """Some rows of an array, or of a frame or series of any library, in that form."""
    given = nw.from_native(table, allow_series=True, pass_through=True)
    if isinstance(given, nw.DataFrame | nw.Series):
        return given[rows].to_native()
    return table[rows]


def _sparse_matrix(native: Any) -> Any:
    """A pandas frame of sparse columns as a SciPy matrix, or None if it is not one.

    narwhals reports such columns as of unknown type. Their fill value must be zero.
    """
    dtypes = getattr(native, "dtypes", [None])
    fill_values = [getattr(dtype, "fill_value", None) for dtype in dtypes]
    if all(
        isinstance(fill, (int, float, np.number)) and fill == 0 for fill in fill_values
    ):
        return native.sparse.to_coo()
    return None


def _checked_dask(X: Any) -> Any:
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size: call X.compute_chunk_sizes().")
    if X.ndim != 2 or not all(X.shape) or X.dtype.kind not in "biuf":
        raise ValueError(
            "A Dask X must be a two-dimensional array of real numbers that is not "
            f"empty, got shape {X.shape} and dtype {X.dtype}."
        )
    if isinstance(block_type(X), np.ma.MaskedArray):
        return X.map_blocks(_masked_to_nan, meta=np.empty((0, 0)))
    return X


def _masked_to_nan(block: Any) -> Array:
    return np.ma.filled(block.astype(float), np.nan)


def codes_of(column: Any) -> tuple[list[Any], Array] | None:
    """The labels and the codes that a pandas category holds, with -1 for a gap.

    They spare making an object for each row. Other series give None.
    """
    categorical: Any = getattr(column.to_native(), "array", None)
    if not hasattr(categorical, "codes"):
        return None
    return categorical.categories.tolist(), categorical.codes.astype(np.intp)


def categories_of(column: Any) -> tuple[list[Any] | None, bool]:
    """The categories that a narwhals series declares, and whether they have an order.

    The list is None if the library keeps them merely in the order of their appearance.
    """
    native = column.to_native()
    if hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):  # it has no .cat
        column = nw.from_native(native.array.__arrow_array__(), series_only=True)
    if column.implementation.is_polars() and column.dtype != nw.Enum:
        return None, False  # older versions of polars call every category ordered
    is_ordered = nw.is_ordered_categorical(column)
    if column.implementation.is_pandas_like():  # narwhals would give them as text
        return list(column.to_native().cat.categories), is_ordered
    if not is_ordered:
        return None, False
    if column.dtype == nw.Enum:
        return list(column.dtype.categories), True
    return column.cat.get_categories().to_list(), True
