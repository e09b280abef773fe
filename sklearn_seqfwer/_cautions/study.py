"""Cautions about a study whose data contradict the design that was declared."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._inputs import Outcome, Table, read_weights
from .._inputs.cells import read_column
from .._inputs.groups import read_groups
from .._row_transforms.layout import GroupLayout
from .._row_transforms.series import MIN_SERIES_LENGTH
from .._utils.typing import Array


def undeclared_dates(X: Any, table: Table, groups: Any) -> Iterator[str]:
    """A caution if ``time_ordered`` rows are unsorted, or their groups start apart.

    The dates are sought in the columns and in a pandas index. Some date columns may say
    something else than a row's time, so one that fits is enough. If there are none,
    long series of unequal lengths are the only sign.
    """
    every_row = read_weights(None, "auto", table.shape[0])
    layout = GroupLayout(*read_groups(groups, every_row))
    runs = layout.runs
    fault = ""
    dates = [own[layout.order] for own in _dates_in(X, table)]
    steps = [np.diff(own)[runs.positions[1:] > 0] for own in dates]
    in_order = [
        own
        for own, step in zip(dates, steps, strict=True)
        if (step > 0).any() != (step < 0).any()
    ]
    if not in_order and any((step > 0).any() for step in steps):
        fault = "they are not sorted by the dates in X"
    elif np.median(runs.sizes) > MIN_SERIES_LENGTH:
        if in_order and all(np.ptp(own[runs.starts]) > 0 for own in in_order):
            fault = "their groups start on different dates"
        elif not in_order and runs.sizes.min() < 0.9 * runs.sizes.max():
            fault = "their groups differ in length, and so may start apart"
    if fault:
        yield (
            "time_ordered=True takes the rows to be in time order, with all groups "
            f"starting together, but {fault}. Noise may be selected. Put the dates in "
            "a column of X, and name it as time_column."
        )


def _dates_in(X: Any, table: Table) -> Iterator[Array]:
    yield from map(table.values_of, table.dates)
    index = getattr(X, "index", None)
    for level in range(getattr(index, "nlevels", 0)):
        values = X.index.get_level_values(level)
        if type(values).__name__ in ("DatetimeIndex", "PeriodIndex"):
            yield read_column(np.asarray(values), "The index").values


def few_complete_rows(
    table: Table, gaps: dict[int, Array], lacking: Array, n_left_out: int
) -> Iterator[str]:
    """A caution if under half of the rows have every fixed feature.

    ``gaps`` has a mask of the missing values of each fixed feature, and ``lacking`` is
    their union. If the other rows could not be tested, ``n_left_out`` is 0.
    """
    if lacking.mean() > 0.5 or lacking.sum() > n_left_out:
        worst = max(gaps, key=lambda j: gaps[j].sum())
        outcome = (
            "The tests use only those, so they may find little."
            if n_left_out
            else "No test is possible on those, so all rows are used, with the gaps "
            "filled in. Noise that is related to a fixed feature may then be selected."
        )
        yield (
            f"Only {np.sum(~lacking)} of {len(lacking)} rows have every fixed feature, "
            f"and {table.name(worst)!r} lacks the most values. {outcome} Impute that "
            "column first, or take it out of fixed_features."
        )


def stacked_copies(table: Table, y: Outcome) -> Iterator[str]:
    """A caution if the rows are several versions of one table, such as imputations.

    The versions may follow each other, or alternate row by row. They have the same y,
    and agree in far more cells of X than other rows do.
    """
    rows = np.arange(n := len(y.values))
    for count in (own for own in range(min(n // 10, 100), 1, -1) if n % own == 0):
        for versions in rows.reshape(count, -1), rows.reshape(-1, count).T:
            first, second = versions[:2, :200]
            if (y.values[first] == y.values[second]).all() and (
                y.values[versions] == y.values[versions[0]]
            ).all():
                some = np.arange(len(table.numeric))[:64]
                a, b = (
                    table.block(some, y.samples.positions(at)) for at in (first, second)
                )
                if len(some) and np.mean(a == b) > np.mean(a[:, 1:] == b[:, :-1]) + 0.3:
                    yield (
                        f"The rows look like {count} versions of the same {n // count} "
                        "rows, as stacked imputations do. Each counts as new evidence, "
                        "whatever its weight, so noise gets selected. Pass each row's "
                        "original number as groups."
                    )
                    return
