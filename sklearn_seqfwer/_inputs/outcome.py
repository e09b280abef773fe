"""Reading y into an `Outcome`, which holds its values whatever their kind.

`read_outcome` makes the checks that hold for every test. A family of outcome then asks
the `Outcome` for the form that it needs, such as `numbers` or `codes`, and those
methods raise an error if y does not suit it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .cells import Column, is_missing, read_column
from .containers import as_array, as_frame, objects_of
from .samples import SampleInfo, renumbered
from .text.reading import quoted

# Up to FEW_CODES distinct whole numbers are taken for classes, and more than
# _MANY_CODES never are. Higher limits would mistake more counts for classes, and lower
# ones more classes for quantities. `_are_codes` decides in between.
FEW_CODES = 10
_MANY_CODES = 50
# With more classes, an intercept and one slope each are past the 10,000 coefficients
# that a likelihood can fit. They are refused before their indicators fill the memory.
_MAX_CLASSES = 5001


class Outcome(NamedTuple):
    """The values of y on the kept rows.

    ``values`` is a vector, a matrix of shape (n_rows, n_outputs) for several outcomes,
    or a structured array for survival times.
    """

    values: Array
    samples: SampleInfo
    labelled: bool  # it came as text, booleans or categories
    guesses: tuple[str, ...] = ()  # cautions on how text was read
    ranks: Array | None = None  # the rank of each row's category, if they are ordered
    # The stratum of each row, if each stratum has a baseline of its own.
    strata: Array | None = None

    @property
    def is_vector(self) -> bool:
        """Whether y has one value in each row, and not several columns or fields."""
        return self.values.ndim == 1 and not self.values.dtype.names

    @property
    def units(self) -> Array:
        """How many observations each row stands for: its repeats or its precision."""
        samples = self.samples
        if samples.mean_precision is None:
            return samples.freq_weights
        relative = 1.0 if samples.sampling_weights is None else samples.sampling_weights
        return samples.freq_weights * relative * samples.mean_precision

    def looks_like_classes(self) -> bool:
        """Whether a vector holds labels or codes, or each column of a matrix does."""
        if self.values.ndim > 1:
            return not any(column.has_order() for column in self.split_columns())
        return self.labelled or _are_codes(self.values, self.samples.freq_weights)

    def subset_rows(self, rows: Array) -> "Outcome":
        """y on the rows of a mask."""
        strata = None if self.strata is None else renumbered(self.strata[rows])
        ranks = None if self.ranks is None else self.ranks[rows]
        samples = self.samples.subset_rows(rows)
        return Outcome(self.values[rows], samples, self.labelled, (), ranks, strata)

    def keeping(self, rows: Array) -> "Outcome":
        """y if only a mask of the kept rows stays kept."""
        if rows.all():
            return self
        ranks = None if self.ranks is None else self.ranks[rows]
        samples = self.samples.keeping(rows)
        return self._replace(values=self.values[rows], samples=samples, ranks=ranks)

    def in_strata(self, sets: Array) -> "Outcome":
        """y with each stratum cut by ``sets``, and without the factors that they make.

        A factor is made by the sets if each of its levels is a union of them.
        """
        n_sets = sets.max() + 1
        strata = (
            sets if self.strata is None else renumbered(self.strata * n_sets + sets)
        )
        factors = tuple(
            codes
            for codes in self.samples.factors
            if len(np.unique(codes * n_sets + sets)) > n_sets
        )
        return self._replace(
            strata=strata, samples=replace(self.samples, factors=factors)
        )

    def has_order(self) -> bool:
        """Whether y is one column with an order, and more than two values."""
        if self.values.ndim > 1 or (self.labelled and self.ranks is None):
            return False
        values = self.values if self.ranks is None else self.ranks
        return bool(((values > values.min()) & (values < values.max())).any())

    def is_sorted(self, order: Any = slice(None), groups: Array | None = None) -> bool:
        """Whether the rows, taken in ``order``, are sorted by a column of y.

        With ``groups``, only neighbours in the same group are compared. The sorting may
        start over a few times, as it does when sorted tables are stacked.
        """
        same_group = True if groups is None else groups[1:] == groups[:-1]
        for column in self.columns():
            labels, codes = _codes(column[order])
            steps = np.diff(codes) * same_group
            ups = np.count_nonzero(steps > 0)
            downs = np.count_nonzero(steps < 0)
            few_values = groups is None and len(labels) <= _MANY_CODES
            max_restarts = max(2, len(labels) / 2) if few_values else 2
            if ups + downs and min(ups, downs) <= max_restarts:
                return True
        return False

    def ordinal(self) -> Array:
        """Numbers that sort as y does: its values, or the ranks of its categories."""
        if self.ranks is not None:
            return self.ranks
        numbers = self.numbers()  # this checks y, but may round large integers
        return self.values if self.values.dtype.kind in "iu" else numbers

    def split_columns(self) -> list["Outcome"]:
        """One `Outcome` for each column of y. Of several, constant ones are dropped."""
        if self.values.ndim == 1:
            self._vector()  # refuses survival times
            return [self]
        columns = [column for column in self.columns() if (column != column[0]).any()]
        if not columns:
            raise ValueError(
                "y is constant in every column, so nothing can explain it."
            )
        if len(columns) > self.samples.total - 3:
            raise ValueError(
                f"y has {len(columns)} columns, too many to test together on "
                f"{self.samples.total:g} rows. Reduce them first, for instance by PCA."
            )
        if self.values.dtype == object:
            columns = [np.array(column.tolist()) for column in columns]
        return [
            Outcome(column, self.samples, labelled=column.dtype.kind not in "iuf")
            for column in columns
        ]

    def numbers(self) -> Array:
        """y as a vector of floats. A constant or non-numeric y is refused."""
        values = self._vector()
        if values.dtype.kind not in "biuf":
            try:  # strings such as "1" and "2" were read as labels, but can be numbers
                values = values.astype(np.int64)
            except (TypeError, ValueError, OverflowError):
                raise ValueError(
                    f"This test needs a numeric y, got values such as "
                    f"{quoted(values[0])}. Use test='logistic' for classes."
                ) from None
        if values.min() == values.max():
            raise ValueError(
                f"y is constant (always {values[0]}), so no feature can explain it."
            )
        return values.astype(float)

    def differences(self) -> Array:
        """y minus its first value. Unlike centring, this is exact for huge integers."""
        numbers = self.numbers()
        if self.values.dtype.kind in "iu" and np.ptp(numbers) < 2**62:
            integers = self.values.astype(np.int64)
            return (integers - integers[0]).astype(float)
        return numbers - numbers[0]

    def codes(self) -> Array:
        """The class of each row as 0, 1, ..., in the sorted order of the labels."""
        values = self._vector()
        labels, codes = _codes(values)
        if len(labels) == 1:
            where = ""
            if self.samples.kept is not None:
                where = " where sample_weight is not zero"
            raise ValueError(
                f"y is constant: it has only one class ({labels[0]}){where}, so no "
                "feature can explain it. At least two are needed."
            )
        if len(labels) > max(FEW_CODES, self.samples.total / 2):
            raise ValueError(
                f"y has {len(labels)} classes in {len(values)} rows. If it is "
                "continuous, pass it as numbers with test='linear'."
            )
        if len(labels) > _MAX_CLASSES:
            raise ValueError(
                f"y has {len(labels)} classes, and at most {_MAX_CLASSES} can be "
                "fitted. Merge them into fewer classes, or keep the rows of the "
                "commonest."
            )
        return codes

    def columns(self) -> list[Array]:
        if names := self.values.dtype.names:
            return [self.values[name] for name in names]
        return list(np.atleast_2d(self.values.T))

    def numeric_columns(self) -> list[Array]:
        return [
            column.astype(float)
            for column in self.columns()
            if column.dtype.kind in "iuf"
        ]

    def max_duplicates(self) -> int:
        """A cheap upper bound on the number of rows whose y equals an earlier one."""
        last = self.columns()[-1]
        if last.dtype.kind != "f":
            return len(last)
        last = np.sort(last)
        return int(np.count_nonzero(last[1:] == last[:-1]))

    def row_codes(self) -> Array:
        """An integer for each row, equal where the rows agree in all columns of y."""
        codes, *others = (_codes(column)[1] for column in self.columns())
        for other in others:
            codes = _codes(codes * len(codes) + other)[1]
        return codes

    def _vector(self) -> Array:
        if not self.is_vector:
            raise ValueError(
                f"This test needs y as one column, got shape {self.values.shape} and "
                f"dtype {self.values.dtype}. For (event, time) use test='cox'; for "
                "several outcomes use test='linear' or test='logistic'."
            )
        return self.values


def read_outcome(
    y: Any, n_rows: int, samples: SampleInfo, as_labels: bool = False
) -> Outcome:
    """Read and check y, with the same rules for cells as X has.

    With ``as_labels``, strings are never parsed as numbers.
    """
    if y is None:
        raise ValueError(
            "The selector requires y to be passed, but the target y is None."
        )
    if sparse.issparse(y):
        y = y.toarray()
    given, shape, fields = _columns_of(y)
    if not given or shape[0] != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows and "
            f"y has shape {shape}."
        )
    columns = [read_column(column, "y", as_labels) for column in given]
    vectors = [_checked_values(*pair) for pair in zip(columns, given, strict=True)]
    if fields:
        dtype = [(name, v.dtype) for name, v in zip(fields, vectors, strict=True)]
        values = np.rec.fromarrays(vectors, dtype=dtype).view(dtype, np.ndarray)
    elif len(vectors) > 1:
        values = np.column_stack(vectors)
    elif columns[0].kind == "times":
        raise ValueError("y holds dates or times: convert them to real numbers.")
    else:
        values = vectors[0]
    labelled = columns[0].labels is not None or values.dtype.kind not in "iuf"
    guesses = tuple(column.guess for column in columns if column.guess)
    ranks = columns[0].ranks if len(columns) == 1 else None
    if ranks is not None:
        ranks = samples.keep(ranks)
    return Outcome(samples.keep(values), samples, labelled, guesses, ranks)


def _columns_of(y: Any) -> tuple[list[Any], tuple[int, ...], tuple[str, ...]]:
    """The columns of y, its shape, and the names of its fields if it has any."""
    if (frame := as_frame(y)) is not None:
        return list(frame.iter_columns()), frame.shape, ()
    if hasattr(y, "categories") and hasattr(y, "codes"):  # a bare pd.Categorical
        import pandas as pd

        y = pd.Series(y)
    series = nw.from_native(y, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return [series], series.shape, ()
    values = as_array(y)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim == 1 and (fields := values.dtype.names):
        return [as_array(values[name]) for name in fields], values.shape, fields
    if values.ndim not in (1, 2):
        return [], values.shape, ()
    return list(np.atleast_2d(np.asarray(values).T)), values.shape, ()


def _checked_values(column: Column, given: Any) -> Array:
    """The numbers or labels of a column of y, which must be complete and finite.

    ``given`` is the column before reading, from which an error quotes the cell.
    """
    missing = column.missing
    if missing.all():
        raise ValueError(
            "y is missing in every row. Check that it is the right column. In pandas, "
            "this also happens when a series is assigned to a frame with another index."
        )
    if missing.any():
        cells = given if isinstance(given, np.ndarray) else objects_of(given)
        cell = cells[missing.argmax()]
        what = "NaN or None" if is_missing(cell) else f"the cell {quoted(cell)}"
        hint = "" if is_missing(cell) else " If it is a class, pass y as a category."
        _refuse(missing, f"a missing value ({what})", hint)
    if column.labels is None:
        _refuse(np.isinf(column.values), "infinity")
        return column.values
    if all(isinstance(label, (int, float, np.number)) for label in column.labels):
        return np.array(column.labels.tolist())[column.values]
    return column.labels[column.values]


def _refuse(bad: Array, what: str, hint: str = "") -> None:
    if bad.any():
        raise ValueError(
            f"y contains {what} at row {bad.argmax()} ({bad.sum()} in all). "
            f"Drop those rows from X and y, or fill them in.{hint}"
        )


def _codes(values: Array) -> tuple[Array, Array]:
    texts = values.astype(str) if values.dtype == object else values
    return np.unique(texts, return_inverse=True)


def _are_codes(values: Array, freq_weights: Array) -> bool:
    """Whether a numeric y looks like codes of classes, and not like a quantity.

    Two values always do. Up to `FEW_CODES` whole numbers do if they occur twice each on
    average. Up to `_MANY_CODES` do if they are consecutive from 0 or 1, and are roughly
    equally common.
    """
    if len(np.unique(values[: 2 * _MANY_CODES])) > _MANY_CODES:
        return False
    labels = np.unique(values)
    if len(labels) <= 2:
        return True
    if len(labels) > _MANY_CODES or (labels != np.rint(labels)).any():
        return False
    sizes = np.bincount(labels.searchsorted(values), freq_weights)
    if len(labels) <= FEW_CODES:
        return bool(sizes.mean() >= 2)
    consecutive = labels[0] in (0, 1) and labels[-1] - labels[0] == len(labels) - 1
    return bool(consecutive and sizes.min() >= max(5, sizes.max() / 4))
