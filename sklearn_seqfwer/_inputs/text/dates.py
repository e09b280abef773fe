"""Parsing dates as seconds since 1970, and times of day as seconds since midnight.

`reading` tries this on a column of strings that are not numbers.
"""

import datetime
import math
import re
from typing import NamedTuple

from .numerals import MAX_LENGTH

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_OF = {
    name: number
    for number, month in enumerate(_MONTHS, 1)
    for name in (month, month[:3], month[:4])
}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# A time of day at the end of a string. `_time_of` unpacks the groups in order: hours,
# minutes, seconds, "a" or "p", and the sign, hours and minutes of the offset from UTC.
_CLOCK = re.compile(
    r"(?:^|,? (?:at )?|(?<=\d)t)(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>[12]\d{3})"
# Each pattern matches a whole date in lower case, without its weekday and time of day.
# The first match is used, even if no such date exists. A pattern needs the group "year"
# and one of the following, and every named group must take part in the match:
# - "month", as a number or a key of _MONTH_OF, and "day" unless the 1st is meant;
# - "quarter", from 1 to 4, which stands for the first day of that quarter;
# - "first" and "second", which are the day and the month in an order that the column
#   has to settle, and "mark", which is the separator between them.
_DATE_FORMS = [
    re.compile(form)
    for form in (
        rf"{_FULL_YEAR}(?P<mark>[-/.])(?P<month>\d\d?|[a-z]{{3}})(?P=mark){_DAY}",
        rf"(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"{_DAY}\.?[- /]?{_NAME},?[- /]?{_YEAR}",
        rf"{_NAME}[- /]{_DAY},?[- /]{_YEAR}",
        rf"{_FULL_YEAR}[-/](?P<month>\d\d)",
        rf"(?P<month>\d\d?)/{_FULL_YEAR}",
        rf"{_NAME},?[- ]{_FULL_YEAR}",
        rf"{_FULL_YEAR}[- ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[- /]{_FULL_YEAR}",
    )
]
_CENTURY_PIVOT = 69  # as in POSIX, 68 is 2068 and 69 is 1969
EPOCH = datetime.date(1970, 1, 1)


class Dates(NamedTuple):
    seconds: list[float]  # NaN for a stray
    doubt: str  # what had to be guessed, if anything
    example: int  # the index of a string that shows the guess


def parse_dates(texts: list[str], max_strays: float) -> Dates | None:
    """Parse the strings of a column, or return None if over ``max_strays`` fail.

    Whether the day or the month comes first is decided by a vote of the cells in which
    one number is above 12. In a tie the month comes first if there are slashes, as in
    the United States, and otherwise the day does. A cell with a number above 12 is read
    in its only possible order, whatever the vote. If the column has any dates, a time
    of day without a date is a stray.
    """
    cells = []
    strays = 0
    for text in texts:
        cell = _split(text)
        cells.append(cell)
        if cell is None:
            strays += 1
        if strays > max_strays:  # stop early, as most columns of text are not dates
            return None
    fields = [cell[0] if cell else {} for cell in cells]
    pairs = {
        i: (int(date["first"]), int(date["second"]))
        for i, date in enumerate(fields)
        if "first" in date
    }
    day_votes = sum(first > 12 >= second for first, second in pairs.values())
    month_votes = sum(second > 12 >= first for first, second in pairs.values())
    slashes = any(fields[i]["mark"] == "/" for i in pairs)
    day_first = day_votes > month_votes if day_votes != month_votes else not slashes
    has_dates = any(fields)
    seconds = [math.nan] * len(cells)
    for i, cell in enumerate(cells):
        if cell and bool(fields[i]) == has_dates:
            seconds[i] = _seconds(*cell, day_first)
    if sum(map(math.isnan, seconds)) > max_strays:
        return None
    parsed = [i for i, value in enumerate(seconds) if not math.isnan(value)]
    ambiguous = [
        i for i in parsed if i in pairs and min(pairs[i]) < max(pairs[i]) <= 12
    ]
    if ambiguous and bool(day_votes) == bool(month_votes):
        return Dates(seconds, "day and month cannot be told apart", ambiguous[0])
    short = [i for i in parsed if len(fields[i].get("year", "")) == 2]
    if short:
        return Dates(seconds, "the years have no century", short[0])
    return Dates(seconds, "", 0)


def written(seconds: float) -> str:
    """Write seconds since 1970 as an unambiguous date, such as "3 April 2022"."""
    day = EPOCH + datetime.timedelta(days=seconds // 86400)
    return f"{day.day} {_MONTHS[day.month - 1].title()} {day.year}"


def _split(text: str) -> tuple[dict[str, str], float] | None:
    """The named fields of a date and its time of day in seconds, or None for a stray.

    The fields are the groups of the matching pattern in `_DATE_FORMS`, and a time
    without a date has none. The time is converted to UTC, so it can be negative or
    exceed a day.
    """
    if len(text) > MAX_LENGTH:
        return None
    text = text.lower().removeprefix("'")
    time = 0.0
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if clock := _CLOCK.search(text):
        time = _time_of(clock)
        text = text[: clock.start()]
        if not text:
            return {}, time
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            return match.groupdict(), time
    return None


def _time_of(clock: re.Match[str]) -> float:
    """Convert a match of `_CLOCK` to seconds since midnight in UTC."""
    hours, minutes, seconds, am_pm, sign, zone_hours, zone_minutes = clock.groups("")
    hour = int(hours)
    if am_pm:
        hour %= 12
    if am_pm == "p":
        hour += 12
    time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)
    zone = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return time + zone if sign == "-" else time - zone


def _seconds(fields: dict[str, str], time: float, day_first: bool) -> float:
    """Convert the result of `_split` to seconds, or to NaN if there is no such date."""
    if not fields:
        return time
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if "first" in fields:
        digits = fields["first"] + fields["second"] + fields["year"]
        if "." in fields["mark"] and len(digits) < 6:  # a version: 1.2.10
            return math.nan
        day = int(fields["first"])
        month = int(fields["second"])
        if month > 12 or not (day_first or day > 12):
            day, month = month, day
    elif "quarter" in fields:
        day = 1
        month = 3 * int(fields["quarter"]) - 2
    else:
        day = int(fields.get("day", 1))
        name = fields["month"]
        month = int(name) if name.isdecimal() else _MONTH_OF.get(name, 0)
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        return math.nan
    if not 1000 < year < 3000:
        return math.nan
    return (date - EPOCH).total_seconds() + time
