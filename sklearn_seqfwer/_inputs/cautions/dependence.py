"""Rows that depend on each other, though the user has not said so."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from ..._typing import Array
from ..outcome import Outcome
from ..table import Table

# How far, in standard errors, residuals and a feature must follow the order of rows.
_RESIDUALS, _FEATURE = 3.5, 3.0
# Dependence that raises a test's variance by less than this share is let pass.
_HARM = 0.25
# A column is an ID by its name from so many labels on, and without it from so many.
_NAMED, _MANY = 6, 30
_NAME = re.compile(
    r"(.*[^a-z]|^)(id|nr|no|key|subject|patient|person|participant|user|customer|group"
    r"|cluster|school|site|cent(er|re)|household|family)|.*(id)\d*"
)
_MOST_SUSPECTS = 4


def dependent_rows(
    table: Table, y: Outcome, residuals: Array, columns: Array, features: Array
) -> Iterator[str]:
    """``columns`` are some of the selected ones, standardised, and of ``features``.

    They and the residuals may be cut to the first rows.
    """
    residuals, columns = _centred(residuals), _centred(columns)
    if len(residuals) < 30 or not residuals.any():
        return
    for feature, codes in _identifiers(table, y, len(residuals)):
        others = features != feature
        if (j := _shares_groups(codes, residuals, columns[others])) is not None:
            yield (
                f"Column {table.name(feature)!r} looks like an ID of repeated rows, "
                f"and both the residuals and {table.name(features[others][j])!r} go "
                "with it. Rows that depend on each other get noise selected. Take it "
                "out of X, and pass it to fit as groups."
            )
            return
    own, error = _lag(residuals), len(residuals) ** -0.5
    if own < _RESIDUALS * error:
        return
    lags = _lag(columns)
    if lags.max() > max(_FEATURE * error, _HARM / 2 / own) and not y.is_sorted():
        yield (
            f"The residuals and {table.name(features[lags.argmax()])!r} both follow "
            f"the order of the rows (correlations of {own:.2f} and {lags.max():.2f} "
            "with the row before). Rows that depend on each other get noise selected. "
            "Pass time_ordered=True if they are a series, and groups to fit if they "
            "come in groups."
        )


def _centred(values: Array) -> Array:
    """With outliers pulled in, as two that are neighbours are no dependence."""
    values = values - values.mean(axis=-1, keepdims=True)
    reach = 3 * np.sqrt((values * values).mean(axis=-1, keepdims=True))
    values = values.clip(-reach, reach)
    return values - values.mean(axis=-1, keepdims=True)


def _lag(values: Array) -> Array:
    products = np.einsum("...i,...i", values[..., 1:], values[..., :-1])
    return products / (np.einsum("...i,...i", values, values) + 1e-300)


def _identifiers(table: Table, y: Outcome, n: int) -> Iterator[tuple[int, Array]]:
    """Columns of many labels that repeat, and their codes."""

    def named(feature: int) -> bool:
        return bool(_NAME.fullmatch(table.name(feature).lower()))

    suspects = [
        (feature, y.rows.keep(column.values)[:n])
        for feature, column in table.levels.items()
        if column.labels is not None and len(column.labels) >= _NAMED
    ]
    if not sparse.issparse(table.numbers) and len(table.numeric):
        # A number is an ID by its name, or by standing first as IDs do.
        ends = table.numeric[:64] if table.labels is not None else table.numeric[:1]
        at = [i for i, f in enumerate(ends.tolist()) if not f or named(f)]
        for i in at[:_MOST_SUSPECTS]:
            top = table.block(np.array([i]), np.arange(8))
            if (top == np.rint(top)).all():
                values = y.rows.keep(table.block(np.array([i]))[0])[:n]
                suspects.append((int(table.numeric[i]), values))
    for feature, values in suspects:
        labels, codes = np.unique(values, return_inverse=True)
        if (_NAMED if named(feature) else _MANY) <= len(labels) <= 0.7 * len(codes):
            yield feature, codes


def _shares_groups(codes: Array, residuals: Array, columns: Array) -> int | None:
    """A column that, like the residuals, is alike within groups."""
    sizes, n = np.bincount(codes), len(codes)
    count, pairs = len(sizes), sizes @ (sizes - 1)
    means = np.bincount(codes, residuals) / sizes
    within = (residuals @ residuals - sizes @ means**2) / (n - count) + 1e-300
    # From neighbour to neighbour, so that a curved effect of a quantity does not count.
    between = np.mean(np.diff(means) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1]))
    if special.fdtrc(count / 1.5, n - count, between / within) > 1e-4:
        return None
    alike = [
        (np.square(np.bincount(codes, v)).sum() / (v @ v + 1e-300) - 1) * n / pairs
        for v in (residuals, *columns)
    ]
    harm = alike[0] * np.array(alike[1:]) * pairs / n
    return int(harm.argmax()) if len(harm) and harm.max() > _HARM else None
