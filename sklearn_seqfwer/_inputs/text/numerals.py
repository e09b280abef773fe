"""Parsing numbers that are written with separators, currencies or units.

`reading` tries this first on a column of strings. Each cell is split into its parts,
and the whole column then decides on the decimal mark and the unit.
"""

import math
import re
from collections import Counter
from statistics import median
from typing import NamedTuple

# No number or date is longer, and the cap keeps every pattern's time bounded.
MAX_LENGTH = 64
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫₱₦฿¢]|Rs\.?|kr\.?|Fr\.|zł|Kč|USD|EUR|GBP|JPY|CHF|CAD"
    r"|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR|AED)"
)
# The parts of a cell. "inner" is a sign after the currency, as in $-5 or $(5), and
# "close" is its closing bracket. "trailing" is the minus in 5-. A unit has no digits,
# except at the end of m2 or m3.
_CELL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<currency>{_CURRENCY})? ?(?P<inner>[-+(]?) ?"
    r"(?P<body>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d{1,3})?"
    r"(?P<close>\)?)(?P<trailing>-?)(?P<space> ?)(?P<unit>\D*(?:(?<=m)[23])?)"
)
# Typographic dashes and apostrophes are mapped to their ASCII forms.
_TO_ASCII = str.maketrans("\u2212\u2013\u2012\u2010\u2019`", "----''")
# Digits with optional thousands separators and a decimal mark {1}. A separator is {0},
# an apostrophe or a space. Inner groups may have two digits, as in the Indian 1,23,456.
_GROUPED = r"(?:\d*|[1-9]\d?\d?(?:(?:[{0}' ]\d\d)*[{0}' ]\d\d\d)+)(?:[{1}]\d*)?"
# The pattern of a well-formed number under each decimal mark.
_FORMS = {
    ".": re.compile(_GROUPED.format(",", ".")),
    ",": re.compile(_GROUPED.format(".", ",")),
}
# The units that may follow a number without a space. A single capital other than L is
# not among them, because "3B" is more likely a label.
_ATTACHED = re.compile(
    rf"[%‰]|°[CF]?|{_CURRENCY}|[gmshlL]|[a-zμ]\w?[a-zA-Z23](?:/\w+)?|[gm]/\w+|lbs?\.?"
    r"|years?|months?|weeks?|days?|hours?|mins?|mmHg|mmol/[lL]|kcal|[KMGT]B|[kMG]?Hz"
)
# The units that may follow a space, which include any word of up to 12 characters.
_SPACED = re.compile(rf"{_CURRENCY}|[%‰]|°? ?[^\W\d_][\w/.%]{{0,11}}")
# These suffixes multiply a number that follows a currency. Only "k" needs no currency.
_MONEY_MULTIPLES = {"k": 1e3, "K": 1e3, "m": 1e6, "M": 1e6, "bn": 1e9, "B": 1e9}
_CODE = re.compile(r"0\d+")  # an identifier with a leading zero
# Spellings of one currency are mapped to its symbol, so that they count as one unit.
_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}


class _Parts(NamedTuple):
    body: str  # digits and separators
    power: str  # an exponent such as "e-3", or ""
    factor: float  # the sign, times a multiple such as the 1000 of "5k"
    unit: str  # the currency and the unit in lower case, without a plural s, or ""


def parse_numbers(texts: list[str], max_strays: float) -> list[float] | None:
    """Parse the strings of a column, or return None if over ``max_strays`` fail.

    A string that fails gives NaN. A leading zero, as in "007", shows that the column
    holds identifiers and not quantities, so it also gives None. Units are removed and
    never converted: "5%" gives 5. A string whose unit `_units` rejects is a stray.
    """
    cells = []
    strays = 0
    for text in texts:
        cell = _split(text)
        cells.append(cell)
        if cell is None:
            strays += 1
        if strays > max_strays or _CODE.fullmatch(text):
            return None
    parsed = [cell for cell in cells if cell]
    mark = _decimal_mark(parsed)
    units = _units(parsed)
    numbers = [
        _value(cell, mark) if cell and cell.unit in units else math.nan
        for cell in cells
    ]
    if sum(map(math.isnan, numbers)) > max_strays:
        return None
    return numbers


