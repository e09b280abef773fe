"""One column of a frame, read as numbers or as levels."""

import datetime
import re
import sys
import warnings
from collections import Counter
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

# Text with more distinct values than this, nearly all of them numbers, is numbers.
_MAX_NUMBERED_LEVELS = 10
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACES = re.compile(r"\s")


class Levels(NamedTuple):
    """Text or categories: a code a row, in the order of the names; -1 for a gap."""

    codes: Array


def library_of(data: Any) -> str | None:
    """``"pandas"`` or ``"polars"`` for their frames and series."""
    for name in ("pandas", "polars"):
        module = sys.modules.get(name)
        if module and isinstance(data, (module.DataFrame, module.Series)):
            return name
    return None


def is_gap(value: Any) -> bool:
    """Whether a value is None, NaN, NaT or ``pd.NA``."""
    if value is None or type(value).__name__ == "NAType":
        return True
    return isinstance(unequal := value != value, (bool, np.bool_)) and bool(unequal)


def is_categorical(dtype: Any) -> bool:
    return not isinstance(dtype, np.dtype) and str(dtype).lower().startswith(
        ("categor", "enum")
    )


def read_series(series: Any, name: str) -> Array | Levels:
    """A pandas, polars or NumPy column as floats with NaN for gaps, or as levels."""
    if is_categorical(series.dtype):
        return _levels(series.to_list())
    values = _to_numpy(series)
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))
    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: split column {name!r} into two real ones."
        )
    return _read_objects(values.tolist(), name)


def _to_numpy(series: Any) -> Array:
    library = library_of(series)
    if library == "pandas" and not isinstance(series.dtype, np.dtype):
        if series.dtype.kind in "biuf":
            return series.to_numpy(dtype=float, na_value=np.nan)
        return series.to_numpy(dtype=object)
    if library == "polars" and series.dtype.is_nested():
        return np.fromiter(series.to_list(), dtype=object)
    return series.to_numpy() if library else series


def _read_objects(values: list[Any], name: str) -> Array | Levels:
    numbers = []
    for row, value in enumerate(values):
        if isinstance(value, (str, bytes)):
            return _read_text(values, name)
        number = _number(value)
        if number is None:
            if value.__hash__ is not None:
                return _levels(values)
            raise TypeError(
                f"Column {name!r} holds a {type(value).__name__} at row {row}, but "
                "each argument must be a string, a date or a number. Unpack or drop it."
            )
        numbers.append(number)
    return np.array(numbers)


def _number(value: Any) -> float | None:
    if is_gap(value):
        return np.nan
    if isinstance(value, (np.datetime64, np.timedelta64)):
        return float(np.array(value).astype(f"{value.dtype.kind}8[us]").view(int) / 1e6)
    if isinstance(value, (Real, Decimal, np.bool_)):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=value.tzinfo or datetime.UTC).timestamp()
    if isinstance(value, datetime.date):
        return (value - datetime.date(1970, 1, 1)).total_seconds()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):
        return value.hour * 3600 + value.minute * 60 + value.second
    return getattr(value, "ordinal", None)  # a pandas Period


def _texts(values: list[Any]) -> list[str | None]:
    return [v if type(v) is str else None if is_gap(v) else str(v) for v in values]


def _levels(values: list[Any]) -> Levels:
    texts = _texts(values)
    names = sorted(text for text in set(texts) if text is not None)
    code = {None: -1} | {text: i for i, text in enumerate(names)}
    return Levels(np.array([code[text] for text in texts]))


def _read_text(values: list[Any], name: str) -> Array | Levels:
    texts = _texts(values)
    tally = Counter(text for text in texts if text is not None)
    if len(tally) <= _MAX_NUMBERED_LEVELS:
        return _levels(texts)
    bare = {text: _SPACES.sub("", text).strip("$€£%") for text in tally}
    thousands = all(_THOUSANDS.fullmatch(b) for b in bare.values() if "," in b)
    parsed = {text: _parse(b, thousands) for text, b in bare.items()}
    strays = sorted(text for text, number in parsed.items() if np.isnan(number))
    if len(strays) > 0.2 * len(tally):
        return _levels(texts)
    gaps = f", with {strays[:3]} as gaps" if strays else ""
    warnings.warn(
        f"Column {name!r} is text that holds numbers, and is read as numbers{gaps}. "
        "Convert it to a numeric dtype, or to a category if the values are codes.",
        UserWarning,
        stacklevel=2,
    )
    return np.array([np.nan if text is None else parsed[text] for text in texts])


def _parse(text: str, thousands: bool) -> float:
    if thousands:
        text = text.replace(",", "")
    elif "," in text:
        text = text.replace(".", "").replace(",", ".")
    try:
        number = float(text)
    except ValueError:
        return np.nan
    return number if np.isfinite(number) and "_" not in text else np.nan
