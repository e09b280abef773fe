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
    if (missing := ~np.isfinite(times)).any():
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
    steps = np.rint(gaps / gaps[np.abs(gaps / median - 1) < 0.2].mean())
    # Times that come in bursts have no grid, and only their order counts.
    steps = steps.clip(1, None if steps.mean() < 50 else 1)
    return np.append(0, steps.cumsum()).astype(np.intp)[codes]


def _as_numbers(table: Table, feature: int) -> Array:
    """A column as numbers in the order of time, with NaN for a missing value."""
    if (column := table.levels.get(feature)) is None:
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
    """Sorted numbers such as 202412 as months, and 20241231 as days. Others stay."""
    for days in (0, 1):
        year, rest = np.divmod(times, 100 * 100**days)
        month, day = np.divmod(rest, 100**days)
        is_valid = (abs(year - 2000) < 200) & (abs(month - 6.5) < 6) & (day <= 31)
        if is_valid.all() and not (times % 1).any() and day.min() >= days:
            months = (12 * (year - 1970) + month - 1).astype(int).astype("M8[M]")
            return months.astype("M8[D]").astype(int) + day
    return times
