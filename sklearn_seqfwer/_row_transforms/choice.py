"""Which structure of rows a fit has. This is the package's entry point."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import Outcome, Table
from .._inputs.groups import read_groups
from .._inputs.samples import renumbered
from .._inputs.survival import read_times
from .._utils.typing import Array
from .grouped import Grouped
from .independent import Independent
from .layout import GroupLayout
from .panel import Panel
from .recurrent import Recurrent
from .rows import Rows
from .series import LEAST_SERIES, MIN_SERIES_LENGTH, Series
from .visits import Visits

# With fewer groups, nothing could be significant: even an effect that has the same sign
# in every group arises by chance in over 5% of tables.
_MIN_GROUPS = 6


class Study(NamedTuple):
    """What the user said about the rows."""

    groups: Any
    time_ordered: bool
    dates: Array | None  # the time of each kept row, in whole steps
    is_survival: bool  # whether y holds times to an event


def rows_of(study: Study, table: Table, y: Outcome) -> tuple[Rows, list[str]]:
    """The structure of a study's rows, and any caution about it.

    There is a caution if the groups are too few to use. The rows are then independent.
    """
    if study.is_survival and study.dates is not None and _is_time_scale(study.dates, y):
        study = study._replace(dates=None)  # the baseline hazard allows for that time
    if study.groups is None and study.dates is None and not study.time_ordered:
        return Independent(), []
    layout = GroupLayout(*read_groups(study.groups, y.samples))
    n_rows = len(layout.codes)
    n_groups = len(layout.runs.sizes)
    if study.time_ordered or study.dates is not None:
        if n_rows - n_groups < MIN_SERIES_LENGTH and n_groups < _MIN_GROUPS:
            raise ValueError(
                f"A series needs more than {MIN_SERIES_LENGTH} rows to estimate the "
                f"autocorrelation, but there are {n_rows}. Get more rows, or fit "
                "without time_ordered and time_column."
            )
        if study.dates is None:
            return Series(layout), []
        layout = layout.dated(
            study.dates, lambda: [y.row_codes(), y.samples.keep(table.row_hashes)]
        )
        return _of_dated(layout), []
    if n_groups < _MIN_GROUPS:
        return Independent(), [
            f"groups has only {n_groups} distinct labels, and nothing can be "
            f"significant with fewer than {_MIN_GROUPS} groups. So the rows are "
            "taken as independent, and noise that varies by group may be selected. "
            "Put the labels in X as a category, and name it in fixed_features or in "
            "the strata of a CoxTest. For series, pass time_column."
        ]
    if _ends_at_first_event(study, y, layout):
        return Independent(layout.codes), []
    if study.is_survival and len(np.unique(read_times(y.values)[0])) > 1:
        return Recurrent(layout), []
    return Grouped(layout, y.is_sorted(layout.order, layout.runs.groups)), []


def _of_dated(layout: GroupLayout) -> Rows:
    """A series, a panel or visits, by how many groups a typical date has."""
    if (n_groups := len(layout.runs.sizes)) == 1:
        return Series(layout) if layout.cells is None else Panel(layout)
    n_cells = len(layout.codes if layout.cells is None else layout.cells.sizes)
    groups_a_date = n_cells / len(layout.of_dates.codes)
    # With fewer groups, the effect of a date is so noisy that it hides a drift of y.
    is_panel = groups_a_date >= min(LEAST_SERIES, (n_groups + 1) / 2)
    return Panel(layout) if is_panel else Visits(layout)


def _is_time_scale(dates: Array, y: Outcome) -> bool:
    """Whether the dates of survival data are the starts or the stops in y."""
    ranks = renumbered(dates)
    return any((ranks == renumbered(own)).all() for own in read_times(y.values)[:2])


def _ends_at_first_event(study: Study, y: Outcome, layout: GroupLayout) -> bool:
    """Whether each group is one subject, who is followed up to a single event at most.

    The rows may be episodes of survival data, or the periods of a pooled logistic
    regression. Their residuals are then the increments of a martingale, which are
    uncorrelated. Frequency weights are excluded, since they repeat a row in its group.
    """
    runs = layout.runs
    is_last = np.append(runs.positions[1:] == 0, True)
    if y.samples.total > len(is_last):
        return False
    if study.is_survival:
        start, stop, event = read_times(y.values)
        order = np.lexsort((stop, layout.codes))
        overlaps = np.append(stop[order][:-1] > start[order][1:], False)
        return not ((overlaps | (event[order] > 0)) & ~is_last).any()
    if y.values.ndim > 1 or is_last.all():
        return False
    codes = y.row_codes()[layout.order]
    return bool(codes.max() == 1 and not np.ptp(codes[~is_last]))
