"""Reading X into a `Table`: one matrix of numbers, and the categorical columns.

A numeric array is normally used without a copy. Columns of other types are read one by
one. The `_candidates` package then turns the `Table` into what the search tests.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.limits import BATCH_CELLS
from .._utils.typing import Array
from .cells import MAX_LEVELS, Column, is_missing, read_column
from .containers import (
    as_frame,
    as_table,
    is_dask_array,
    is_number,
    numbers_of,
    take_columns,
)


@dataclass(frozen=True)
class Table:
    """The user's X, split into its numeric and its categorical features."""

    given: Any  # the original X, as an array or a narwhals frame
    labels: list[Any] | None  # a frame's column labels
    numbers: Any  # the numeric features side by side: dense, CSC or Dask
    # The categorical features, by their position in X.
    levels: dict[int, Column] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)  # cautions on how text was read
    # For each feature that holds times, how many of its units make a day.
    dates: dict[int, float] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return self.given.shape

    @cached_property
    def numeric(self) -> Array:
        """The position in X of each column of ``numbers``."""
        return np.delete(np.arange(self.shape[1]), list(self.levels))

    def name(self, feature: int) -> str:
        return self._names[feature] if self._names else f"x{feature}"

    def free_text(self) -> list[int]:
        """The features whose many distinct values mostly have three words or more."""
        features = []
        for feature, column in self.levels.items():
            if column.labels is not None and len(column.labels) > MAX_LEVELS:
                n_words = [len(str(label).split()) for label in column.labels]
                if np.median(n_words) >= 3:
                    features.append(feature)
        return features

    def as_given(self, features: Array) -> Any:
        """Some features with their original values, for a user's own test or model.

        A frame gives a frame of the same library. Any array gives a dense NumPy array.
        """
        if self.labels is not None:
            return take_columns(self.given, features).to_native()
        if self.given.dtype.kind not in "biuf":
            return self.given[:, features]
        return self.block(features).T

    def block(self, columns: Array, rows: Array | None = None) -> Array:
        """A dense copy of some columns of ``numbers``, of shape (n_columns, n_rows).

        ``rows`` holds indices into all rows of X. By default, every row is returned.
        """
        block: Any
        numbers = self.numbers
        if rows is None:
            block = numbers[:, columns]
        elif isinstance(numbers, np.ndarray):
            block = numbers[rows[:, None], columns]
        else:
            block = numbers[:, columns][rows]
        if is_dask_array(block):
            block = block.compute()
        if sparse.issparse(block):
            block = block.toarray()
        return np.asarray(block.T, dtype=float, order="C")

    def values_of(self, feature: int) -> Array:
        """A feature's numbers, or the codes of its labels, with NaN where missing."""
        column = self.levels.get(feature)
        if column is not None:
            return np.where(column.missing, np.nan, column.values)
        return self.block(self.numeric.searchsorted([feature]))[0]

    @cached_property
    def row_hashes(self) -> Array:
        """A 64-bit hash of each row. Unequal rows almost surely get unequal hashes."""
        hashes = np.zeros(self.shape[0], np.uint64)
        width = len(self.numeric)
        n_batches = len(hashes) * width // BATCH_CELLS + 1
        batches = np.array_split(np.arange(width), n_batches)
        numeric = chain.from_iterable(map(self.block, batches))
        for values in chain(numeric, map(self.values_of, self.levels)):
            # Adding zero turns -0.0 into 0.0, and every NaN gets the same bits.
            hashes ^= np.nan_to_num(values + 0.0, nan=np.pi).view(np.uint64)
            hashes ^= hashes >> 32
            hashes *= 0x9E3779B97F4A7C15  # odd, so that no two hashes merge
        return hashes

    @cached_property
    def _names(self) -> list[str]:
        """The column names, or an empty list if the labels are just 0, 1, 2, ..."""
        if self.labels is None or self.labels == list(range(self.shape[1])):
            return []
        return [str(label) for label in self.labels]


def read_table(X: Any) -> Table:
    """Check X, and split it into its numeric and its categorical features.

    A dense numeric array is not copied, unless `_without_offsets` has to change it.
    """
    return _without_offsets(_read(as_table(X)))


