"""Whole numbers that spell a date, such as 20241231.

Their gaps are no gaps in time, since the last digits start over with each month. Taken
as plain numbers they would hide every season, and seasonal noise would be selected. So
the two usual codes are converted, and any other is refused.
"""

import math

import numpy as np

from .._utils.typing import Array

# The last digits of a code count within a longer period. For each number of digits, as
# a power of ten, this is the most that they reach: quarters, minutes or weeks, and
# days.
_COUNTERS = {10: 4, 100: 59, 1000: 366}
# Numbers are refused if ordinary ones would keep within such a limit with less than
# this chance. A larger chance would refuse some ordinary times.
_BY_ACCIDENT = 1e-4
_WAY_OUT = "Pass real dates, for instance from pd.to_datetime with a format."


def as_days(times: Array, name: str) -> Array | None:
    """Convert sorted, distinct numbers such as 202412 or 20241231 to a count of days.

    The result is None if the numbers are no code. ``name`` is what an error calls them.
    """
    if (times % 1).any() or times[0] < 1000:
        return None
    if _has_lost_digits(times):
        raise ValueError(
            f"{name} holds numbers such as {times[-1]:.0f}, which look like dates that "
            f"have lost their last digit in single precision (float32). {_WAY_OUT}"
        )
    # The month is in the last two digits, or is followed by two digits for the day.
    for month_unit, first_day in ((1, 0), (100, 1)):
        year, rest = np.divmod(times, 100 * month_unit)
        month, day = np.divmod(rest, month_unit)
        is_valid = _are_years(year) & (month >= 1) & (month <= 12)
        is_valid &= (day >= first_day) & (day <= 31)
        if is_valid.all():
            months = (12 * (year - 1970) + month - 1).astype(int).astype("M8[M]")
            return months.astype("M8[D]").astype(int) + day
    if _look_like_a_code(times):
        raise ValueError(
            f"{name} holds numbers such as {times[-1]:.0f}, which look like a calendar "
            f"code. Only the codes 20241231 and 202412 are read. {_WAY_OUT}"
        )
    return None


def _are_years(numbers: Array) -> Array:
    return np.abs(numbers - 2000) < 200


def _has_lost_digits(times: Array) -> bool:
    """Whether the numbers are eight-digit dates, but all even, as in float32."""
    year, rest = np.divmod(times, 10_000)
    month, day = np.divmod(rest, 100)
    are_dates = _are_years(year) & (month >= 1) & (month <= 12) & (day <= 32)
    # The last days of months, or every second day of one, can all be even by right.
    is_impossible = ((day == 0) | (day == 32)).any()
    is_long = len(times) >= 8 and np.ptp(times) > 100
    return bool(
        are_dates.all() and not (times % 2).any() and (is_impossible or is_long)
    )


def _look_like_a_code(times: Array) -> bool:
    """Whether the numbers end in a year, or in a counter that starts over."""
    leading, last_four = np.divmod(times, 10_000)
    if _are_years(last_four).all() and leading[0] >= 1 and np.ptp(leading):
        return bool(leading[-1] <= 3112 and len(times) >= 4)
    while times[0] >= 100_000 and not np.ptp(times % 100):
        times = times // 100  # such as the day of a monthly series
    # Seconds since 1970 may scatter a little around whole hours, and are no code.
    n_digits = len(f"{times[0]:.0f}")
    if n_digits > 8 and not _are_years(times // 10 ** (n_digits - 4)).all():
        return False
    if not np.ptp(np.diff(times)):
        return False
    for unit, most in _COUNTERS.items():
        periods, counters = np.divmod(times, unit)
        log_chance = len(times) * math.log((most + 1) / unit)
        counts_up = len(np.unique(counters)) >= 4 and np.median(np.diff(times)) <= 7
        starts_over = np.ptp(periods) > 0 and counters.max() <= most
        if counts_up and starts_over and log_chance < math.log(_BY_ACCIDENT):
            return True
    return False
