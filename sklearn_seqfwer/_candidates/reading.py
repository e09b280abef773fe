"""From what a user passes as X to numeric matrices."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._typing import Array
from .series import Levels, library_of, read_series
from .storage import is_dask_array

# Levels past the commonest this many are pooled, and so are those with one row.
MAX_LEVELS = 100


@dataclass(frozen=True)
class Table:
    """A user's X, with text and categories still as levels."""

    shape: tuple[int, int]
    labels: list[Any] | None  # a frame's column labels
    numbers: Any  # the numeric features side by side: dense, CSC or Dask
    levels: dict[int, Levels]  # the other features, by position

    def name(self, feature: int) -> str:
        label = None if self.labels is None else self.labels[feature]
        return label if isinstance(label, str) else f"x{feature}"

    def encode(self, counts: Array) -> tuple[list[Any], Array]:
        """Numeric matrices, and the feature that each of their columns is from."""
        if not self.levels:
            return [self.numbers], np.arange(self.shape[1])
        blocks = [_indicators(codes, counts) for (codes,) in self.levels.values()]
        numeric = np.delete(np.arange(self.shape[1]), list(self.levels))
        coded = np.repeat(list(self.levels), [block.shape[1] for block in blocks])
        parts = [self.numbers] if len(numeric) else []
        parts.append(sparse.csc_array(sparse.hstack(blocks, format="csc")))
        return parts, np.concatenate([numeric, coded])


def read_table(X: Any) -> Table:
    """Check X's shape and types. An array is neither copied nor converted."""
    library = library_of(X)
    if library and len(X.shape) == 2 and all(X.shape):
        return _read_frame(X, library)
    if is_dask_array(X):
        X = _checked_dask(X)
        return Table(X.shape, None, X, {})
    X = as_array(X)
    if sparse.issparse(X):
        X = _canonical(X)
    elif X.dtype.kind not in "biuf":
        return _read_columns(list(X.T), None, X.shape)
    return Table(X.shape, None, X, {})


def as_array(X: Any) -> Any:
    """X as a two-dimensional array, dense or sparse, with the values it came with."""
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    elif isinstance(X, (list, tuple)):
        array = np.asarray(X)
        # NumPy would turn the numbers in mixed rows into text.
        X = np.array(X, dtype=object) if array.dtype.kind in "US" else array
    elif library_of(X):
        X = X.to_numpy()
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return X  # check_array costs as much as a step on a small table
    formats = ["csr", "csc", "coo"]
    return check_array(X, accept_sparse=formats, dtype=None, ensure_all_finite=False)


def _canonical(X: Any) -> Any:
    shared = X.format == "csc"
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        X = X.copy() if shared else X
        X.sum_duplicates()
    return X


def _checked_dask(X: Any) -> Any:
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size: call X.compute_chunk_sizes().")
    if X.ndim != 2 or not all(X.shape) or X.dtype.kind not in "biuf":
        raise ValueError(
            "A Dask X must be a two-dimensional array of real numbers that is not "
            f"empty, got shape {X.shape} and dtype {X.dtype}."
        )
    return X


def _read_frame(X: Any, library: str) -> Table:
    labels = list(X.columns)
    if library == "polars":
        return _read_columns(X.get_columns(), labels, X.shape)
    if not X.columns.is_unique:
        repeats = [label for label, n in Counter(labels).items() if n > 1]
        raise ValueError(f"X repeats the column names {repeats[:5]}: rename them.")
    dtypes = set(X.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        numbers = X.to_numpy(dtype=None if len(dtypes) == 1 else float)
        return Table(X.shape, labels, numbers, {})
    if all(str(d).startswith("Sparse") and d.fill_value == 0 for d in dtypes):
        return Table(X.shape, labels, _canonical(X.sparse.to_coo()), {})
    return _read_columns([series for _, series in X.items()], labels, X.shape)


def _read_columns(
    columns: list[Any], labels: list[Any] | None, shape: tuple[int, int]
) -> Table:
    numbers, levels = [], {}
    for j, series in enumerate(columns):
        values = read_series(series, f"x{j}" if labels is None else labels[j])
        if isinstance(values, Levels):
            levels[j] = values
        else:
            numbers.append(values)
    return Table(shape, labels, np.array(numbers, dtype=float).T, levels)


def _indicators(codes: Array, counts: Array) -> Any:
    """A column for each level but the commonest, NaN in the rows that are gaps."""
    gaps = codes < 0
    sizes = np.bincount(codes[~gaps], counts[~gaps], minlength=1)
    common = np.argsort(-sizes, kind="stable")[:MAX_LEVELS]
    common = common[sizes[common] > 1]
    column_of = np.full(len(sizes), len(common) - 1)  # the pool of rare levels
    column_of[common] = np.arange(len(common)) - 1
    column_of[sizes == 0] = -1
    # A column of zeros stands for a feature with one level, which is constant.
    width = max(int(column_of.max()) + 1, 1)
    columns = np.where(gaps, -1, column_of[codes])
    rows, gap_rows = np.flatnonzero(columns >= 0), np.flatnonzero(gaps)
    values = np.repeat([1, np.nan], [len(rows), len(gap_rows) * width])
    places = (
        np.concatenate([rows, np.repeat(gap_rows, width)]),
        np.concatenate([columns[rows], np.tile(np.arange(width), len(gap_rows))]),
    )
    return sparse.coo_array(
        (values.astype(np.float32), places), shape=(len(codes), width)
    )