def _read(X: Any) -> Table:
    frame = as_frame(X)
    if frame is not None:
        return _read_frame(frame)
    if X.dtype.kind in "biuf":
        return Table(X, None, _canonical(X))
    if sparse.issparse(X):
        raise ValueError(f"A sparse X must hold real numbers, got dtype {X.dtype}.")
    empty = Table(X, None, np.empty((len(X), 0)))
    return _read_columns(empty, dict(enumerate(X.T)))


def _read_frame(frame: Any) -> Table:
    """Read a frame. Its numeric columns are read in one piece, which is far faster."""
    labels = list(frame.columns)
    dtypes = list(frame.schema.values())
    numbers = numbers_of(frame, set(dtypes))
    if numbers is not None:
        return Table(frame, labels, _canonical(numbers))
    numeric = set(filter(is_number, set(dtypes)))
    is_numeric = np.array([dtype in numeric for dtype in dtypes])
    numbers = np.empty((len(frame), 0))
    if numeric:
        numbers = numbers_of(take_columns(frame, is_numeric.nonzero()[0]), numeric)
    unread = np.flatnonzero(~is_numeric)
    series = take_columns(frame, unread).iter_columns()
    columns = dict(zip(unread.tolist(), series, strict=True))
    return _read_columns(Table(frame, labels, numbers), columns)


def _without_offsets(table: Table) -> Table:
    """Subtract the minimum from each integer column that float64 would round.

    Integers above 2**53, such as timestamps in nanoseconds, lose their last digits as
    floats. No test depends on the offset of a column, so removing it loses nothing.
    A column is shifted if one of its first 64 rows exceeds 2**52 in absolute value.
    """
    given = table.given
    numbers = table.numbers
    if not isinstance(numbers, np.ndarray) or getattr(given, "dtype", 0) == np.float64:
        return table
    is_huge = np.abs(numbers[:64], dtype=float) > 2**52
    for j in np.flatnonzero(is_huge.any(axis=0)):
        column = given[:, int(table.numeric[j])]
        cells = column.tolist() if table.labels is None else column.to_list()
        if all(isinstance(cell, Integral) or is_missing(cell) for cell in cells):
            numbers = numbers.astype(float, copy=numbers is table.numbers)
            minimum = min(int(cell) for cell in cells if not is_missing(cell))
            numbers[:, j] = [
                np.nan if is_missing(cell) else int(cell) - minimum for cell in cells
            ]
    return replace(table, numbers=numbers)


def _canonical(X: Any) -> Any:
    """A sparse matrix as CSC without duplicate entries. Any other X is unchanged."""
    if not sparse.issparse(X):
        return X
    shares_memory = X.format == "csc"
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        if shares_memory:
            X = X.copy()
        X.sum_duplicates()
    return X


def _read_columns(table: Table, columns: dict[int, Any]) -> Table:
    """Add columns, by their position in X, to a table of all the other columns."""
    read = {
        j: read_column(cells, f"Column {table.name(j)!r}")
        for j, cells in columns.items()
    }
    levels = {j: column for j, column in read.items() if column.labels is not None}
    guesses = _merge_alike({table.name(j): column.guess for j, column in read.items()})
    dates = {j: column.per_day for j, column in read.items() if column.kind == "times"}
    table = replace(table, levels=levels, guesses=guesses, dates=dates)
    is_parsed = np.isin(table.numeric, list(read))
    numbers = np.empty((len(is_parsed), table.shape[0]))
    numbers[~is_parsed] = table.numbers.T
    for place in is_parsed.nonzero()[0]:
        numbers[place] = read[table.numeric[place]].values
    return replace(table, numbers=numbers.T)


def _merge_alike(guesses: dict[str, str]) -> list[str]:
    """Merge the cautions of columns that were read in the same way.

    ``guesses`` maps column names to cautions. Two cautions are alike if they agree up
    to the first colon or quote, where their examples begin. The first is shown in full,
    followed by the names of the other columns.
    """
    names_by_opening: dict[str, list[str]] = {}
    for name, guess in guesses.items():
        if guess:
            wording = guess.removeprefix(f"Column {name!r}")
            opening = re.split("[:'\"]", wording)[0]
            names_by_opening.setdefault(opening, []).append(name)
    return [
        guesses[first] + likewise(rest) for first, *rest in names_by_opening.values()
    ]


def likewise(names: list[str]) -> str:
    """A sentence that extends a caution to more columns, if there are any."""
    if not names:
        return ""
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    listed = ", ".join(map(repr, names[:10]))
    return f" The same goes for {listed}{more}."
