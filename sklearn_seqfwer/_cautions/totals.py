"""The caution about a row of totals, which spreadsheets often have at the bottom.

Such a row is an extreme outlier in y and in every column at once, so every column seems
related to y. Suspects are found in y alone, and then checked in a few columns.
"""

from collections.abc import Iterator

import numpy as np

from .._inputs.outcome import Outcome
from .._inputs.table import Table
from .._utils.typing import Array

# The number of columns of X that are checked. More would be surer, and slower.
_N_COLUMNS = 12
# The fewest rows in a subtotal. Shorter runs add up to the next row by chance.
_MIN_RUN = 5
# A row dwarfs the others if it is this many times as far from their midrange as any of
# them. A lower ratio would flag ordinary long tails.
_OUTLIER_RATIO = 5


def totals_row(table: Table, y: Outcome, norms: Array) -> Iterator[str]:
    """A caution if a row is a total or subtotal in y and in most columns of X."""
    columns = np.flatnonzero(norms)
    numeric = y.numeric_columns()
    if not (numeric and len(columns)) or len(y.values) <= _MIN_RUN:
        return
    block = None
    for row, parts in _suspects(numeric[-1]):
        if block is None:
            some = columns[:: -(-len(columns) // _N_COLUMNS)]
            block = np.nan_to_num(y.samples.keep(table.block(some).T).T)
            block /= np.abs(block).max(axis=1, keepdims=True)
        if parts is None:
            agree = np.array([_dwarfs(column, row) for column in block])
        else:
            others = block[:, parts]
            informative = np.count_nonzero(others, axis=1) >= 3
            errors = np.abs(others.sum(axis=1) - block[:, row])
            agree = (errors < _rounding(others))[informative]
        whole = parts is not None and len(parts) == len(y.values) - 1
        if agree.sum() >= max(len(agree) / 2, 1 if whole and len(block) < 3 else 2):
            what = "is far beyond all" if parts is None else "is the sum of"
            yield (
                f"Row {y.samples.positions(row)} {what} other rows, in y and in most "
                "columns of X. If it is a row of totals, drop it: such a row makes "
                "noise look significant."
            )
            return


def _suspects(y: Array) -> Iterator[tuple[int, Array | None]]:
    """Yield each row of y that may be a total, with the rows that it would sum.

    A row may sum all others, or a run of rows just above it. A row that is merely huge
    comes with None, since it may be the total of rows that are not in this table.
    """
    low = y.min()
    high = y.max()
    n = len(y)
    y = y / (max(high, -low) or 1)
    errors = np.abs(2 * y - y.sum())
    slack = _rounding(y)
    for row in {int(errors.argmin()), 0, n - 1}:
        if errors[row] < slack:
            yield row, np.delete(np.arange(n), row)
    sizes = np.abs(y)
    row = int(sizes.argmax())
    # Only the largest row is tried as a subtotal, and only if it is over four times the
    # mean absolute value. It has absolute value 1 after the scaling above.
    if row >= _MIN_RUN and sizes.sum() < n / 4:
        runs = y[row - 1 :: -1].cumsum()[_MIN_RUN - 1 :]
        for length in np.flatnonzero(np.abs(runs - y[row]) < 1e-6)[:2] + _MIN_RUN:
            yield row, np.arange(row - length, row)
    if _dwarfs(y, row):
        yield row, None


def _rounding(parts: Array) -> Array:
    """How far a total may be from the sum of its rounded parts, on the last axis.

    Each of the m parts may be off by 1% of their standard deviation, and independent
    errors add up to ``sqrt(m)`` times that.
    """
    return 0.01 * parts.std(axis=-1) * parts.shape[-1] ** 0.5


def _dwarfs(values: Array, row: int) -> bool:
    others = np.delete(values, row)
    low = others.min()
    high = others.max()
    return bool(0 < _OUTLIER_RATIO * (high - low) < abs(2 * values[row] - low - high))
