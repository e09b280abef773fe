"""Reading ``time_column`` as whole steps of time, such as days or months."""

import numpy as np

from .._utils.typing import Array
from .cells import read_column
from .samples import SampleInfo
from .table import Table
from .text.reading import quoted


def read_dates(table: Table, feature: int, samples: SampleInfo) -> Array:
    """The time of each kept row, as the number of steps since the first time.

    A *step* is the usual gap between neighbouring times, so a hole counts as several.
    That keeps each row in its phase of a season. Every gap counts as at least one.
    """
    times = samples.keep(_as_numbers(table, feature))
    missing = ~np.isfinite(times)
    if missing.any():
        raise ValueError(
            f"time_column {table.name(feature)!r} has a missing or unreadable time at "
            f"row {samples.positions(missing.argmax())} ({missing.sum()} in all). Fill "
            "those times in, or drop the rows."
        )
    distinct, codes = np.unique(times, return_inverse=True)
    if len(distinct) == 1:
        return codes
    gaps = np.diff(_from_digits(distinct))
    # Months differ in length, so the step is the mean of the gaps near the median.
    median = np.quantile(gaps, 0.5, method="lower")
    is_usual = np.abs(gaps / median - 1) < 0.2
    steps = np.rint(gaps / gaps[is_usual].mean())
    # Times that come in bursts have no grid, and only their order counts.
    max_steps = None if steps.mean() < 50 else 1
    steps = steps.clip(1, max_steps)
    elapsed = np.append(0, steps.cumsum()).astype(np.intp)
    return elapsed[codes]


def _as_numbers(table: Table, feature: int) -> Array:
    """A column as numbers in the order of time, with NaN for a missing value."""
    column = table.levels.get(feature)
    if column is None:
        return table.values_of(feature)
    assert column.labels is not None
    labels = read_column(column.labels, "time_column")  # a category may hold dates
    if labels.labels is None:
        return np.append(labels.values, np.nan)[column.values]
    if column.ranks is None:
        raise ValueError(
            f"time_column {table.name(feature)!r} holds labels such as "
            f"{quoted(column.labels[0])}, which are not all dates or numbers. Convert "
            "it, for instance with pd.to_datetime, or make it an ordered category."
        )
    return column.ranks


def _from_digits(times: Array) -> Array:
    """Convert numbers such as 202412 or 20241231 to a count of days.

    The times are returned unchanged unless all spell a month, or all spell a day.
    """
    if (times % 1).any():
        return times
    # The month is in the last two digits, or is followed by two digits for the day.
    for month_unit, first_day in ((1, 0), (100, 1)):
        year, rest = np.divmod(times, 100 * month_unit)
        month, day = np.divmod(rest, month_unit)
        is_valid = (abs(year - 2000) < 200) & (month >= 1) & (month <= 12)
        is_valid &= (day >= first_day) & (day <= 31)
        if is_valid.all():
            months = (12 * (year - 1970) + month - 1).astype(int).astype("M8[M]")
            return months.astype("M8[D]").astype(int) + day
    return times
