"""Reading one column of X or y as numbers, times or labels.

A numeric or categorical dtype is taken at its word. Columns of objects or strings are
reduced to their distinct cells, so that each is examined only once.
"""

import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._utils.typing import Array
from .containers import categories_of, codes_of, objects_of, values_of
from .text.dates import EPOCH
from .text.labels import tidy
from .text.reading import read_texts

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_NUMPY_TIMES = (np.datetime64, np.timedelta64)
# The most levels of a feature that get an indicator of their own. Rarer levels are
# pooled into one. More would keep the effects of rare levels, but each costs a degree
# of freedom, and time at every step.
MAX_LEVELS = 100


class Column(NamedTuple):
    """A column after reading.

    If ``labels`` is None, ``values`` holds numbers, with NaN for a missing value.
    Otherwise it holds indices into ``labels``, with -1 for a missing value. Times are
    numbers, in the unit of their dtype, or in seconds if they were objects or strings.
    """

    kind: str  # "numbers", "times", "labels", or "categories" if the dtype says so
    values: Array
    labels: Array | None = None  # sorted as strings
    guess: str = ""  # a caution about how it was read
    ranks: Array | None = None  # the rank of each row's label, if the dtype is ordered
    # For each row, where its label stands in the dtype's list of categories, if any.
    listed: Array | None = None
    per_day: float = 86_400.0  # for times, how many of their units make a day

    @property
    def places(self) -> Array:
        """Numbers that sort the rows' labels as they were declared, or else as text."""
        return self.values if self.listed is None else self.listed

    @property
    def missing(self) -> Array:
        return np.isnan(self.values) if self.labels is None else self.values < 0


def read_column(column: Any, name: str, as_labels: bool = False) -> Column:
    """Read a narwhals series or a NumPy vector.

    ``name`` is what errors and cautions call the column. With ``as_labels``, strings
    are never parsed as numbers or dates.
    """
    if not isinstance(column, np.ndarray):
        if column.dtype in (nw.Categorical, nw.Enum):
            return _read_categories(column, name)
        column = values_of(column)
    if column.dtype.kind in "biuf":
        return Column("numbers", column)
    if column.dtype.kind in "mM":
        values = np.where(np.isnat(column), np.nan, column.astype("i8"))
        unit = np.ones((), column.dtype.str.replace("M8", "m8"))
        # NumPy converts months and years to seconds by their mean length.
        if unit.dtype in ("m8[M]", "m8[Y]"):
            unit = unit.astype("m8[s]")
        return Column("times", values, per_day=float(np.timedelta64(1, "D") / unit))
    cells, codes = distinct(column, name)
    if any(isinstance(cell, (str, bytes)) for cell in cells):
        return _read_text(cells, codes, name, as_labels)
    if column.dtype.kind == "c" or any(isinstance(cell, complex) for cell in cells):
        raise ValueError(f"Complex data not supported: split {name} into real columns.")
    return _read_objects(cells, codes)


def common_levels(codes: Array, freq_weights: Array) -> tuple[Array, Array]:
    """The levels that are not pooled, commonest first, and the size of every level.

    A level is pooled if it has only one row, or is not among the `MAX_LEVELS`
    commonest.
    """
    present = codes >= 0
    sizes = np.bincount(codes[present], freq_weights[present], minlength=1)
    common = np.argsort(-sizes, kind="stable")
    # Levels that tie at the cut are all kept, unless they are very many. Otherwise the
    # result would depend on how they are spelled.
    size_at_cut = sizes[common[:MAX_LEVELS][-1]]
    n_with_ties = np.count_nonzero(sizes >= size_at_cut)
    n_common = n_with_ties if n_with_ties <= 2.5 * MAX_LEVELS else MAX_LEVELS
    common = common[:n_common]
    return common[sizes[common] > 1], sizes


def is_missing(value: Any) -> bool:
    """Whether a value is None, NaN, NaT, masked or ``pd.NA``."""
    if type(value) is str:
        return False
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return True
    if isinstance(value, Decimal):
        return value.is_nan()
    unequal = value != value
    return isinstance(unequal, (bool, np.bool_)) and bool(unequal)


def distinct(column: Array, name: str) -> tuple[list[Any], Array]:
    """The distinct cells that are not missing, and each row's index among them.

    A row with a missing value gets the index -1.
    """
    values = column.tolist()
    try:
        code_of = dict.fromkeys(values, -1)
    except TypeError:
        row = next(i for i, value in enumerate(values) if value.__hash__ is None)
        raise TypeError(
            f"{name} holds a {type(values[row]).__name__} at row {row}, but each "
            "argument must be a string, a date or a number. Unpack or drop it."
        ) from None
    if datetime.datetime in map(type, code_of):
        values = [_with_fixed_offset(value) for value in values]
        code_of = dict.fromkeys(values, -1)
    cells = [cell for cell in code_of if not is_missing(cell)]
    code_of.update(zip(cells, range(len(cells)), strict=True))
    return cells, np.fromiter(map(code_of.__getitem__, values), np.intp, len(values))


