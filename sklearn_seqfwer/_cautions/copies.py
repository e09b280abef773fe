"""The caution about duplicated rows, as left by a faulty join or by oversampling.

The tests count each copy as new evidence, so copies make p-values too small. Rows of a
few discrete columns also repeat by chance, and must not raise the caution.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._inputs.outcome import Outcome
from .._inputs.table import Table
from .._utils.limits import BATCH_CELLS
from .._utils.typing import Array

# Copies raise a test's variance by the fraction 2 * n_pairs / n_rows, where n_pairs
# counts the pairs of equal rows. Below these limits that is too little for a caution.
_MIN_PAIR_FRACTION = 0.04
_MIN_COPIES = 5
# A row is too rare to repeat by chance if its estimated probability is below
# 1 / (_RARITY * n_rows). A lower value would find copies in tables with fewer columns,
# with more false alarms.
_RARITY = 1000
# These bound the time of the check: the columns from which a row's probability is
# estimated, and the columns that are examined as keys.
_MAX_COMPARED = 512
_MAX_KEYS = 4
# The probabilities of _N_EXAMPLES copies are estimated from _N_COMPARED other rows.
# With over _MANY_ROWS rows, such a sample first shows whether the check is worthwhile.
_N_EXAMPLES = 7
_N_COMPARED = 200
_MANY_ROWS = 10_000


def copied_rows(table: Table, y: Outcome, norms: Array) -> Iterator[str]:
    """A caution if many rows equal another in X and y, and chance cannot explain it.

    A row that occurs m times makes ``m * (m - 1) / 2`` pairs, so a few copies of one
    row do as much harm as one copy each of many.
    """
    n = len(y.values)
    # The fewest copies that can make enough pairs, which they do if all repeat one row.
    min_copies = max((2 * _MIN_PAIR_FRACTION * n) ** 0.5 - 1, _MIN_COPIES)
    if y.max_duplicates() < min_copies:
        return
    categorical, norms = _without_keys(table, y, norms)
    columns = np.flatnonzero(norms)
    threshold = np.log(_RARITY * n)
    if n > _MANY_ROWS:  # if every row could repeat by chance, spare the pass over X
        sample = np.linspace(0, n - 1, _N_COMPARED).astype(int)
        surprises = _surprise(table, categorical, y, columns, sample[::7], sample)
        if surprises.max() < threshold:
            return
    rows, fingerprints = _fingerprints(table, categorical, y, norms, min_copies)
    if len(rows) <= min_copies:
        return
    _, first, group = np.unique(fingerprints, return_index=True, return_inverse=True)
    originals = rows[first[group]]
    is_repeat = rows != originals
    rows = rows[is_repeat]
    originals = originals[is_repeat]
    outcome = y.row_codes()
    same_y = outcome[rows] == outcome[originals]
    copies = np.bincount(originals[same_y])
    n_pairs = copies @ (copies + 1) / 2
    if same_y.sum() < min_copies or n_pairs < _MIN_PAIR_FRACTION * n:
        return
    # Equal rows of X with unequal y show that equal rows of X arise by chance. If
    # all did, and y were independent of X, expected_unequal of them would differ in y.
    # The caution needs the observed number to be below a tenth of that.
    chance_of_same_y = np.bincount(outcome)[outcome[originals]] / n
    expected_unequal = (1 - chance_of_same_y).sum()
    if (~same_y).sum() + 0.25 > 0.1 * expected_unequal:
        return
    rows = rows[same_y]
    originals = originals[same_y]
    examples = np.linspace(0, len(rows) - 1, _N_EXAMPLES).astype(int)
    distinct = np.delete(np.arange(n), rows)
    surprises = _surprise(table, categorical, y, columns, rows[examples], distinct)
    if np.median(surprises) > threshold:
        copy, original = y.samples.positions(np.array([rows[0], originals[0]]))
        yield (
            f"{len(rows)} of {n} rows are copies of other rows: row {copy} repeats row "
            f"{original}. Copies count as new evidence, so noise gets selected. Drop "
            "the duplicates, ignoring any key column, and select before you "
            "oversample. If they are meant, as in a bootstrap, pass each row's "
            "original number as groups."
        )


def _without_keys(table: Table, y: Outcome, norms: Array) -> tuple[list[Array], Array]:
    """Set aside the columns that give each row a label or a whole number of its own.

    Such a key would tell a row from its copies. Returns the codes of the other
    categories, and the norms with a zero for each numeric key.
    """
    n = len(y.values)
    norms = norms.copy()
    # No n distinct whole numbers have a smaller sum of squares than 1, ..., n have.
    least_norm = 0.99 * (n**3 / 12) ** 0.5
    for j in np.flatnonzero(norms > least_norm)[:_MAX_KEYS]:
        values = y.samples.keep(table.block(j[None])[0])
        is_whole = not (values % 1).any()
        if is_whole and len(np.unique(values)) == n:
            norms[j] = 0
    categorical = [column.values for column in table.levels.values()]
    return [codes for codes in categorical if codes.max() + 1 < n], norms


def _fingerprints(
    table: Table,
    categorical: list[Array],
    y: Outcome,
    norms: Array,
    min_copies: float,
) -> tuple[Array, Array]:
    """Indices that include all rows with duplicated X, and a hash of each such row.

    The hash is a sum of the row's values with arbitrary coefficients. A few columns
    tell most rows apart, so further ones are read only for the rows that still collide.
    Both results are empty once fewer than ``min_copies`` do.
    """
    rows = np.arange(len(y.values))
    columns = np.flatnonzero(norms)
    fingerprints = np.zeros(len(rows))
    for j, codes in enumerate(categorical):
        fingerprints += np.sin(y.samples.keep(codes) * np.sqrt(j + 2.5))
    if sparse.issparse(table.numbers):
        coefficients = np.where(norms > 0, np.sin(np.arange(len(norms))) + 2, 0.0)
        fingerprints += y.samples.keep(table.numbers @ coefficients)
        columns = columns[:0]
    done = 0
    width = 1
    while True:
        batch = columns[done : done + width]
        if len(batch):
            has_all_rows = len(rows) == table.shape[0]
            positions = None if has_all_rows else y.samples.positions(rows)
            block = table.block(batch, positions)
            block *= (np.sin(batch + 1.0) / norms[batch])[:, None]
            block[np.isnan(block)] = np.pi
            fingerprints += block.sum(axis=0)
        ordered = np.sort(fingerprints)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if len(repeated) < min_copies:
            return rows[:0], fingerprints[:0]
        if 2 * len(repeated) < len(rows):
            places = np.minimum(repeated.searchsorted(fingerprints), len(repeated) - 1)
            shared = repeated[places] == fingerprints
            rows = rows[shared]
            fingerprints = fingerprints[shared]
        done += width
        if done >= len(columns):
            return rows, fingerprints
        max_width = max(BATCH_CELLS // len(rows), 1)
        width = min(max(24, 2 * done), max_width)


def _surprise(
    table: Table,
    categorical: list[Array],
    y: Outcome,
    columns: Array,
    examples: Array,
    distinct: Array,
) -> Array:
    """Minus the log probability of each example row, if the columns were independent.

    The probability of each value is its frequency in a sample of the rows ``distinct``,
    with 1 added to the count and to the sample size. ``examples`` and ``distinct``
    index the kept rows, and the result has shape (n_examples,). The values are those of
    ``categorical`` and of at most `_MAX_COMPARED` numeric ``columns``. For a sparse X,
    the columns in which an example is nonzero are used in place of ``columns``.
    """
    compared = distinct[:: math.ceil(len(distinct) / _N_COMPARED)]
    rows = y.samples.positions(np.concatenate([examples, compared]))
    if sparse.issparse(table.numbers):
        _, nonzero_columns = table.numbers[rows[: len(examples)]].nonzero()
        columns = np.unique(nonzero_columns)
    block = table.block(columns[:: len(columns) // _MAX_COMPARED + 1], rows)
    block = np.vstack([block, *(codes[rows] for codes in categorical)])
    block[np.isnan(block)] = np.inf
    example_values = block[:, : len(examples), None]
    compared_values = block[:, None, len(examples) :]
    counts = (example_values == compared_values).sum(axis=2)
    frequencies = (counts + 1) / (len(compared) + 1)
    return -np.log(frequencies).sum(axis=0)
