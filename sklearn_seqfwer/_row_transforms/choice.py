"""Which structure of rows a fit has. This is the package's entry point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._inputs import Outcome, Table
from .._inputs.dates import Dates
from .._inputs.groups import read_groups
from .._models.family import Family
from .._models.fixed_effects import finest, fitted_values
from .._models.linalg import standardised
from .._utils.typing import Array
from .independent import Independent
from .layout import GroupLayout
from .maps import Map
from .panel import Panel
from .partitions import CLEAR_MISFIT
from .places import MIN_PLACES, Places
from .recurrent import Recurrent
from .rows import Rows
from .series import LEAST_SERIES, MIN_SERIES_LENGTH, Series
from .unordered import Unordered
from .visits import Visits

# With fewer groups, nothing could be significant: even an effect that has the same sign
# in every group arises by chance in over 5% of tables.
MIN_GROUPS = 6


class Study(NamedTuple):
    """What the user said about the rows."""

    groups: Any
    time_ordered: bool
    dates: Dates | None
    fixed: Sequence[int] = ()  # the fixed features
    points: Array | None = None  # the coordinates of each kept row


def rows_of(study: Study, table: Table, y: Outcome, family: Family) -> tuple[Rows, int]:
    """The structure of a study's rows, and the number of groups that it ignores.

    That number is 0 unless the groups are too few to use. The rows are then taken to be
    independent.
    """
    if study.points is not None:
        return _on_a_map(study, study.points, table, y), 0
    if study.dates is not None and family.allows_for_dates(y, study.dates.elapsed):
        study = study._replace(dates=None)
    if study.groups is None and study.dates is None and not study.time_ordered:
        return Independent(), 0
    layout = GroupLayout(*read_groups(study.groups, y.samples))
    n_rows = len(layout.codes)
    n_groups = len(layout.runs.sizes)
    if study.time_ordered or study.dates is not None:
        if n_rows - n_groups < MIN_SERIES_LENGTH and n_groups < MIN_GROUPS:
            raise ValueError(
                f"A series needs more than {MIN_SERIES_LENGTH} rows to estimate the "
                f"autocorrelation, but there are {n_rows}. Get more rows, or fit "
                "without time_ordered and time_column."
            )
        if study.dates is None:
            return Series(layout), 0
        layout = layout.dated(
            study.dates, lambda: [y.row_codes(), y.samples.keep(table.row_hashes)]
        )
        return _of_dated(layout), 0
    if n_groups < MIN_GROUPS:
        return Independent(), n_groups
    # Frequency weights would repeat a row, and with it an event, within its group.
    has_repeats = y.samples.total > n_rows
    is_follow_up = not has_repeats and family.ends_at_first_event(y, layout.codes)
    if is_follow_up and y.is_vector:
        is_follow_up = not _cancel_in_groups(y, layout.codes, table, study.fixed)
    if is_follow_up:
        return Independent(layout.codes), 0
    if family.has_episodes(y):
        return Recurrent(layout), 0
    return Unordered(layout, y.is_sorted(layout.order, layout.runs.groups)), 0


def _on_a_map(study: Study, points: Array, table: Table, y: Outcome) -> Places:
    """The structure of rows that have coordinates."""
    if study.dates is not None or study.time_ordered:
        raise ValueError(
            "location_columns cannot be combined with time_column or time_ordered. If "
            "the rows have places and dates, keep location_columns. Make the date or "
            "the month a category, and name it in fixed_features."
        )
    if study.groups is not None:
        raise ValueError(
            "location_columns cannot be combined with groups or group_column. Rows at "
            "one place are allowed for, so if each group has one place, leave the "
            "groups out. If the groups are districts, give each row the coordinates of "
            "its district's centre, or name the district in fixed_features."
        )
    tie_breakers = []
    n_places = len(np.unique(points, axis=0))
    if n_places < len(points):
        tie_breakers = [y.samples.keep(table.row_hashes), y.row_codes()]
    if n_places < MIN_PLACES:
        raise ValueError(
            f"The rows lie at only {n_places} places, and location_columns needs at "
            f"least {MIN_PLACES}. Make the place a category, and name it in "
            "fixed_features instead."
        )
    return Places(Map.of(points, tie_breakers))


def _cancel_in_groups(
    y: Outcome, groups: Array, table: Table, fixed: Sequence[int]
) -> bool:
    """Whether the residuals of a y with two values are negatively related in a group.

    Pairs that are listed as before and after look like subjects who are followed up to
    an event, and so do matched sets with the case last. But the residuals of follow-up
    are uncorrelated, and these cancel. A test for independent rows then understates the
    variance of a column that varies within the groups.

    The residuals are those of least squares on the ``fixed`` features, which may hold
    the period. They cancel if their products within the groups have a clearly negative
    sum, or if the squares of the groups' totals are under half of their own.
    """
    ones = np.ones(len(groups))
    numbers = [ones]
    factors = [np.zeros_like(groups)]
    for feature in fixed:
        values = np.nan_to_num(y.samples.keep(table.values_of(feature)), nan=-1)
        if feature in table.levels:
            factors.append(np.unique(values, return_inverse=True)[1])
        else:
            numbers.append(values)
    events = 1.0 * y.row_codes()[None]
    basis = standardised(np.array(numbers), ones)
    [residuals] = events - fitted_values(events, basis, finest(*factors), ones)
    squares = np.bincount(groups, residuals**2)
    products = np.bincount(groups, residuals) ** 2 - squares
    limit = min(CLEAR_MISFIT * float(np.linalg.norm(products)), squares.sum() / 2)
    return bool(products.sum() < -limit)


def _of_dated(layout: GroupLayout) -> Rows:
    """A series, a panel or visits, by how many groups a typical date has."""
    n_groups = len(layout.runs.sizes)
    if n_groups == 1:
        return Series(layout) if layout.cells is None else Panel(layout)
    n_cells = len(layout.codes if layout.cells is None else layout.cells.sizes)
    groups_per_date = n_cells / len(layout.of_dates.codes)
    # With fewer groups, the effect of a date is so noisy that it hides a drift of y.
    is_panel = groups_per_date >= min(LEAST_SERIES, (n_groups + 1) / 2)
    return Panel(layout) if is_panel else Visits(layout)