def _with_fixed_offset(value: Any) -> Any:
    """Within one zone, Python takes the two passes of a repeated hour to be equal."""
    if type(value) is datetime.datetime and (offset := value.utcoffset()) is not None:
        return value.replace(tzinfo=datetime.timezone(offset))
    return value


def _read_categories(series: Any, name: str) -> Column:
    """Read a series of a categorical dtype, whose labels are never parsed or merged."""
    coded = codes_of(series)
    if coded is None:
        is_null = series.is_null().to_numpy()
        coded = distinct(np.where(is_null, np.array(None), objects_of(series)), name)
    cells, codes = coded
    column = _levels("categories", cells, codes)
    categories, is_ordered = categories_of(series)
    if categories is None:
        return column
    place_of = {label: place for place, label in enumerate(categories)}
    places = [place_of.get(cell, np.nan) for cell in cells]
    listed = np.array([*places, np.nan], float)[codes]
    return column._replace(ranks=listed if is_ordered else None, listed=listed)


def _read_objects(cells: list[Any], codes: Array) -> Column:
    """Read cells that are not strings: as numbers or times if all are, else labels."""
    all_integers = all(isinstance(cell, (Integral, np.bool_)) for cell in cells)
    if all_integers and codes.min() >= 0:
        # Without missing values, integers need not be rounded to floats.
        exact = np.array(cells)
        if exact.dtype.kind in "biu":
            return Column("numbers", exact[codes])
    numbers = [_number(cell) for cell in cells]
    if None in numbers:
        return _levels("labels", cells, codes)
    has_times = any(isinstance(cell, _TIMES + _NUMPY_TIMES) for cell in cells)
    kind = "times" if has_times else "numbers"
    return Column(kind, np.array([*numbers, np.nan])[codes])


def _read_text(cells: list[Any], codes: Array, name: str, as_labels: bool) -> Column:
    """Read distinct cells of which some are strings. Blank ones are missing values."""
    texts = [_text(cell) for cell in cells]
    sizes = np.bincount(codes[codes >= 0], minlength=len(cells))
    nonblank = np.flatnonzero([bool(tidy(text)) for text in texts])
    kind, parsed, guess = read_texts(
        [texts[i] for i in nonblank], sizes[nonblank], as_labels
    )
    if guess:
        guess = f"{name} {guess}"
    # Each lookup table has one more entry at its end, which the code -1 picks.
    if kind == "labels":
        representative = np.full(len(cells) + 1, -1)
        representative[nonblank] = np.where(parsed < 0, -1, nonblank[parsed])
        return _levels(kind, cells, representative[codes])._replace(guess=guess)
    numbers = np.full(len(cells) + 1, np.nan)
    numbers[nonblank] = parsed
    for i, cell in enumerate(cells):  # a true number among strings needs no parsing
        if kind == "numbers" and isinstance(cell, (Real, Decimal)):
            numbers[i] = float(cell)
    return Column(kind, numbers[codes], guess=guess)


def _levels(kind: str, cells: list[Any], codes: Array) -> Column:
    """A categorical column, recoded so that its labels are sorted as strings.

    The codes then do not depend on the order of the rows. Unused cells get no label.
    """
    used = np.bincount(codes + 1)[1:].nonzero()[0].tolist()
    used.sort(key=lambda i: _text(cells[i]))
    renumbered = np.full(len(cells) + 1, -1)
    renumbered[used] = np.arange(len(used))
    labels = np.fromiter((cells[i] for i in used), dtype=object, count=len(used))
    return Column(kind, renumbered[codes], labels)


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _number(value: Any) -> float | None:
    """A cell as a number, with times in seconds. None if it is of another type."""
    if isinstance(value, _NUMPY_TIMES):
        microseconds = np.array(value).astype(f"{value.dtype.kind}8[us]")
        return float(microseconds.view(int) / 1e6)
    if isinstance(value, (Real, Decimal, np.bool_)):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=value.tzinfo or datetime.UTC).timestamp()
    if isinstance(value, datetime.date):
        return (value - EPOCH).total_seconds()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):
        seconds = value.second + value.microsecond / 1e6
        return value.hour * 3600 + value.minute * 60 + seconds
    return getattr(value, "ordinal", None)  # a pandas Period
