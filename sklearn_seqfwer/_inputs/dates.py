"""Reading ``time_column`` as whole steps of time, such as days or months."""

import re
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._utils.typing import Array
from .calendar_codes import as_days
from .cells import read_column
from .containers import objects_of, take_columns, values_of
from .groups import read_groups
from .samples import SampleInfo
from .table import Table
from .text.reading import quoted

# A gap is taken to equal another if it is within this fraction of it, as months are.
_SLACK = 0.2
# Gaps are regular if this share of them fit the step. A lower share would find a grid
# in times that are random, of which 40% fit any step.
_REGULAR = 0.8
# Stamps count as one time if they scatter over at most this fraction of a step. A
# larger fraction would merge the working hours of a day.
_SCATTER = 0.25
# The offset from UTC at the end of a time in text, as in "02:00:00+01:00".
_OFFSET = re.compile(r":\d\d(?:\.\d+)?\s*([+-])(\d\d):?(\d\d)$")
# The units in which a step is named, with their lengths in seconds.
_UNITS = {
    "year": 365.25 * 86_400,
    "month": 30.44 * 86_400,
    "week": 7 * 86_400,
    "day": 86_400,
    "hour": 3600,
    "minute": 60,
    "second": 1,
}


class Dates(NamedTuple):
    """The time of each kept row.

    Attributes
    ----------
    elapsed : ndarray of int of shape (n_rows,)
        The number of steps since the first time.
    clock : ndarray of int of shape (n_rows,), or None
        The same by the local clock, which seasons follow, or None if the two agree.
    step : str
        The length of a step, such as "1 hour", or "" if the times lie on no grid.
    """

    elapsed: Array
    clock: Array | None = None
    step: str = ""


def read_dates(table: Table, feature: int, samples: SampleInfo, groups: Any) -> Dates:
    """Read a column of times.

    A *step* is the usual gap between neighbouring times, so a hole counts as several.
    That keeps each row in its phase of a season. Every gap counts as at least one.
    """
    times, per_day = _as_numbers(table, feature)
    times = samples.keep(times)
    missing = ~np.isfinite(times)
    if missing.any():
        raise ValueError(
            f"time_column {table.name(feature)!r} has a missing or unreadable time at "
            f"row {samples.positions(missing.argmax())} ({missing.sum()} in all). Fill "
            "those times in, or drop the rows."
        )
    distinct, first_rows, codes = np.unique(
        times, return_index=True, return_inverse=True
    )
    if len(distinct) == 1:
        return Dates(codes)
    if per_day is None:
        days = as_days(distinct, f"time_column {table.name(feature)!r}")
        if days is not None:
            distinct = days
            per_day = 1.0
    points = _grid_points(distinct, codes, samples, groups)
    if points is not None:
        codes = points[codes]
        first_rows = first_rows[np.unique(points, return_index=True)[1]]
        distinct = np.bincount(points, distinct - distinct[0]) / np.bincount(points)

    gaps = np.diff(distinct)
    step = _usual(gaps)
    steps = np.rint(gaps / step)
    if steps.mean() >= 50:
        return Dates(codes)  # times that come in bursts have only an order
    elapsed = np.append(0, steps.clip(1).cumsum()).astype(np.intp)
    is_regular = _are_multiples(gaps, step)
    name = _name_of(step, per_day) if is_regular else ""
    local = distinct - distinct[0]
    if per_day is not None:
        offsets = _offsets(table, feature, samples.positions(first_rows))
        local = local + (offsets - offsets[0]) * per_day / 86_400
    exact_step = _exact_step(gaps, step, per_day) if is_regular else None
    if exact_step is not None:
        clock = _on_the_clock(local, exact_step)
    else:
        # Where the clocks change, a gap is longer or shorter on the local clock.
        local_gaps = np.diff(local)
        is_changed = ~np.isclose(local_gaps, gaps)
        shifts = np.where(is_changed, np.rint(local_gaps / step) - steps.clip(1), 0)
        clock = elapsed + np.append(0, shifts.cumsum()).astype(np.intp)
    if np.array_equal(clock, elapsed):
        return Dates(elapsed[codes], None, name)
    return Dates(elapsed[codes], (clock - clock.min())[codes], name)


def _exact_step(gaps: Array, step: float, per_day: float | None) -> float | None:
    """The length of all steps, or None if they differ in length, as months do."""
    if per_day is not None:
        count, unit = _in_units(step / per_day * 86_400)
        if count % 1 == 0 and _UNITS[unit] <= _UNITS["week"]:
            return count * _UNITS[unit] * per_day / 86_400
    median = float(np.quantile(gaps, 0.5, method="lower"))
    return median if np.mean(gaps == median) >= _REGULAR else None


