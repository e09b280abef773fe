"""Levels as numeric columns."""

from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import Table
from .._inputs.pooling import common_levels
from .._typing import Array


def encode(table: Table, counts: Array) -> tuple[list[Any], Array]:
    """Numeric matrices, and the feature that each of their columns is from."""
    if not table.levels:
        return [table.numbers], table.numeric
    blocks = [_indicators(column.values, counts) for column in table.levels.values()]
    coded = np.repeat(list(table.levels), [block.shape[1] for block in blocks])
    parts = [table.numbers] if len(table.numeric) else []
    parts.append(sparse.csc_array(sparse.hstack(blocks, format="csc")))
    return parts, np.concatenate([table.numeric, coded])


def _indicators(codes: Array, counts: Array) -> Any:
    """A column for each level but the commonest, NaN in the rows that are gaps."""
    gaps = codes < 0
    common, sizes = common_levels(codes, counts)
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
