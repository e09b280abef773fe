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

    The dates are sought in the columns and in a pandas index. A date column need not
    hold the row's time, as a date of birth does not, so one column that agrees with the
    order is enough. If there are no such dates, the only sign is that long series have
    unequal lengths.
    """
    every_row = read_weights(None, "auto", table.shape[0])
    layout = GroupLayout(*read_groups(groups, every_row))
    runs = layout.runs
    fault = ""
    date_columns = [dates[layout.order] for dates in _dates_in(X, table)]
    steps = [np.diff(dates)[runs.positions[1:] > 0] for dates in date_columns]
    in_order = [
        dates
        for dates, step in zip(date_columns, steps, strict=True)
        if (step > 0).any() != (step < 0).any()
    ]
    if not in_order and any((step > 0).any() for step in steps):
        fault = "they are not sorted by the dates in X"
    elif np.median(runs.sizes) > MIN_SERIES_LENGTH:
        if in_order and all(np.ptp(dates[runs.starts]) > 0 for dates in in_order):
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
    for depth in range(getattr(index, "nlevels", 0)):
        values = X.index.get_level_values(depth)
        if type(values).__name__ in ("DatetimeIndex", "PeriodIndex"):
            yield read_column(np.asarray(values), "The index").values


def few_complete_rows(
    table: Table, gaps: dict[int, Array], lacking: Array, n_incomplete: int
) -> Iterator[str]:
    """A caution if under half of the rows have every fixed feature.

    ``gaps`` has a mask of the missing values of each fixed feature, and ``lacking`` is
    their union. ``n_incomplete`` counts the rows that took no part in the tests. It is
    0 if the complete rows alone could not be tested.
    """
    if lacking.mean() > 0.5 or lacking.sum() > n_incomplete:
        worst = max(gaps, key=lambda j: gaps[j].sum())
        if n_incomplete:
            result = "The tests use only those, so they may find little."
        else:
            result = (
                "No test is possible on those, so all rows are used, with the gaps "
                "filled in. Noise that is related to a fixed feature may then be "
                "selected."
            )
        yield (
            f"Only {np.sum(~lacking)} of {len(lacking)} rows have every fixed feature, "
            f"and {table.name(worst)!r} lacks the most values. {result} Impute that "
            "column first, or take it out of fixed_features."
        )


def stacked_copies(table: Table, y: Outcome) -> Iterator[str]:
    """A caution if the rows are several versions of one table, such as imputations.

    The versions may follow each other, or alternate row by row. They have the same y,
    and agree in far more cells of X than other rows do.
    """
    n_rows = len(y.values)
    rows = np.arange(n_rows)
    for count in range(min(n_rows // 10, 100), 1, -1):
        if n_rows % count:
            continue
        consecutive = rows.reshape(count, -1)
        alternating = rows.reshape(-1, count).T
        if _are_versions(table, y, consecutive) or _are_versions(table, y, alternating):
            yield (
                f"The rows look like {count} versions of the same {n_rows // count} "
                "rows, as stacked imputations do. Each counts as new evidence, "
                "whatever its weight, so noise gets selected. Select on the original "
                "rows, with their gaps left in. If they had none, pass each row's "
                "original number as groups."
            )
            return


def _are_versions(table: Table, y: Outcome, versions: Array) -> bool:
    """Whether some sets of rows have the same y, and agree in many cells of X.

    ``versions`` indexes the kept rows, and has shape (n_versions, n_rows_in_each).
    """
    # The start of the first two versions rules out most tables cheaply.
    first, second = versions[:2, :200]
    if not (y.values[first] == y.values[second]).all():
        return False
    if not (y.values[versions] == y.values[versions[0]]).all():
        return False
    columns = np.arange(len(table.numeric))[:64]
    if not len(columns):
        return False
    first_cells = table.block(columns, y.samples.positions(first))
    second_cells = table.block(columns, y.samples.positions(second))
    agreement = np.mean(first_cells == second_cells)
    # Rows that are one place apart show how often cells agree by chance.
    by_chance = np.mean(first_cells[:, 1:] == second_cells[:, :-1])
    return bool(agreement > by_chance + 0.3)