def _on_the_clock(local: Array, step: float) -> Array:
    """The nearest point to each local time, of the grid that most of them lie on.

    So a stray reading between two points leaves all later rows in their phases.
    """
    origin = np.angle(np.exp(2j * np.pi * local / step).sum()) / (2 * np.pi)
    points = np.rint(local / step - origin).astype(np.intp)
    return points - points[0]


def _usual(gaps: Array) -> float:
    """The mean of the gaps near the median, since months differ in length."""
    median = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps / median - 1) < _SLACK].mean())


def _are_multiples(gaps: Array, step: float) -> bool:
    """Whether most gaps are whole multiples of a step."""
    misfits = np.abs(gaps / step - np.rint(gaps / step).clip(1))
    return bool(np.mean(misfits < _SLACK) >= _REGULAR)


def _grid_points(
    distinct: Array, codes: Array, samples: SampleInfo, groups: Any
) -> Array | None:
    """For each distinct stamp, the point of a regular grid around which it scatters.

    The result is None unless the stamps form tight bunches that are evenly spaced. It
    is also None if a bunch is itself a regular series, as the minutes of one hour a day
    are. ``codes`` gives each row's stamp.
    """
    gaps = np.diff(distinct)
    sizes = np.unique(gaps)
    # The gaps between bunches are several times as long as any within them.
    for longest_within in sizes[:-1][sizes[1:] >= (1 / _SCATTER - 1) * sizes[:-1]]:
        is_first = np.append(True, gaps > longest_within)
        starts = distinct[is_first]
        if len(starts) < 4:
            break
        widths = distinct[np.append(is_first[1:], True)] - starts
        step = _usual(np.diff(starts))
        if widths.max() > _SCATTER * step or not _are_multiples(np.diff(starts), step):
            continue
        points = is_first.cumsum() - 1
        cells = np.unique(read_groups(groups, samples)[0] * len(distinct) + codes)
        owners, stamps = np.divmod(cells, len(distinct))
        is_within = (np.diff(owners) == 0) & (np.diff(points[stamps]) == 0)
        within = np.diff(distinct[stamps])[is_within]
        if len(within) < len(cells) / 4:
            return points
        is_even = np.abs(within / np.median(within) - 1) < _SLACK
        return None if is_even.mean() >= _REGULAR else points
    return None


def _name_of(step: float, per_day: float | None) -> str:
    """A step in words, in the largest unit of which it is about a multiple."""
    if per_day is None:
        return f"{step:.5g}"
    count, unit = _in_units(step / per_day * 86_400)
    return f"1 {unit}" if count == 1 else f"{count:.4g} {unit}s"


def _in_units(seconds: float) -> tuple[float, str]:
    """A time as a whole number of the largest unit that fits, or else as a fraction."""
    for unit, length in _UNITS.items():
        count = round(seconds / length)
        if count and abs(seconds / length - count) < 0.015:
            return count, unit
    return seconds, "second"


def _as_numbers(table: Table, feature: int) -> tuple[Array, float | None]:
    """A column as numbers in the order of time, and how many of them make a day.

    A missing value is NaN. The second result is None unless the column holds dates.
    """
    column = table.levels.get(feature)
    if column is None:
        return table.values_of(feature), table.dates.get(feature)
    assert column.labels is not None
    labels = read_column(column.labels, "time_column")  # a category may hold dates
    if labels.labels is None:
        per_day = labels.per_day if labels.kind == "times" else None
        return np.append(labels.values, np.nan)[column.values], per_day
    if column.ranks is not None:
        return column.ranks, None
    # A few whole numbers in text are read as codes elsewhere, but here they are years.
    texts = [str(label).strip() for label in column.labels]
    if all(text.isdecimal() for text in texts):
        return np.array([*map(float, texts), np.nan])[column.values], None
    raise ValueError(
        f"time_column {table.name(feature)!r} holds labels such as "
        f"{quoted(column.labels[0])}, which are not all dates or numbers. Convert "
        "it, for instance with pd.to_datetime, or make it an ordered category."
    )


def _offsets(table: Table, feature: int, rows: Array) -> Array:
    """By how many seconds the local clock is ahead of UTC, in some rows of X."""
    if table.labels is None:
        cells = table.given[:, feature]
    else:
        [series] = take_columns(table.given, np.array([feature])).iter_columns()
        if getattr(series.dtype, "time_zone", None):
            local = series.dt.replace_time_zone(None).to_numpy()
            universal = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            return (local - universal.to_numpy())[rows] / np.timedelta64(1, "s")
        is_category = series.dtype in (nw.Categorical, nw.Enum)
        cells = objects_of(series) if is_category else values_of(series)
    offsets = np.zeros(len(rows))
    if cells.dtype.kind in "OU":
        for i, cell in enumerate(cells[rows]):
            if match := _OFFSET.search(str(cell)):
                sign, hours, minutes = match.groups()
                offsets[i] = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes))
    return offsets
