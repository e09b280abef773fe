"""Deciding whether a column of strings holds numbers, dates or labels.

`cells` calls `read_texts`, which tries the three readings in that order, and writes the
caution that tells the user what was guessed.
"""

import difflib
import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..._utils.typing import Array
from .dates import parse_dates, written
from .labels import label_keys, marks_missing_number, tidy
from .numerals import parse_numbers, units_in

# Up to this many distinct plain integers, stored as strings, are taken for labels. A
# column with no more distinct strings than this is numeric only if it has no strays.
_MAX_CODES = 10
# This fraction of the distinct strings may be unreadable in a column of numbers or
# dates. More would tolerate dirtier files, but would turn real labels into NaN.
_MAX_STRAY_FRACTION = 0.2
# Among a few distinct numbers, words in up to this fraction of the rows look like
# typing errors, and get a caution. More would also flag real labels such as "other".
_MAX_TYPO_FRACTION = 0.05
_WHOLE = re.compile(r"-?[0-9]+")
_IF_WRONG = (
    "If that is wrong, convert the column yourself, or give it a categorical dtype to "
    "keep its labels as they are."
)


class Reading(NamedTuple):
    """What each distinct text of a column means."""

    kind: str  # "numbers", "times" or "labels"
    # For numbers and times, the value of each string, or NaN if it is missing. For
    # labels, the index of the spelling that represents it, or -1 if it is missing.
    values: Array
    guess: str  # a caution, without the name of the column


def read_texts(given: list[str], sizes: Array, as_labels: bool = False) -> Reading:
    """Read the distinct, nonblank strings of a column.

    ``sizes`` has the number of rows that hold each string. With ``as_labels``, numbers
    and dates are not tried. The result has one value for each string in ``given``.
    """
    texts = [tidy(text) for text in given]
    present = [i for i, text in enumerate(texts) if not marks_missing_number(text)]
    cells = [texts[i] for i in present]
    are_codes = len(texts) <= _MAX_CODES and all(map(_WHOLE.fullmatch, given))
    if as_labels or are_codes or not cells:
        return _labels(given, texts, sizes, "")
    values = np.full(len(texts), np.nan)
    max_strays = _MAX_STRAY_FRACTION * len(cells) if len(cells) > _MAX_CODES else 0
    numbers = parse_numbers(cells, max_strays)
    if numbers is not None:
        values[present] = numbers
        shown = max(present, key=lambda i: _merit_as_example(texts[i], values[i]))
        example = f"{quoted(given[shown])} is {values[shown]:.12g}"
        example += _missing_clause(given, np.isnan(values), sizes, ", and")
        guess = f"is text that holds numbers, and is read as numbers: {example}"
        return Reading("numbers", values, f"{guess}. {_IF_WRONG}")
    dates = parse_dates(cells, _MAX_STRAY_FRACTION * len(cells))
    if dates is not None:
        values[present] = dates.seconds
        shown = present[dates.example]
        lead = ";" if dates.doubt else ":"
        guess = _missing_clause(given, np.isnan(values), sizes, lead)
        if dates.doubt:
            example = f"{quoted(given[shown])} is {written(values[shown])}"
            guess = f", but {dates.doubt}: {example}{guess}"
        if guess:
            guess = f"is read as dates{guess}. {_IF_WRONG}"
        return Reading("times", values, guess)
    return _labels(given, texts, sizes, _why_no_numbers(cells, sizes[present]))


def quoted(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def _merit_as_example(text: str, value: float) -> tuple[bool, bool, int, str]:
    """A sort key that is largest for the best string to quote in a caution.

    It prefers a string that was parsed, then one with a comma, then more non-digits.
    """
    n_non_digits = sum(not character.isdigit() for character in text)
    return not math.isnan(value), "," in text, n_non_digits, text


def _missing_clause(given: list[str], missing: Array, sizes: Array, lead: str) -> str:
    """A clause after ``lead`` that quotes the strings read as missing, or ""."""
    if not missing.any():
        return ""
    texts = sorted(given[i] for i in missing.nonzero()[0])
    shown = ", ".join(map(quoted, texts[:3]))
    n_rows = int(sizes[missing].sum())
    if n_rows == 1:
        return f"{lead} {shown} is a missing value"
    return f"{lead} {shown} in {n_rows} rows are missing values"


def _why_no_numbers(cells: list[str], sizes: Array) -> str:
    """A caution for a column that only just fails to be numbers, or else "".

    With over `_MAX_CODES` distinct strings, the caution is about mixed units, which are
    sought in up to 200 of them. Otherwise it is about a rare word beside at least three
    numbers.
    """
    if len(cells) > _MAX_CODES:
        sample = sorted(cells)[:: len(cells) // 200 + 1]
        units = units_in(sample)
        if 1 < len(units) <= len(sample) / 4:
            return f"is read as labels, because it mixes the units {units[:3]}"
        return ""
    numbers = parse_numbers(cells, len(cells) - 3)
    if not numbers:
        return ""
    strays = np.isnan(numbers)
    if sizes[strays].sum() <= _MAX_TYPO_FRACTION * sizes.sum():
        stray = min(cells[i] for i in strays.nonzero()[0])
        if not any(map(str.isdigit, stray)):
            return f"is read as labels, because {quoted(stray)} is not a number"
    return ""


def _labels(given: list[str], texts: list[str], sizes: Array, why: str) -> Reading:
    """Read strings as labels, each represented by its commonest spelling.

    ``given`` are the strings, ``texts`` their tidied forms, and ``why`` is a caution
    from `_why_no_numbers`.
    """
    keys = label_keys(texts)
    spelling: dict[str | None, int] = {None: -1}
    for i in sorted(range(len(given)), key=lambda i: (-sizes[i], given[i])):
        spelling.setdefault(keys[i], i)
    values = np.array([spelling[key] for key in keys], dtype=np.intp)
    guesses = [why]
    merged = (values >= 0) & (values != np.arange(len(values)))
    if merged.any():
        i = min(merged.nonzero()[0], key=given.__getitem__)
        guesses.append(
            "has labels that differ only in case, spaces or a full stop, and are read "
            "as one: "
            f"{quoted(given[i])} is {quoted(given[values[i]])}"
        )
    guesses.append(
        _missing_clause(given, values < 0, sizes, "marks missing values with text:")
    )
    guess = "; it ".join(filter(None, guesses))
    if guess:
        guess = f"{guess}. {_IF_WRONG}"
    return Reading("labels", values, guess)


def position_of_label(wanted: Any, labels: list[Any], what: str) -> int:
    """Where a label that the user named is among ``labels``, by value or as text.

    Otherwise the error says that it is not ``what``, and lists the closest choices.
    """
    for position, label in enumerate(labels):
        if np.isscalar(wanted) and wanted == label:
            return position
    texts = [str(label) for label in labels]
    if str(wanted) in texts:
        return texts.index(str(wanted))
    closest = difflib.get_close_matches(str(wanted), texts, 20, cutoff=0)
    listed = ", ".join(map(quoted, closest))
    if len(closest) < len(texts):
        listed += f" and {len(texts) - len(closest)} more"
    raise ValueError(f"{wanted!r} is not {what}. The choices are {listed}.")
