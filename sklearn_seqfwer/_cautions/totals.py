"""The caution about a row of totals, which spreadsheets often have at the bottom.

Such a row is an extreme outlier in y and in every column at once, so every column seems
related to y. Suspects are found in y alone, and then checked in a few columns.
"""

import math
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
            checked = columns[:: math.ceil(len(columns) / _N_COLUMNS)]
            block = y.samples.keep(table.block(checked).T).T
            block = np.nan_to_num(block)
            block /= np.abs(block).max(axis=1, keepdims=True)
        if parts is None:
            agree = np.array([_dwarfs(column, row) for column in block])
        else:
            summands = block[:, parts]
            informative = np.count_nonzero(summands, axis=1) >= 3
            errors = np.abs(summands.sum(axis=1) - block[:, row])
            agree = (errors < _rounding(summands))[informative]
        is_grand_total = parts is not None and len(parts) == len(y.values) - 1
        min_agreeing = 1 if is_grand_total and len(block) < 3 else 2
        if agree.sum() >= max(len(agree) / 2, min_agreeing):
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
    n = len(y)
    largest = max(y.max(), -y.min())
    y = y / (largest or 1)
    # A row that is the sum of all others is half of the sum of all rows.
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
        run_sums = y[row - 1 :: -1].cumsum()[_MIN_RUN - 1 :]
        lengths = np.flatnonzero(np.abs(run_sums - y[row]) < 1e-6) + _MIN_RUN
        for length in lengths[:2]:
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
    """Whether a row is far beyond all the other values, which are not all equal."""
    rest = np.delete(values, row)
    low, high = rest.min(), rest.max()
    return bool(0 < _OUTLIER_RATIO * (high - low) < abs(2 * values[row] - low - high))