def units_in(texts: list[str]) -> list[str]:
    """The units and currencies of the texts that are numbers, the commonest first."""
    units = Counter(cell.unit for cell in map(_split, texts) if cell and cell.unit)
    return sorted(units, key=lambda unit: (-units[unit], unit))


def _split(text: str) -> _Parts | None:
    """The parts of one cell, or None if it is not a number. Brackets mean minus."""
    if len(text) > MAX_LENGTH:
        return None
    text = text.translate(_TO_ASCII).removeprefix("'")  # a spreadsheet's mark for text
    bracketed = text.startswith("(") and text.endswith(")")
    match = _CELL.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match or (match["inner"] == "(") != bool(match["close"]):
        return None
    signs = match["sign"] + match["inner"] + match["trailing"]
    if bracketed:
        signs += "("
    if len(signs) > 1 or (match["trailing"] and match["unit"]):
        return None
    factor = -1.0 if signs in ("-", "(") else 1.0
    unit = match["unit"]
    if unit == "k" or (match["currency"] and unit in _MONEY_MULTIPLES):
        factor = factor * _MONEY_MULTIPLES[unit]
        unit = ""
    allowed_units = _SPACED if match["space"] else _ATTACHED
    if unit and not allowed_units.fullmatch(unit):
        return None
    if unit in ("st", "nd", "rd", "th"):
        return None
    names = (_SYMBOLS.get(name, name) for name in (match["currency"] or "", unit))
    unit = "".join(names).rstrip(".")
    # Case is ignored, except where it tells mega from milli.
    is_mega = re.fullmatch("M(W|Wh|V|J|Pa|Hz|N)", unit)
    unit = "M" + unit[1:].casefold() if is_mega else unit.casefold()
    if len(unit) > 2:
        unit = unit.removesuffix("s")
    return _Parts(match["body"], match["power"] or "", factor, unit)


def _units(cells: list[_Parts]) -> set[str]:
    """The units that this column accepts: "" for a bare number, and the commonest one.

    If there are several units and each is in under a tenth of the cells, they are taken
    for remarks, as in "5 approx", and only bare numbers are accepted.
    """
    tally = Counter(cell.unit for cell in cells if cell.unit)
    if len(tally) > 1 and max(tally.values()) < 0.1 * len(cells):
        return {""}
    commonest = max(sorted(tally), key=tally.__getitem__, default="")
    return {"", commonest}


def _decimal_mark(cells: list[_Parts]) -> str:
    """The decimal mark, "." or ",", under which more of the cells are well formed."""
    bodies = [cell.body for cell in cells]
    n_with_point = len(list(filter(_FORMS["."].fullmatch, bodies)))
    n_with_comma = len(list(filter(_FORMS[","].fullmatch, bodies)))
    if n_with_point != n_with_comma:
        return "." if n_with_point > n_with_comma else ","
    # A tie goes to the point, unless the numbers without separators mostly have three
    # digits and never more. Beside 985, the point in 7.862 likely separates thousands.
    bare = [int(body) for body in bodies if body.isdecimal()]
    has_points = any("." in body for body in bodies)
    if has_points and bare and median(bare) >= 100 and max(bare) < 1000:
        return ","
    return "."


def _value(cell: _Parts, mark: str) -> float:
    """The number in a cell, by the column's decimal mark or else by the other one."""
    fallback = "," if mark == "." else "."
    for decimal in (mark, fallback):
        if _FORMS[decimal].fullmatch(cell.body):
            digits = re.sub(rf"[^\d{decimal}]", "", cell.body).replace(decimal, ".")
            number = cell.factor * float(digits + cell.power)
            return number if math.isfinite(number) else math.nan
    return math.nan
