"""Cautions about columns whose effect the test may not see.

A categorical feature loses its effect if most of its labels are pooled as rare. A
numeric one loses it if a code such as -999 stands for its missing values.
"""

from collections.abc import Iterator

import numpy as np

from .._inputs.cells import MAX_LEVELS, common_levels
from .._inputs.outcome import Outcome
from .._inputs.samples import SampleInfo
from .._inputs.table import Table, likewise
from .._inputs.text.reading import quoted
from .._utils.typing import Array

# _CODES holds the numbers that commonly stand for a missing value, with both signs.
_NINES = [10.0**digits - 1 for digits in range(2, 11)] + [99.9, 999.9, 9999.9, 99.99]
_CODES = np.unique(np.outer([-1, 1], [*_NINES, 999.99, 888, 8888, 7777]))
# A column with a smaller norm cannot hold such a code far from its other values.
_MIN_NORM = 80
# About _PROBED_CELLS cells are sampled to find the columns that may hold a code, and at
# most _MAX_CODED of those columns are read whole. Higher limits would find rarer
# codes in wide tables, and slow every fit.
_PROBED_CELLS = 2**14
_MAX_CODED = 32


def mostly_pooled(
    table: Table, samples: SampleInfo, spared: list[int]
) -> Iterator[str]:
    """A caution if over half the rows of a feature were pooled.

    The tests merge the rare labels of a categorical feature into one level, which is
    called pooling. `common_levels` decides which labels are rare. The features in
    ``spared`` get no caution.
    """
    affected = {}
    for feature, column in table.levels.items():
        common, sizes = common_levels(column.values, samples.all_freq_weights)
        pooled = np.setdiff1d(sizes.nonzero()[0], common)
        if 2 * sizes[common].sum() >= sizes.sum() or len(pooled) < 2:
            continue
        assert column.labels is not None
        labels = column.labels[pooled]
        # A column whose labels never repeat is an ID, and gets no caution. Text with
        # digits is an exception, since it may hold numbers that could not be parsed.
        has_digits = all(any(map(str.isdigit, str(label))) for label in labels[:3])
        plain_id = not len(common) and (column.kind == "categories" or not has_digits)
        if not plain_id and feature not in spared:
            affected[table.name(feature)] = len(pooled) + len(common), labels
    if affected:
        name, *further_names = affected
        count, labels = affected[name]
        yield (
            f"Column {name!r} has {count} labels, such as {quoted(labels[0])}. Labels "
            f"that occur once or are not among the {MAX_LEVELS} commonest are pooled "
            "into one. That covers most rows here, so an effect may be missed. Drop "
            "the column if it is an ID. Otherwise convert it to numbers or dates, or "
            "merge its labels."
        ) + likewise(further_names)


def missing_codes(table: Table, y: Outcome, norms: Array) -> Iterator[str]:
    """Cautions if X or y holds a value such as -999 far from its other values."""
    code_by_name = {}
    for j in _suspects(table, y.samples, norms):
        [values] = table.block(j[None])
        code = _outlying_code(y.samples.keep(values))
        if code:
            code_by_name[table.name(table.numeric[j])] = code
    if code_by_name:
        name, *further_names = code_by_name
        value, count = code_by_name[name]
        listed = ", ".join(map(repr, further_names[:10]))
        also = f", and so do {listed}" if further_names else ""
        yield (
            f"Column {name!r} holds {value:g} in {count} of its rows, far from its "
            f"other values{also}. If that means 'missing', replace it with NaN: as a "
            "number it can hide or fake an effect."
        )
    for values in y.numeric_columns():
        code = _outlying_code(values)
        if code:
            value, count = code
            yield (
                f"y holds {value:g} in {count} of its rows, far from its other "
                "values. If that means 'missing', drop those rows: as a value it can "
                "hide every effect."
            )


def _suspects(table: Table, samples: SampleInfo, norms: Array) -> Array:
    """The numeric columns that may hold a code, judged from a sample of rows.

    A column is a suspect if a code is the smallest or largest value of the sample, or
    if its standard deviation is too large for the range of the sample, which shows that
    the sample missed an extreme value. The result indexes ``table.numeric``.
    """
    eligible = np.flatnonzero(norms > _MIN_NORM)
    if not len(eligible):
        return eligible
    n_rows = len(samples.freq_weights)
    size = min(n_rows, int(np.clip(_PROBED_CELLS // len(eligible), 12, 2048)))
    rows = np.linspace(0, n_rows - 1, size).astype(int)
    sample = table.block(eligible, samples.positions(rows))
    low = np.fmin.reduce(sample, axis=1)
    high = np.fmax.reduce(sample, axis=1)
    with np.errstate(all="ignore"):
        # A standard deviation is never above half the range, and seldom a third.
        suspicion = norms[eligible] / samples.total**0.5 / (high - low + 1)
    suspicion[_is_code(low) | _is_code(high)] = np.inf
    likeliest = np.argsort(-suspicion, kind="stable")[:_MAX_CODED]
    likeliest = likeliest[suspicion[likeliest] > 0.4]
    suspects = np.sort(eligible[likeliest])
    if len(suspects) < 4 or len(suspects) * n_rows > 2**18:
        return suspects
    # Several short columns are cheaper to rule out together than one by one.
    block = table.block(suspects)
    ends = np.array([np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)])
    return suspects[_is_code(ends).any(axis=0)]


def _is_code(values: Array) -> Array:
    slack = 6e-8 * np.abs(values).clip(0, _CODES[-1])  # float32 does not hold 999.9
    places = _CODES.searchsorted(values - slack)
    nearest = _CODES[np.minimum(places, len(_CODES) - 1)]
    return np.abs(nearest - values) <= slack


def _outlying_code(values: Array) -> tuple[float, int] | None:
    """A code that lies apart at either end of some values, and its count, or None.

    A negative code among values that are never negative always lies apart. Any other
    code must be further from the remaining values than their range. A rare positive
    code may be the end of a long tail. One above 100 that occurs once must therefore be
    five ranges away, and one below 100 must occur at least three times.
    """
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    for code in ends[_is_code(ends)]:
        rest = values[np.abs(values - code) > 3]  # 997 and 998 are often codes too
        extent = np.ptp(rest) if len(rest) else 0
        if not extent:
            continue
        distance = np.abs(rest - code).min()
        count = np.count_nonzero(values == code)
        # One 99 or 999 may just be the end of a long tail.
        min_count = 3 if abs(code) < 100 else 2
        is_rare = count < min_count
        multiple = 5 if is_rare and code > 0 else 1
        is_apart = code < 0 <= rest.min() or distance > multiple * extent
        if is_apart and not (is_rare and 0 < code < 100):
            return float(code), int(count)
    return None
