"""Checking y, and telling what kind of outcome it is."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._candidates import Rows
from .._candidates.series import is_categorical, is_gap
from .._typing import Array

_FEW_CODES, _MANY_CODES = 10, 50


class Outcome(NamedTuple):
    """y over the rows that take part."""

    values: Array
    rows: Rows
    labelled: bool  # it came as text, booleans or categories

    @property
    def kind(self) -> str:
        """``"survival"``, ``"classes"`` or ``"continuous"``."""
        if self.values.dtype.names:
            return "survival"
        values = self._vector()
        if self.labelled or _are_codes(values, self.rows.counts):
            return "classes"
        return "continuous"

    def numbers(self) -> Array:
        """y as floats that vary."""
        values = self._vector()
        if values.dtype.kind not in "biuf":
            raise ValueError(
                f"This test needs a numeric y, got values such as {str(values[0])!r}. "
                "Use test='logistic' for classes."
            )
        if values.min() == values.max():
            raise ValueError(
                f"y is constant (always {values[0]}), so no feature can explain it."
            )
        return values.astype(float)

    def codes(self) -> Array:
        """y as 0, 1, ... in the order of its labels."""
        values = self._vector()
        texts = values.astype(str) if values.dtype == object else values
        labels, codes = np.unique(texts, return_inverse=True)
        if len(labels) == 1:
            raise ValueError(
                f"y is constant: it has only one class ({labels[0]}), so no feature "
                "can explain it. At least two are needed."
            )
        if len(labels) > max(_FEW_CODES, self.rows.total / 2):
            raise ValueError(
                f"y has {len(labels)} classes in {len(values)} rows. If it is "
                "continuous, pass it as numbers with test='linear'."
            )
        return codes

    def _vector(self) -> Array:
        if self.values.ndim > 1 or self.values.dtype.names:
            raise ValueError(
                f"This test needs y as one column, got shape {self.values.shape} and "
                f"dtype {self.values.dtype}. For (event, time) use test='cox'; for "
                "several outcomes fit a selector to each."
            )
        return self.values


def read_outcome(y: Any, n_rows: int, rows: Rows) -> Outcome:
    if y is None:
        raise ValueError(
            "The selector requires y to be passed, but the target y is None."
        )
    if sparse.issparse(y):
        raise ValueError("y is sparse: pass it as a dense vector.")
    # As objects, a NaN in a list of labels stays a gap.
    values = np.asarray(y, dtype=object if isinstance(y, (list, tuple)) else None)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim not in (1, 2) or len(values) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows and "
            f"y has shape {values.shape}."
        )
    if values.dtype.kind in "cmM":
        raise ValueError(
            f"Complex data not supported in y, nor dates: convert {values.dtype} to "
            "real numbers."
        )
    values = _finite(values)
    dtypes = getattr(y, "dtypes", None) if getattr(y, "shape", ())[1:] else None
    labelled = values.dtype.kind not in "iuf" or is_categorical(
        getattr(y, "dtype", None) if dtypes is None else next(iter(dtypes))
    )
    return Outcome(rows.keep(values), rows, labelled)


def _finite(values: Array) -> Array:
    """Refuse gaps and infinity, and turn boxed numbers into a numeric array."""
    for name in values.dtype.names or ():
        _finite(values[name])
    if values.dtype == object:
        _refuse(np.frompyfunc(is_gap, 1, 1)(values).astype(bool), "a gap (NaN or None)")
        if all(isinstance(value, (Real, np.bool_)) for value in values.flat):
            values = np.array(values.tolist())
    if values.dtype.kind == "f":
        _refuse(np.isnan(values), "a gap (NaN)")
        _refuse(np.isinf(values), "infinity")
    return values


def _refuse(bad: Array, what: str) -> None:
    if bad.any():
        raise ValueError(
            f"y contains {what} at row {bad.nonzero()[0][0]} ({bad.sum()} in all). "
            "Drop those rows from X and y, or fill them in."
        )


def _are_codes(values: Array, counts: Array) -> bool:
    labels = np.unique(values)
    if len(labels) <= 2:
        return True
    if len(labels) > _MANY_CODES or (labels != np.rint(labels)).any():
        return False
    sizes = np.bincount(labels.searchsorted(values), counts)
    if len(labels) <= _FEW_CODES:
        return bool(sizes.mean() >= 2)
    consecutive = labels[0] in (0, 1) and labels[-1] - labels[0] == len(labels) - 1
    return bool(consecutive and sizes.min() >= max(5, sizes.max() / 4))
